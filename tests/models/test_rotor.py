import pytest
from scipy.optimize import minimize_scalar

from sunwind.models.rotor import BEST_RATIO, PEAK_CP, power_coefficient


def test_the_constants_are_the_peak_of_cp():
    peak = minimize_scalar(lambda ratio: -power_coefficient(ratio), bracket=(6, 8, 10))
    assert peak.x == pytest.approx(BEST_RATIO, rel=1e-7)
    assert -peak.fun == pytest.approx(PEAK_CP, rel=1e-13)
