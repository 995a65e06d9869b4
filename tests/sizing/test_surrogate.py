import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from sunwind import InputError, Surrogate
from sunwind.sizing.surrogate import _errors, _jacobian

TABLE = pd.read_csv(Path(__file__).parents[2] / "studies" / "data" / "kalpakkam_400_designs.csv")
ENERGY = TABLE["constant_load_kwh"]
PUBLISHED = Surrogate(
    inputs={"pv_kw": (1, 10), "wind_kw": (1, 10), "battery_kwh": (0.5, 2)},
    output=ENERGY.name,
    output_range=(ENERGY.min(), ENERGY.max()),
    hidden_weights=[
        [-2.2208, -0.096177, -0.018034],
        [-0.18876, -0.31461, -0.00066758],
        [-1.8081, 0.49754, 2.239],
        [6.3759, 0.5142, -0.010182],
        [1.7715, 1.2849, -0.043931],
    ],
    hidden_biases=[-1.0518, -0.44379, 0.080092, 4.8492, 2.9711],
    output_weights=[-0.16632, -1.3172, -0.00112, 0.16754, 0.27026],
    output_bias=-0.58362,
)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_published_weights_give_the_published_fit():
    predicted = PUBLISHED.predict(TABLE)
    assert np.corrcoef(predicted, ENERGY)[0, 1] == pytest.approx(0.9995, abs=5e-5)
    assert rms(predicted - ENERGY) == pytest.approx(60.7, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_training_holds_on_rows_left_out(seed):
    trained = Surrogate.train(TABLE, ENERGY.name, seed=seed)
    assert trained.held_out_r > 0.999
    assert trained.held_out_rms == pytest.approx(rms(trained.predict(TABLE) - ENERGY), rel=0.5)


def test_noise_that_is_learnt_by_heart_earns_no_credit():
    noise = TABLE.iloc[::7].assign(served_kwh=np.random.default_rng(0).normal(size=58))
    trained = Surrogate.train(noise, neurons=12)
    assert trained.held_out_rms > 0.7
    assert trained == Surrogate.train(noise, neurons=12)


def test_a_long_table_with_gaps_and_a_fixed_size():
    pv, wind = np.random.default_rng(0).uniform(0, 10, (2, 1_000_000))
    table = pd.DataFrame({"pv_kw": pv, "wind_kw": wind, "battery_kwh": 5.0})
    table["served_kwh"] = np.where(np.arange(len(pv)) % 3, 1 - np.exp(-(pv + 2 * wind) / 9), np.nan)
    trained = Surrogate.train(table, neurons=2)
    assert list(trained.inputs) == ["pv_kw", "wind_kw"]
    assert trained.inputs["pv_kw"] == pytest.approx((0, 10), abs=1e-3)
    assert trained.predict(pv_kw=3, wind_kw=3) == pytest.approx(1 - np.exp(-1), abs=0.005)


@given(st.integers(1, 4), st.integers(1, 6), st.integers(0, 1000))
def test_the_jacobian_is_that_of_finite_differences(inputs, neurons, seed):
    random = np.random.default_rng(seed)
    rows = random.uniform(-1, 1, (7, inputs + 1))
    weights = random.normal(size=neurons * (inputs + 2) + 1)
    expected = approx_fprime(weights, _errors, 1e-7, rows)
    assert _jacobian(weights, rows) == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_it_warns_only_outside_its_range():
    one = PUBLISHED.predict(pv_kw=10, wind_kw=1, battery_kwh=2)
    assert isinstance(one, float)
    assert PUBLISHED.predict(pv_kw=[1, 10], wind_kw=1, battery_kwh=2)[1] == pytest.approx(one)
    with pytest.warns(UserWarning, match="wind_kw = 11 is outside the trained range, 1 to 10"):
        PUBLISHED.predict(TABLE, wind_kw=11)


def test_a_file_reads_back_exactly_and_is_never_replaced(tmp_path):
    path = tmp_path / "net.json"
    PUBLISHED.save(path)
    with pytest.raises(InputError, match="already exists"):
        replace(PUBLISHED, output_bias=0).save(path)
    assert Surrogate.load(path) == PUBLISHED
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True), encoding="utf-16")
    assert (Surrogate.load(path).predict(TABLE) == PUBLISHED.predict(TABLE)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a file that"),
        ({"format_version": 2}, "Upgrade"),
        ({"output_weights": [1, 2]}, "output_weights: must have the shape"),
        ({"output_bias": None}, "output_bias: every number must be finite"),
        ({"output_range": [1, 1]}, "must rise"),
        ({"inputs": [{"name": "pv_kw"}]}, "'range' is missing"),
        ({"colour": 1}, "colour"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    path = tmp_path / "net.json"
    PUBLISHED.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"net.json.*{message}"):
        Surrogate.load(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Surrogate.train(TABLE), "no column 'served_kwh'"),
        (lambda: Surrogate.train(TABLE[:19], ENERGY.name), "needs 20 complete rows"),
        (lambda: Surrogate.train(TABLE.assign(served_kwh=1)), "same in every row"),
        (lambda: Surrogate.train(TABLE.assign(served_kwh="much")), "only numbers"),
        (lambda: Surrogate.train(TABLE, "pv_kw", ["pv_kw"]), "none may be the output"),
        (lambda: Surrogate.train(TABLE, ENERGY.name, neurons=0), "neurons"),
        (lambda: PUBLISHED.predict(pv_kwp=1), "Did you mean 'pv_kw'"),
        (lambda: PUBLISHED.predict(pv_kw=1), "also needs wind_kw, battery_kwh"),
        (lambda: PUBLISHED.predict(TABLE, pv_kw=[1, 2]), "shapes do not match"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
