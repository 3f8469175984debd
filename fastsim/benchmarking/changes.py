"""The series of a baseline, matched by name with those of candidates, and judged together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..analysis.compare import compare
from ..results.analysis import Analysis
from ..results.comparison import Comparison
from ..results.estimate import Estimate
from ..results.frames import FrameRow, estimate_row
from ..results.table import SeriesInfo

# So few observations show too little of their warm-up and correlation: runs of 20 gave 6% false alarms.
# If one is flagged, it must clear a risk this many times smaller.
FEW, DOUBT = 100, 3


class Measured(NamedTuple):
    """The results from one file, or from several runs of it."""

    label: str
    analyses: Mapping[str, Analysis]
    about: Mapping[str, SeriesInfo]

    @property
    def nameless(self) -> bool:
        return all(info.nameless for info in self.about.values())


@dataclass(frozen=True)
class Change:
    name: str
    file: str  # the candidate's
    statistic: str
    unit: str | None
    higher_is_better: bool
    before: Analysis
    after: Analysis
    comparison: Comparison

    @property
    def estimates(self) -> tuple[Estimate, Estimate]:
        return self.before.estimates()[self.statistic], self.after.estimates()[self.statistic]

    @property
    def regression(self) -> bool:
        return self.comparison.verdict == ("lower" if self.higher_is_better else "higher")

    def to_dict(self) -> dict[str, Any]:
        plain = {
            name: getattr(self, name)
            for name in ("name", "file", "statistic", "unit", "higher_is_better", "regression")
        }
        baseline, candidate = (estimate.to_dict() for estimate in self.estimates)
        notes = list(dict.fromkeys(self.before.notes + self.after.notes))
        return (
            plain | self.comparison.to_dict() | {"baseline": baseline, "candidate": candidate, "notes": notes}
        )

    def to_row(self) -> FrameRow:
        """Its value and interval are those of the ratio."""
        before, after = self.estimates
        row = {"series": self.name, "file": self.file} | estimate_row(self.statistic, self.comparison.ratio)
        row |= {"baseline": before.value, "candidate": after.value, "unit": self.unit or ""}
        return row | {"verdict": self.comparison.verdict, "regression": self.regression}


@dataclass(frozen=True)
class Changes:
    baseline: str
    confidence: float  # with which all the intervals hold at once
    margin: float
    changes: Sequence[Change]
    unmatched: Sequence[tuple[str, str]]  # a series, and the file that lacks it

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline,
            "confidence": self.confidence,
            "margin": self.margin,
            "series": [change.to_dict() for change in self.changes],
            "unmatched": [{"name": name, "missing_from": file} for name, file in self.unmatched],
        }


def _check_pairs(name: str, *sides: tuple[str, Analysis, SeriesInfo]) -> None:
    (first, before, about), (second, after, theirs) = sides
    if unmatched := sorted(set(about.run_labels) ^ set(theirs.run_labels)):
        label = ", ".join(map(str, unmatched[0])) or "without a label"
        raise ValueError(
            f'"{name}" cannot be paired: the run {label} is in only one of {first} and {second}.'
        )
    for file, analysis, info in sides:
        rows_are_pairs = analysis.runs == 1
        if analysis.omitted if rows_are_pairs else analysis.runs < len(info.run_labels):
            raise ValueError(
                f'"{name}" cannot be paired: {file} lacks some of its values. Leave those pairs out of both.'
            )
    counts = [analysis.n if analysis.runs == 1 else analysis.runs for analysis in (before, after)]
    if counts[0] != counts[1]:
        raise ValueError(
            f'"{name}" cannot be paired: {first} has {counts[0]:,} replications, and {second} has '
            f"{counts[1]:,}."
        )


def changes(
    baseline: Measured,
    candidates: Sequence[Measured],
    confidence: float,
    margin: float,
    higher_is_better: bool,
    paired: bool = False,
) -> Changes:
    """`higher_is_better` is for series whose file does not say. Levels follow Bonferroni's rule."""
    pairs, unmatched = [], []
    for candidate in candidates:
        own = {name: name for name in candidate.analyses}
        if baseline.nameless and candidate.nameless:
            own = dict(zip(baseline.analyses, candidate.analyses, strict=True))
        unmatched += [(name, baseline.label) for name in own if name not in baseline.analyses]
        for name, before in baseline.analyses.items():
            if name not in own:
                unmatched.append((name, candidate.label))
                continue
            about, theirs = baseline.about[name], candidate.about[own[name]]
            if about.unit and theirs.unit and about.unit != theirs.unit:
                raise ValueError(
                    f'"{name}" is in {about.unit} in {baseline.label}, '
                    f"but in {theirs.unit} in {candidate.label}."
                )
            after = candidate.analyses[own[name]]
            if paired:
                _check_pairs(name, (baseline.label, before, about), (candidate.label, after, theirs))
            pairs += [
                (name, candidate.label, statistic, about, before, after) for statistic in before.estimates()
            ]
    risk, judged = (1 - confidence) / max(len(pairs), 1), []
    for name, file, statistic, about, before, after in pairs:
        x, y = before.estimates()[statistic], after.estimates()[statistic]
        doubted = any(side.n < FEW and not e.reliable for side, e in ((before, x), (after, y)))
        level = 1 - (risk / DOUBT if doubted else risk)
        better = higher_is_better if about.higher_is_better is None else about.higher_is_better
        if paired and statistic == "mean":
            comparison = compare(before, after, method="paired", relative_margin=margin, confidence=level)
        else:
            comparison = compare(x, y, relative_margin=margin, confidence=level)
        judged.append(Change(name, file, statistic, about.unit, better, before, after, comparison))
    return Changes(baseline.label, confidence, margin, judged, list(dict.fromkeys(unmatched)))
