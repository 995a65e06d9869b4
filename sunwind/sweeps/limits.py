"""Pass/fail limits on results, and the confidence interval of a Monte Carlo yield."""

import operator
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from sunwind.base.errors import InputError
from sunwind.sweeps.values import number

_LIMIT = re.compile(r"\s*([^<>=]+?)\s*([<>]=?)\s*([^<>=]+?)\s*")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TAIL = 0.025  # on each side of a 95 % interval


@dataclass(frozen=True)
class ResultLimit:
    """A limit such as vout_mean >= 199. A missing result fails it."""

    name: str
    sign: str
    bound: float

    @classmethod
    def read(cls, text: str, netlist: bool) -> "ResultLimit":
        match = _LIMIT.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
        if not match:
            raise InputError(f"'{text}' is not a limit. Write it like \"vout<=210\", in quotes.")
        try:
            return cls(
                match[1].lower() if netlist else match[1], match[2], number(match[3], netlist)
            )
        except InputError as error:
            raise InputError(f"In the limit '{text}', {error}") from None

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {self.bound:.10g}"

    def kept(self, cases: pd.DataFrame) -> pd.Series:
        return _TESTS[self.sign](cases[self.name].astype(float), self.bound)

    def margin(self, cases: pd.DataFrame) -> pd.Series:
        """Each case's margin to the limit, in standard deviations so that limits can be compared."""
        values = cases[self.name].astype(float)
        spread = values[np.isfinite(values)].std()
        room = self.bound - values if "<" in self.sign else values - self.bound
        return room / (spread if spread > 0 else 1e-12 * (abs(self.bound) or 1))


def yield_interval(passed: int, samples: int) -> tuple[float, float]:
    """The exact 95 % binomial interval of Clopper and Pearson (Biometrika 26, 1934)."""
    low = betaincinv(passed, samples - passed + 1, _TAIL) if passed else 0.0
    high = betaincinv(passed + 1, samples - passed, 1 - _TAIL) if passed < samples else 1.0
    return float(low), float(high)
