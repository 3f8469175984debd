"""What is said of analyses and of changes, whatever the medium."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..benchmarking.changes import Change, Changes
from ..display.markup import Bad, Good, Name, Sheet, sheet_of
from ..results.analysis import Analysis
from ..results.describing import UNIT_PREFIXES, Units, handy_unit, once_each, scaled, warnings_once
from ..results.estimate import table_cells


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


def verdict(change: Change) -> str:
    word: str = change.comparison.verdict
    if word not in ("higher", "lower"):
        return word
    if change.unit in UNIT_PREFIXES:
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
    warned = (
        (change.name, warning) for change in found.changes for warning in change.comparison.ratio.warnings
    )
    notes = (
        (change.name, note)
        for change in found.changes
        for note in (*change.before.notes, *change.after.notes)
    )
    return (
        warnings_once(warned)
        + once_each(notes)
        + [f"{name}: unmatched, as it is not in {file}." for name, file in found.unmatched]
    )
