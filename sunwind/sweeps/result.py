"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from sunwind.base.notes import Note
from sunwind.files.command_line import as_typed
from sunwind.sweeps.limits import ResultLimit, yield_interval
from sunwind.sweeps.plan import Plan


@dataclass(frozen=True)
class CaseCommand:
    """The parts of a command line that all the cases of a sweep share."""

    analysis: str
    source: str
    options: Mapping[str, str]  # by name, without the dashes
    settings: Mapping[str, str]  # the values of --set, by key

    def with_values(self, values: Mapping[str, Any]) -> str:
        """The command line, with these values set too."""
        steady = self.analysis == "steady-state"
        options = [word for name, value in self.options.items() for word in (f"--{name}", value)]
        settings = [f"{key}={value}" for key, value in {**self.settings, **values}.items()]
        words = as_typed(self.source, settings, *options, *["--steady-state"] * steady)
        return f"sunwind {'simulate' if steady else self.analysis} {words}"


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of `sweep`.

    `cases` has a row for each case, with columns for the swept `keys`, the results, `error` and
    `notes`. With limits, the column `passed` says whether the case met them all. `findings` are
    the leading `notes`: reasons to distrust some cases or to act on them.

    After sizing over several weather files, `common_sizes` is the best design that meets the
    target in all of them, and `common_design` has its results in each.
    """

    name: str
    analysis: str
    keys: tuple[str, ...]
    cases: pd.DataFrame = field(repr=False)
    common_sizes: Mapping[str, float] | None = field(repr=False)
    common_design: pd.DataFrame | None = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    findings: tuple[Note, ...] = field(repr=False)
    solve_seconds: float = field(repr=False)

    # For the report.
    plan: Plan = field(repr=False)
    limits: tuple[ResultLimit, ...] = field(repr=False)
    shown: tuple[str, ...] = field(repr=False)  # the results that are plotted
    units: Mapping[str, str] = field(repr=False)  # by result
    resumed: int = field(repr=False)  # the number of cases read from the journal
    base_command: CaseCommand = field(repr=False)

    @property
    def failed(self) -> int:
        """How many cases gave no result."""
        return int(self.cases["error"].notna().sum())

    @property
    def yield_fraction(self) -> float | None:
        """The fraction of samples that meet every limit at every grid point.

        It is None unless the sweep has both tolerances and limits.
        """
        passed = self._samples_passed
        return None if passed is None else passed / self.plan.samples

    @property
    def yield_interval(self) -> tuple[float, float] | None:
        """The 95 % Clopper-Pearson confidence interval of `yield_fraction`."""
        passed = self._samples_passed
        return None if passed is None else yield_interval(passed, self.plan.samples)

    @cached_property
    def worst_case(self) -> int | None:
        """The row with the smallest margin to a limit, in standard deviations of the result.

        For samples with no limits, it is the row furthest from the median of the first result shown.
        With neither limits nor samples, it is None.
        """
        if not self.shown or not (self.limits or self.plan.draws):
            return None
        if self.limits:
            margins = pd.concat([limit.margin(self.cases) for limit in self.limits], axis=1)
            margin = margins.min(axis=1)
        else:
            values = self.cases[self.shown[0]].astype(float)
            margin = -(values - values.median()).abs()
        return int(margin.idxmin()) if margin.notna().any() else None

    def command(self, case: int) -> str:
        r"""Give the command line that runs one case by itself.

        Args:
            case: The row of `cases`, from 0.

        Returns:
            The command, quoted for a shell.

        Raises:
            IndexError: There is no such row.

        >>> import pathlib, sunwind
        >>> _ = pathlib.Path("r.cir").write_text("Load\nV1 a 0 5\nR1 a 0 1\n.tran 1u 1m")
        >>> sunwind.sweep("r.cir", {"R1": [1, 2]}, workers=1).command(1)
        'sunwind simulate r.cir --set R1=2'
        """
        values = self.plan.values(range(len(self.cases))[case])
        return self.base_command.with_values({key: value.text for key, value in values.items()})

    def summary(self) -> dict[str, Any]:
        r"""Summarise the sweep.

        Returns:
            The contents of summary.json, as plain data.

        >>> import sunwind
        >>> circuit = sunwind.parse_netlist("Load\nV1 a 0 5\nR1 a 0 1\n.tran 1u 1m")
        >>> summary = sunwind.sweep(circuit, {"R1": [1, 2, -1]}, workers=1).summary()
        >>> summary["cases"], summary["failed"]
        (3, 1)
        """
        summary = {
            "name": self.name,
            "analysis": self.analysis,
            "keys": list(self.keys),
            "cases": len(self.cases),
            "failed": self.failed,
            "resumed": self.resumed,
        }
        if self.limits:
            summary["limits"] = [str(limit) for limit in self.limits]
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
        if not (self.limits and self.plan.draws):
            return None
        return int(self.cases["passed"].to_numpy().reshape(-1, self.plan.samples).all(axis=0).sum())
