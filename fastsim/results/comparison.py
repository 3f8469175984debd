"""What is known of two designs, or of many."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..arguments.types import FrameLibrary, Verdict
from ..display.markup import printable
from .estimate import Estimate, html_of
from .frames import estimate_row, frame_of


@dataclass(frozen=True, repr=False)
class Comparison:
    """A candidate against a baseline.

    Attributes
    ----------
    difference : Estimate
        The candidate less the baseline.
    ratio : Estimate
        The candidate over the baseline.
    verdict : {"higher", "lower", "equivalent", "undecided"}
        What the interval says of the candidate, given the margin.

    Examples
    --------
    >>> fs.compare([1, 2, 3], [11, 12, 13], method="welch").difference.value
    10.0
    """

    difference: Estimate
    ratio: Estimate
    verdict: Verdict
    _baseline: str | None = field(default=None, compare=False)  # its name, for a title
    _title: str | None = field(default=None, compare=False)

    @property
    def reliable(self) -> bool:
        return self.difference.reliable

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        estimates = {"difference": self.difference.to_dict(), "ratio": self.ratio.to_dict()}
        return estimates | {"verdict": self.verdict, "reliable": self.reliable}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each of the difference and the ratio, as a frame of "polars" or of "pandas"."""
        estimates = {"difference": self.difference, "ratio": self.ratio}
        rows = [
            estimate_row(name, estimate) | {"verdict": self.verdict} for name, estimate in estimates.items()
        ]
        return frame_of(rows, library)

    def _repr_html_(self) -> str:
        return html_of(
            {"difference": self.difference, "ratio": self.ratio},
            [*filter(None, [self._title]), f"Verdict: {self.verdict}."],
        )

    def __repr__(self) -> str:
        title = f"{printable(self._title)}: " if self._title else ""
        lines = [f"{title}{self.verdict}, by {self.difference.method}", f"difference: {self.difference}"]
        return "\n".join([*lines, f"ratio: {self.ratio}", *map(str, self.ratio.warnings)])


def baseline_of(comparison: Comparison) -> str | None:
    return comparison._baseline  # noqa: SLF001


def with_names(comparison: Comparison, baseline: str, candidate: str, subject: str) -> Comparison:
    return replace(comparison, _baseline=baseline, _title=f"{subject}, {candidate} against {baseline}")


@dataclass(frozen=True, repr=False)
class Ranking:
    """Each design's mean less the best of the others. The intervals hold all at once, and all reach 0.

    Attributes
    ----------
    gaps : mapping
        An Estimate for each design.
    contenders : tuple of str
        The designs that may be the best.

    Examples
    --------
    >>> fs.compare_with_best({"a": [1, 2, 3], "b": [11, 12, 13]}, best="highest", method="welch").contenders
    ('b',)
    """

    gaps: Mapping[str, Estimate]
    contenders: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        gaps = {str(name): gap.to_dict() for name, gap in self.gaps.items()}
        return {"gaps": gaps, "contenders": list(map(str, self.contenders))}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each design, as a frame of "polars" or of "pandas"."""
        rows = [
            {"design": str(name)} | estimate_row("gap", gap) | {"contender": name in self.contenders}
            for name, gap in self.gaps.items()
        ]
        return frame_of(rows, library)

    def _repr_html_(self) -> str:
        return html_of(self.gaps, [f"May be the best: {', '.join(map(str, self.contenders))}."])

    def __repr__(self) -> str:
        lines = [
            f"{name}: {gap}, may be the best" if name in self.contenders else f"{name}: {gap}"
            for name, gap in self.gaps.items()
        ]
        return "\n".join(lines)
