import random

import numpy as np
import pytest

from sunwind.base.errors import InputError
from sunwind.tables.table import parse_table

FORMS = [
    "time (ms),vin [V]\n0,15\n0.5,-1234.5\n2,40\n",
    "sep=;\ntime_ms;vin_V\n0;15\n0,5;−1.234,5\n2;40\n",
    'Run 3,,\n\nTime/ms,Vin (V),\n0,15,\n,,\n0.5,"-1,234.5",\n2,40,\nTotal,7,\nEnd of file\n',
    "time\tvin\nms\tV\n0\t15\n0,5\t-1 234,5\n2\t40",
    "# time (ms)  vin (V)\n  0  15\n0,5  -1234,5\n# a note\n2   40\n",
    "Site,Chennai\nVersion,2\n\ntime (ms), vin (V)\n0, 15\n0.5, -1234.5\n2, 40\n",
]


@pytest.mark.parametrize("text", FORMS)
def test_forms_give_the_same_table(text):
    table = parse_table(text, "t.csv")
    assert table.units == ("ms", "V")
    assert table.numbers("time").tolist() == [0, 0.5, 2]
    assert table.numbers("vin").tolist() == [15, -1234.5, 40]


def test_single_columns_titles_and_gaps():
    assert parse_table("kw\n1,5\n2\n0,25", "t").numbers(0).tolist() == [1.5, 2, 0.25]
    table = parse_table("A title\n0.5,1\n\n1.5,n/a\n2.5,3", "t")
    assert (table.header, table.above, table.lines) == ((), ("A title",), (2, 4, 5))
    np.testing.assert_array_equal(table.numbers(1, gaps=True), [1, np.nan, 3])
    table = parse_table("when,kw\n2024-01-01 00:00,1\n2024-01-01 01:00,2", "t")
    assert table.cells("when") == ("2024-01-01 00:00", "2024-01-01 01:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,x\n1,2\n2,3", "line 2, column 'v': 'x' is not a number"),
        ("t,v\n0,1\n1,2\n2,", "line 4, column 'v': '' is empty"),
        ("t,v\n0,1\n1,2\noops,3", "line 4, column 't'"),
        ("t,v\n0,1\nx,y\n1,2\n2,3", "line 3"),
        ("t;v\n0;1,234\n1;2,345", "could be 1234 or 1.234"),
        ("t;v\n0;1,5\n1;2.5", "one mark"),
        ("t,v\n0,1,5\n1,2,5", "line 2: there are 3 cells"),
        ("2,5\n1,5", "one number or two"),
        ('t,v\n0,"1\n1,2\n2,3\n3,4', "line 2: a quotation mark"),
    ],
)
def test_doubt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        table = parse_table(text, "t.csv")
        table.numbers(0), table.numbers(1)


def test_preambles_and_legends_are_not_data():
    table = parse_table("PERIOD,all\n1,2,3,4,5\n6,7,8,9,10\n\nMade by us, 2001-2023", "t")
    assert (table.header, table.above, table.lines) == ((), ("PERIOD,all",), (2, 3))


def test_damaged_tables_give_finite_numbers_or_a_message():
    rng = random.Random(1)
    for _ in range(3000):
        text = list(rng.choice(FORMS))
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.randint(0, 9)] = rng.choice(',;\t \n"#-e.9(٣')
        try:
            table = parse_table("".join(text), "t.csv")
            assert np.isfinite(table.numbers(len(table.names) - 1)).all()
        except InputError as error:
            assert str(error).startswith("t.csv")
