"""What is said of analyses and of changes, whatever the medium."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ..benchmarking.changes import Change, Changes
from ..display.markup import Bad, Good, Name, Sheet, sheet_of
from ..results.analysis import Analysis
from ..results.estimate import Estimate, table_cells

Truths = Mapping[tuple[str, str], float]  # by series and statistic
Units = Mapping[str, str | None]
MOST_NAMED = 4  # series in front of a remark that they share
_PREFIXES = {"s": {-3: "ns", -2: "\u00b5s", -1: "ms"}, "ops/s": {1: "kops/s", 2: "Mops/s", 3: "Gops/s"}}


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return replace(
        estimate, value=estimate.value * factor, low=estimate.low * factor, high=estimate.high * factor
    )


def handy_unit(value: float, unit: str | None) -> tuple[float, str]:
    """A factor and a unit in which `value` has up to three digits before the point."""
    prefixes = {0: unit or ""} | _PREFIXES.get(unit or "", {})
    power = min(max(math.floor(math.log10(abs(value) or 1) / 3), min(prefixes)), max(prefixes))
    return 1000.0**-power, prefixes[power]


def facts(analyses: Mapping[str, Analysis], units: Units) -> Sheet:
    rows = []
    for name, a in analyses.items():
        factor, unit = handy_unit(a.mean.value, units.get(name))
        std, low, high = replace(a, std=a.std * factor, min=a.min * factor, max=a.max * factor).digits()
        row = {
            "series": Name(name),
            ">n": f"{a.n:,}",
            ">warm-up": f"{a.warmup:,}",
            ">effective n": f"{a.ess:,.0f}",
        }
        row |= {">std": std, ">min": low, ">max": high, "unit": Name(unit)}
        rows.append(row | {">runs": f"{a.runs:,}", ">R-hat": "" if a.rhat is None else f"{a.rhat:.3f}"})
    unused = [] if any(units.values()) else ["unit"]
    if all(a.runs == 1 for a in analyses.values()):
        unused += [">runs", ">R-hat"]
    return sheet_of(rows, unused)


def estimates(analyses: Mapping[str, Analysis], units: Units, truths: Truths) -> Sheet:
    interval = f"{100 * next(iter(analyses.values())).mean.confidence:g}% interval"
    rows = []
    for name, a in analyses.items():
        for i, (label, estimate) in enumerate(a.estimates().items()):
            factor, unit = handy_unit(a.mean.value, units.get(name) if i <= len(a.quantiles) else None)
            exact = f"{truths[name, label]:.6g}" if (name, label) in truths else ""
            value, bounds, reliable = table_cells(scaled(estimate, factor))
            row = {"series": Name(name), "statistic": label, ">estimate": value, interval: bounds}
            rows.append(row | {"unit": Name(unit), "reliable": reliable, ">exact": exact})
    used = {"unit": any(units.values()), ">exact": bool(truths)}
    return sheet_of(rows, [header for header in used if not used[header]])


def _gathered(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Each remark once, after the subjects that it concerns."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, remark in remarks:
        subjects.setdefault(remark, {})[subject] = None
    lines = []
    for remark, names in subjects.items():
        more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
        lines.append(f"{'; '.join(list(names)[:MOST_NAMED])}{more}: {remark}")
    return lines


def remarks(analyses: Mapping[str, Analysis]) -> list[str]:
    """The reason for each estimate that is not reliable, and the notes."""
    found = []
    for name, a in analyses.items():
        concerned: dict[str, list[str]] = {}
        for label, estimate in a.estimates().items():
            for warning in estimate.warnings:
                concerned.setdefault(str(warning), []).append(label)
        found += [(f"{name} ({', '.join(labels)})", reason) for reason, labels in concerned.items()]
        found += [(name, note) for note in a.notes]
    return _gathered(found)


def verdict(change: Change) -> str:
    word: str = change.comparison.verdict
    if word not in ("higher", "lower"):
        return word
    if change.unit in _PREFIXES:
        word = "slower" if change.regression else "faster"
    return Bad(word) if change.regression else Good(word)


def alike_in(changes: Sequence[Change]) -> list[str]:
    """Of "file" and "statistic", those that all the changes share, and that so need no mention."""
    return [key for key in ("file", "statistic") if len({getattr(change, key) for change in changes}) == 1]


def comparisons(found: Changes) -> Sheet:
    interval, rows = f"{100 * found.confidence:g}% interval", []
    for change in found.changes:
        factor, unit = handy_unit(
            change.estimates[0].value, None if change.statistic.startswith("P(") else change.unit
        )
        before, after = (scaled(estimate, factor).digits()[0] for estimate in change.estimates)
        value, bounds, reliable = table_cells(change.comparison.ratio)
        row = {"series": Name(change.name), "file": Name(change.file), "statistic": change.statistic}
        row |= {
            ">baseline": before,
            ">candidate": after,
            "unit": Name(unit),
            ">ratio": value,
            interval: bounds,
        }
        rows.append(row | {"verdict": verdict(change), "reliable": reliable})
    unused = alike_in(found.changes)
    if not any(change.unit for change in found.changes):
        unused.append("unit")
    return sheet_of(rows, unused)


def conclusion(found: Changes) -> str:
    count, worse = len(found.changes), sum(change.regression for change in found.changes)
    undecided = sum(change.comparison.verdict == "undecided" for change in found.changes)
    beyond = f" beyond {100 * found.margin:g}%" if found.margin else ""
    first = (
        f"A regression{beyond} is established for {worse:,} of {count:,}"
        if worse
        else f"No regression{beyond} is established in {count:,}"
    )
    ending = f"; {undecided:,} undecided." if undecided else "."
    if count == 1:
        return f"{first} comparison{ending}"
    return f"{first} comparisons{ending} The intervals are widened to hold all at once."


def change_remarks(found: Changes) -> list[str]:
    listed = []
    for change in found.changes:
        notes = (*map(str, change.comparison.ratio.warnings), *change.before.notes, *change.after.notes)
        listed += [(change.name, note) for note in notes]
    return _gathered(listed) + [
        f"{name}: unmatched, as it is not in {file}." for name, file in found.unmatched
    ]
