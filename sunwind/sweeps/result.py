"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from sunwind.files.command_line import as_typed
from sunwind.sweeps.limits import ResultLimit, yield_interval
from sunwind.sweeps.plan import Plan


@dataclass(frozen=True, eq=False)
class Sweep:
    """`cases` has a row a case: the swept `keys`, the results, any `error`, and `notes`.

    With limits, its column `passed` says whether a case kept them all. After sizing over several
    weather files, `common_sizes` are those of the best design that meets the target in them all,
    and `common_design` has that design's results in each. `findings` are the first of the
    `notes`: reasons to distrust some cases or to act on them.
    """

    name: str
    analysis: str
    keys: tuple[str, ...]
    cases: pd.DataFrame = field(repr=False)
    common_sizes: Mapping[str, float] | None = field(repr=False)
    common_design: pd.DataFrame | None = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    findings: tuple[str, ...] = field(repr=False)
    solve_seconds: float = field(repr=False)

    _plan: Plan = field(repr=False)
    _limits: tuple[ResultLimit, ...] = field(repr=False)
    _shown: tuple[str, ...] = field(repr=False)  # the results that the report draws
    _units: Mapping[str, str] = field(repr=False)
    _resumed: int = field(repr=False)
    # For commands: the input's name, the options of its analysis and reader, and the settings of every case.
    _input: str = field(repr=False)
    _options: Mapping[str, str] = field(repr=False)
    _settings: Mapping[str, str] = field(repr=False)

    @property
    def failed(self) -> int:
        """How many cases gave no result."""
        return int(self.cases["error"].notna().sum())

    @property
    def yield_fraction(self) -> float | None:
        """The share of random samples that keep every limit, at every point of any grid."""
        passed = self._samples_passed
        return None if passed is None else passed / self._plan.samples

    @property
    def yield_interval(self) -> tuple[float, float] | None:
        """Where the true yield lies, with 95 % confidence."""
        passed = self._samples_passed
        return None if passed is None else yield_interval(passed, self._plan.samples)

    @cached_property
    def worst_case(self) -> int | None:
        """The row that is furthest beyond a limit, or else nearest to one.

        Among samples with no limits, it is the furthest from the median in the first result shown.
        """
        if not self._shown or not (self._limits or self._plan.draws):
            return None
        if self._limits:
            margins = pd.concat([limit.margin(self.cases) for limit in self._limits], axis=1)
            margin = margins.min(axis=1)
        else:
            values = self.cases[self._shown[0]].astype(float)
            margin = -(values - values.median()).abs()
        return int(margin.idxmin()) if margin.notna().any() else None

    def command(self, case: int) -> str:
        """The command line that runs this row of `cases` by itself."""
        values = self._plan.values(range(len(self.cases))[case])
        return self._command({key: value.text for key, value in values.items()})

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        summary = {
            "name": self.name,
            "analysis": self.analysis,
            "keys": list(self.keys),
            "cases": len(self.cases),
            "failed": self.failed,
            "resumed": self._resumed,
        }
        if self._limits:
            summary["limits"] = [str(limit) for limit in self._limits]
            summary["passed"] = int(self.cases["passed"].sum())
        if self.yield_interval:
            summary |= {
                "yield_fraction": self.yield_fraction,
                "yield_interval": self.yield_interval,
            }
        if self.worst_case is not None:
            summary |= {
                "worst_case": self.worst_case,
                "worst_command": self.command(self.worst_case),
            }
        if self.common_sizes is not None:
            summary["common_sizes"] = dict(self.common_sizes)
        return summary | {
            "solve_seconds": self.solve_seconds,
            "findings": list(self.findings),
            "notes": list(self.notes),
        }

    @property
    def _samples_passed(self) -> int | None:
        if not (self._limits and self._plan.draws):
            return None
        return int(
            self.cases["passed"].to_numpy().reshape(-1, self._plan.samples).all(axis=0).sum()
        )

    def _command(self, values: Mapping[str, Any]) -> str:
        steady = self.analysis == "steady-state"
        options = [word for name, value in self._options.items() for word in (f"--{name}", value)]
        settings = [f"{key}={value}" for key, value in {**self._settings, **values}.items()]
        words = as_typed(self._input, settings, *options, *["--steady-state"] * steady)
        return f"sunwind {'simulate' if steady else self.analysis} {words}"
