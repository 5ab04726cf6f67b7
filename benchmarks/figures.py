"""What a load finds: its figures, and how they stand against their targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

RESULTS = Path("build/benchmarks")


class WorkNotDoneError(Exception):
    """A speed means nothing if the daemon skipped part of the work."""


def verify(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise WorkNotDoneError(f"{what}: expected {expected!s:.300}, found {found!s:.300}")


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(int(share * len(values)), len(values) - 1)]


@dataclass(frozen=True)
class Figure:
    name: str
    value: float | None
    """None: not measured."""
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def margin(self) -> float | None:
        """How many times better than its target it is. Below 1, the target is missed."""
        if self.value is None:
            return None
        if self.at_least:
            return self.value / self.at_least
        return self.at_most / max(self.value, 1e-9) if self.at_most else None

    @property
    def missed(self) -> bool:
        return self.margin is not None and self.margin < 1

    @property
    def amount(self) -> str:
        if self.value is None:
            return "not measured"
        return f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"

    @property
    def target(self) -> str:
        return f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"

    def __str__(self) -> str:
        line = (
            f"  {self.name:<52}{self.amount:>12} {self.unit if self.value is not None else '':<8}"
        )
        if self.margin is None:
            return line.rstrip()
        return f"{line}{self.target}: {'MISSED' if self.missed else 'met'}"


@dataclass
class Report:
    figures: list[Figure]
    series: dict[str, list[float]] = field(default_factory=dict)
    """Samples over time, for the plot."""
