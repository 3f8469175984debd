"""What a gate has found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..arguments.types import Verdict
from ..results.comparison import Comparison
from ..results.estimate import Estimate, json_number
from ..results.frames import FrameRow, estimate_row
from .matching import Crash, Match, Unjudged


def verdict_of(ratio: Estimate, margin: float) -> Verdict:
    low, high = ratio.low - 1, ratio.high - 1
    if low > margin or high < -margin:
        return "higher" if low > margin else "lower"
    return "equivalent" if margin and -margin <= low <= high <= margin else "undecided"


def comparison_of(ratio: Estimate, baseline: float, margin: float) -> Comparison:
    """The difference is the one that the ratio makes to a positive baseline."""
    value, low, high = (baseline * (x - 1) for x in (ratio.value, ratio.low, ratio.high))
    difference = replace(ratio, value=value, low=low, high=high, stderr=baseline * ratio.stderr)
    return Comparison(difference, ratio, verdict_of(ratio, margin))


@dataclass(frozen=True)
class Change:
    match: Match
    statistic: str
    estimates: tuple[Estimate, Estimate]  # of the baseline and the candidate
    comparison: Comparison
    higher_is_better: bool
    margin: float
    # The least regression that such data would show four times in five, as a share.
    detectable: float = math.inf
    processes_needed: int | None = None  # on each side, to show that unchanged code is within the margin
    own_notes: tuple[str, ...] = ()  # on how it was judged

    @property
    def name(self) -> str:
        return self.match.name

    @property
    def file(self) -> str:
        return self.match.after.file

    @property
    def unit(self) -> str | None:
        return self.match.before.info.unit

    @property
    def regression(self) -> bool:
        return self.comparison.verdict == ("lower" if self.higher_is_better else "higher")

    @property
    def worsening(self) -> float:
        """The ratio, turned so that more is worse."""
        ratio = self.comparison.ratio.value
        if not ratio > 0:
            return math.inf if self.regression else 1.0
        return 1 / ratio if self.higher_is_better else ratio

    @property
    def notes(self) -> list[str]:
        of_sides = self.match.before.analysis.notes + self.match.after.analysis.notes
        return list(dict.fromkeys(self.own_notes + of_sides))

    @property
    def throughputs(self) -> tuple[Estimate, Estimate, str] | None:
        """Of the baseline and the candidate, and what they count. None unless both declare like work."""
        before, after = self.match.before.info.work, self.match.after.info.work
        if before is None or after is None or before.unit != after.unit or self.statistic.startswith("P("):
            return None
        return before.per(self.estimates[0]), after.per(self.estimates[1]), before.unit

    def _facts(self) -> dict[str, Any]:
        return {
            "margin": self.margin,
            "detectable": json_number(self.detectable),
            "processes_needed": self.processes_needed,
            "baseline_warmup": self.match.before.analysis.warmup,
            "candidate_warmup": self.match.after.analysis.warmup,
        }

    def to_dict(self) -> dict[str, Any]:
        plain = {
            name: getattr(self, name)
            for name in ("name", "file", "statistic", "unit", "higher_is_better", "regression")
        }
        baseline, candidate = (estimate.to_dict() for estimate in self.estimates)
        sides: dict[str, Any] = {"baseline": baseline, "candidate": candidate, "notes": self.notes}
        names = {"baseline_name": self.match.before.name, "candidate_name": self.match.after.name}
        if rates := self.throughputs:
            before, after, unit = rates
            sides["throughput"] = {
                "baseline": before.to_dict(),
                "candidate": after.to_dict(),
                "unit": f"{unit}/s",
            }
        return plain | self.comparison.to_dict() | sides | names | self._facts()

    def to_row(self) -> FrameRow:
        """Its value and interval are those of the ratio."""
        before, after = self.estimates
        row = {"series": self.name, "file": self.file} | estimate_row(self.statistic, self.comparison.ratio)
        row |= {"baseline": before.value, "candidate": after.value, "unit": self.unit or ""}
        row |= {"verdict": self.comparison.verdict, "regression": self.regression}
        return row | {"higher_is_better": self.higher_is_better} | self._facts()


class SuiteMean(NamedTuple):
    """The geometric mean of one candidate's ratios, each turned so that more is worse."""

    file: str
    series: int  # how many
    ratio: Estimate


@dataclass(frozen=True)
class Changes:
    baseline: str
    confidence: float  # with which all the intervals hold at once
    margin: float
    changes: Sequence[Change]
    unmatched: Sequence[tuple[str, str]] = ()  # a series, and the file that lacks it
    crashes: Sequence[Crash] = ()
    suite_means: Sequence[SuiteMean] = ()
    unjudged: Sequence[Unjudged] = ()

    def fails(self, on_regression: bool, on_undecided: bool, on_missing: bool) -> bool:
        """A series that crashed or could not be judged fails any gate. One that is new fails none."""
        return (
            (bool(self.crashes or self.unjudged) and (on_regression or on_undecided or on_missing))
            or (on_regression and any(change.regression for change in self.changes))
            or (on_undecided and any(change.comparison.verdict == "undecided" for change in self.changes))
            or (on_missing and any(file != self.baseline for _, file in self.unmatched))
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline,
            "confidence": self.confidence,
            "margin": self.margin,
            "series": [change.to_dict() for change in self.changes],
            "unmatched": [{"name": name, "missing_from": file} for name, file in self.unmatched],
            "errors": [crash._asdict() for crash in self.crashes],
            "unjudged": [each._asdict() for each in self.unjudged],
            "geometric_means": [
                mean._asdict() | {"ratio": mean.ratio.to_dict()} for mean in self.suite_means
            ],
        }
