"""What is said of analyses and of changes, whatever the medium."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..analysis.changes import Change, Changes
from ..markup import Bad, Good, Name, Sheet
from ..results import Analysis, Estimate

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
    several, with_units = any(a.runs > 1 for a in analyses.values()), any(units.values())
    headers = ["series", ">n", ">warm-up", ">effective n", ">std", ">min", ">max"]
    rows = []
    for name, a in analyses.items():
        factor, unit = handy_unit(a.mean.value, units.get(name))
        digits = replace(a, std=a.std * factor, min=a.min * factor, max=a.max * factor).digits()
        runs = [f"{a.runs:,}", "" if a.rhat is None else f"{a.rhat:.3f}"]
        row = [Name(name), f"{a.n:,}", f"{a.warmup:,}", f"{a.ess:,.0f}", *digits]
        rows.append(row + [Name(unit)] * with_units + runs * several)
    return Sheet(headers + ["unit"] * with_units + [">runs", ">R-hat"] * several, rows)


def estimates(analyses: Mapping[str, Analysis], units: Units, truths: Truths) -> Sheet:
    interval = f"{100 * next(iter(analyses.values())).mean.confidence:g}% interval"
    with_units = any(units.values())
    rows = []
    for name, a in analyses.items():
        for i, (label, estimate) in enumerate(a.estimates().items()):
            factor, unit = handy_unit(a.mean.value, units.get(name) if i <= len(a.quantiles) else None)
            exact = f"{truths[name, label]:.6g}" if (name, label) in truths else ""
            value, bounds, reliable = scaled(estimate, factor)._cells()
            row = [Name(name), label, value, bounds, *[Name(unit)] * with_units, reliable]
            rows.append(row + [exact] * bool(truths))
    headers = ["series", "statistic", ">estimate", interval, *["unit"] * with_units, "reliable"]
    return Sheet(headers + [">exact"] * bool(truths), rows)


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
    word = change.comparison.verdict
    if word not in ("higher", "lower"):
        return word
    if change.unit in _PREFIXES:
        word = "slower" if change.regression else "faster"
    return Bad(word) if change.regression else Good(word)


def comparisons(found: Changes) -> Sheet:
    files, statistics = (len({getattr(c, key) for c in found.changes}) > 1 for key in ("file", "statistic"))
    with_units, rows = any(change.unit for change in found.changes), []
    for change in found.changes:
        (before, after), ratio = change.estimates, change.comparison.ratio
        factor, unit = handy_unit(before.value, None if change.statistic.startswith("P(") else change.unit)
        means = [scaled(estimate, factor).digits()[0] for estimate in (before, after)]
        value, bounds, reliable = ratio._cells()
        row = [Name(change.name), *[Name(change.file)] * files, *[change.statistic] * statistics, *means]
        rows.append([*row, *[Name(unit)] * with_units, value, bounds, verdict(change), reliable])
    headers = [
        "series",
        *["file"] * files,
        *["statistic"] * statistics,
        ">baseline",
        ">candidate",
        *["unit"] * with_units,
    ]
    return Sheet([*headers, ">ratio", f"{100 * found.confidence:g}% interval", "verdict", "reliable"], rows)


def conclusion(found: Changes) -> str:
    count, worse = len(found.changes), sum(change.regression for change in found.changes)
    undecided = sum(change.comparison.verdict == "undecided" for change in found.changes)
    beyond = f" beyond {100 * found.margin:g}%" if found.margin else ""
    first = (
        f"A regression{beyond} is established for {worse:,} of {count:,}"
        if worse
        else f"No regression{beyond} is established in {count:,}"
    )
    text = f"{first} comparison{'s' * (count > 1)}" + (f"; {undecided:,} undecided." if undecided else ".")
    return text + " The intervals are widened to hold all at once." * (count > 1)


def change_remarks(found: Changes) -> list[str]:
    listed = []
    for change in found.changes:
        notes = (*map(str, change.comparison.ratio.warnings), *change.before.notes, *change.after.notes)
        listed += [(change.name, note) for note in notes]
    return _gathered(listed) + [
        f"{name}: unmatched, as it is not in {file}." for name, file in found.unmatched
    ]
