"""Seeded random converters against stored results of ngspice, and the comparison itself.

`make random-references` renews the stored results; `make validate` runs hundreds more seeds.
"""

import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sunwind
from sunwind.base.notes import Note, Topic
from validation import stored
from validation.comparison import Comparison, passes, summary
from validation.generator import FAMILIES, family, netlist
from validation.reference import Reference, converge, digest
from validation.trial import Trial, Worker

STORED = stored.read(Path(__file__).parents[1] / "data" / "random" / "references.jsonl")
CPU_LIMIT = 30  # s a seed, to end a run that hangs


@pytest.fixture(scope="module")
def worker():
    with Worker(CPU_LIMIT) as worker:
        yield worker


@pytest.mark.parametrize("seed", STORED, ids=lambda seed: f"{seed}-{family(seed)}")
def test_agrees_with_ngspice_and_balances_energy(worker, seed):
    _, reference = STORED[seed]
    assert Comparison(seed, reference, worker.run(netlist(seed))).faults == []


def test_stored_references_are_of_these_netlists():
    changed = [seed for seed, (hashed, _) in STORED.items() if hashed != digest(netlist(seed))]
    assert not changed, "The generator has changed: run `make random-references`."


def test_every_family_has_a_stored_reference():
    covered = {family(seed) for seed, (_, reference) in STORED.items() if reference.values}
    assert covered == {each.__name__ for each in FAMILIES}


@given(st.integers(10**6, 10**9))
def test_any_seed_gives_a_netlist_that_can_be_read(seed):
    text = netlist(seed)
    assert text == netlist(seed)
    assert len(sunwind.parse_netlist(text).measurements) == text.count(".meas") >= 2


def test_a_run_that_does_not_end_is_stopped():
    endless = (
        "* Endless\nV1 a 0 SIN(0 1 1Meg)\nD1 a b d\nR1 b 0 1k\n.model d D(Ron=1)\n.tran 1u 50\n"
    )
    with Worker(0.2) as impatient:
        assert impatient.run(endless).failure == "timed out"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_references_match_closed_forms():
    """A capacitor charged in picosecond spikes draws C·V·f; a sine wave has a mean of zero."""
    reference = converge(
        """* Switched capacitor
Vin in 0 10
Vg g 0 PULSE(0 1 0 10n 10n 4u 10u)
Vh h 0 PULSE(0 1 5u 10n 10n 4u 10u)
S1 in x g 0 sw
S2 x 0 h 0 sw
C1 x 0 1n
Vac a 0 SIN(0 1 100k)
R1 a 0 1
.model sw SW(Ron=1m Roff=1e12 Vt=0.5)
.tran 5e-08 0.0001 0 5e-08 uic
.meas tran spikes avg i(Vin) from=6e-05 to=0.0001
.meas tran nothing avg i(Vac) from=6e-05 to=0.0001
.end
"""
    )
    assert reference.values["spikes"] == pytest.approx(-1e-9 * 10 * 100e3, rel=1e-3)
    assert reference.values["nothing"] == pytest.approx(0, abs=1e-4)
    assert reference.scales["nothing"] == pytest.approx(0.1 * 2 / math.pi, rel=1e-2)


def compared(value, reference=10.0, **trial):
    values = {} if reference is None else {"vout": reference}
    measured = {} if value is None else {"vout": value}
    return Comparison(0, Reference(values, values, ""), Trial(0.1, measured, **trial))


@pytest.mark.parametrize(
    ("odd", "passed"),
    [
        ([compared(10.09)] * 5, True),
        ([compared(10.2)], True),
        ([compared(10.2)] * 2, False),
        ([compared(11)], False),
        ([compared(math.nan)], False),
        ([compared(None)], False),
        ([compared(11, findings=(Note(Topic.SELF_CHECK, "An event was missed."),))], True),
        ([compared(11, findings=(Note(Topic.NOT_SETTLED, "It has not settled."),))], False),
        ([compared(None, failure="timed out")] * 2, False),
        ([compared(3, None)] * 5, True),
        ([compared(3, None, balance_error=0.01)], False),
        ([compared(None, None, failure="timed out")], False),
    ],
)
def test_verdict(odd, passed):
    assert passes([compared(10)] * 99 + odd) == passed


def test_seeds_without_a_reference_are_not_counted_as_right():
    text = summary([compared(10), compared(11), compared(3, None)])
    assert "converged ngspice: 1 of 2 (50.0%)" in text
    assert "without a finding: 1" in text
    assert "Without a reference: 1, of which 1 finished" in text
    assert not passes([compared(3, None)])
