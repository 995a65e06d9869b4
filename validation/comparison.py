"""sunwind's results against the references: a line for a seed, tables, and the verdict."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from sunwind.base.notes import Topic
from validation.generator import family
from validation.reference import Reference
from validation.trial import Trial

TOLERANCE = 0.01
REQUIRED_SHARE = 0.99  # of the seeds with a reference, within TOLERANCE
GROSS_ERROR = 0.05  # which no seed may pass without a finding that doubts the result
BALANCE_TOLERANCE = 1e-4  # of the energy turned over
_DOUBTS = (Topic.SELF_CHECK, Topic.ENERGY_BALANCE, Topic.APPROXIMATION)
SLOW_SECONDS = 1.0  # A run is slow if it takes over this, and longer than converged ngspice.


@dataclass(frozen=True)
class Comparison:
    seed: int
    reference: Reference
    trial: Trial

    @property
    def errors(self) -> dict[str, float]:
        """Each measurement's error, as a share of its scale. One that is missing is infinite."""
        ours, scales = self.trial.measurements, self.reference.scales
        errors = {
            name: abs(ours.get(name, math.nan) - value) / scales[name]
            for name, value in self.reference.values.items()
        }
        return {name: math.inf if math.isnan(error) else error for name, error in errors.items()}

    @property
    def error(self) -> float:
        return max(self.errors.values(), default=0.0)

    @property
    def within_tolerance(self) -> bool:
        return bool(self.reference.values) and self.error <= TOLERANCE

    @property
    def silently_wrong(self) -> bool:
        """Findings about the circuit, such as that it has not settled, excuse no error."""
        warned = any(finding.topic in _DOUBTS for finding in self.trial.findings)
        return self.error > GROSS_ERROR and not (self.trial.failure or warned)

    @property
    def balanced(self) -> bool:
        """Whether the run finished, with its energy balance closed."""
        return not self.trial.failure and self.trial.balance_error <= BALANCE_TOLERANCE

    @property
    def faults(self) -> list[str]:
        if self.trial.failure:
            return [self.trial.failure]
        ours, theirs = self.trial.measurements, self.reference.values
        faults = [
            f"{name} {ours.get(name, math.nan):.5g}, ngspice {theirs[name]:.5g} ({error:.1%})"
            for name, error in self.errors.items()
            if error > TOLERANCE
        ]
        if not self.balanced:
            faults.append(f"energy balance out by {self.trial.balance_error:.2g}")
        return faults

    def line(self) -> str:
        """What is wrong or slow about this seed, or nothing."""
        remarks, seconds, theirs = self.faults, self.trial.seconds, self.reference.converged_seconds
        if not self.trial.failure and seconds > max(SLOW_SECONDS, theirs or 0):
            remarks.append(
                f"slow: {seconds:.1f} s" + (f", ngspice {theirs:.1f} s" if theirs else "")
            )
        if not remarks:
            return ""
        if not self.reference.values:
            remarks.append("no reference")
        if not self.trial.failure:
            findings = self.trial.findings
            remarks.append(f"finding: {findings[0]}" if findings else "no finding")
        return f"{self.seed:>5} {family(self.seed):<22} {'; '.join(remarks)}"


def passes(comparisons: Sequence[Comparison]) -> bool:
    """Enough seeds agree, none is silently wrong, and all without a reference are balanced."""
    judged = [each for each in comparisons if each.reference.values]
    return (
        bool(judged)
        and sum(each.within_tolerance for each in judged) >= REQUIRED_SHARE * len(judged)
        and not any(each.silently_wrong for each in judged)
        and all(each.balanced for each in comparisons if not each.reference.values)
    )


def summary(comparisons: Sequence[Comparison]) -> str:
    """A Markdown table by family, then the totals."""
    groups: dict[str, list[Comparison]] = {}
    for each in comparisons:
        groups.setdefault(family(each.seed), []).append(each)
    header = [
        "Family",
        "Seeds",
        "No reference",
        "Within 1 %",
        "Failed",
        "Worst error",
        "Speed ratio",
    ]
    rows = [header, *(_row(name, group) for name, group in [*groups.items(), ("all", comparisons)])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    table = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]

    judged = [each for each in comparisons if each.reference.values]
    others = [each for each in comparisons if not each.reference.values]
    within = sum(each.within_tolerance for each in judged)
    share = f" ({within / len(judged):.1%})" if judged else ""
    totals = [
        f"Within 1 % of converged ngspice: {within} of {len(judged)}{share}",
        f"Over 5 % out without a finding: {sum(each.silently_wrong for each in judged)}",
        f"Without a reference: {len(others)}, of which {sum(each.balanced for each in others)} "
        "finished with the energy balance closed",
        f"Runs with a finding: {sum(bool(each.trial.findings) for each in comparisons)}",
        "ngspice's CPU time over sunwind's, where both finished:",
        f"  at the netlist's own step: {_spread(_speed_ratios(comparisons, converged=False))}",
        f"  at the converged step: {_spread(_speed_ratios(comparisons, converged=True))}",
    ]
    return "\n".join([*table, "", *totals])


def _row(name: str, group: Sequence[Comparison]) -> list[str]:
    errors = [each.error for each in group if each.reference.values and not each.trial.failure]
    ratios = _speed_ratios(group, converged=True)
    return [
        name,
        str(len(group)),
        str(sum(not each.reference.values for each in group)),
        str(sum(each.within_tolerance for each in group)),
        str(sum(bool(each.trial.failure) for each in group)),
        f"{max(errors):.2%}" if errors else "",
        f"{statistics.median(ratios):.3g}×" if ratios else "",
    ]


def _speed_ratios(group: Sequence[Comparison], converged: bool) -> list[float]:
    ratios = []
    for each in group:
        theirs = each.reference.converged_seconds if converged else each.reference.own_step_seconds
        if theirs and not each.trial.failure:
            ratios.append(theirs / each.trial.seconds)
    return ratios


def _spread(ratios: list[float]) -> str:
    if not ratios:
        return "no runs"
    middle = statistics.median(ratios)
    return (
        f"median {middle:.3g}×, from {min(ratios):.3g}× to {max(ratios):.3g}× ({len(ratios)} seeds)"
    )
