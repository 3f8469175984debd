"""What is said of changes, whatever the medium."""

import math
import statistics
from collections.abc import Iterator, Sequence

from ..benchmarking.changes import Change, Changes
from ..display.markup import Bad, Good, Name, Sheet, sheet_of
from ..results.describing import (
    MOST_NAMED,
    UNIT_PREFIXES,
    handy_unit,
    in_words,
    listed_names,
    once_each,
    scaled,
    warnings_once,
)
from ..results.estimate import table_fields
from ..tables.table import quoted

LONGEST_UNFOLDED = 8  # rows
SUSPECT = 1.1  # an undecided change that looks this bad is never folded


def _is_speed(change: Change) -> bool:
    """A counter may have the unit of one."""
    return change.unit in UNIT_PREFIXES and not change.match.before.info.incidental


def verdict(change: Change) -> str:
    word: str = change.comparison.verdict
    if word not in ("higher", "lower"):
        return word
    if _is_speed(change):
        word = "slower" if change.regression else "faster"
    return Bad(word) if change.regression else Good(word)


def alike_in(changes: Sequence[Change]) -> list[str]:
    """Of "file" and "statistic", those that all the changes share, and that so need no mention."""
    return [key for key in ("file", "statistic") if len({getattr(change, key) for change in changes}) == 1]


def _rank(change: Change) -> int:
    """Regressions, what may be one, improvements, and the rest."""
    if change.regression:
        return 0
    if change.comparison.verdict in ("higher", "lower"):
        return 2
    doubted = any(
        w.code in ("different_warmups", "failed_requests") for w in change.comparison.ratio.warnings
    )
    return 1 if doubted or (change.comparison.verdict == "undecided" and change.worsening > SUSPECT) else 3


def by_urgency(changes: Sequence[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: (_rank(change), -change.worsening if _rank(change) < 2 else 0))


def unfolded(found: Changes, show_all: bool) -> list[Change]:
    ordered = by_urgency(found.changes)
    return ordered if show_all or len(ordered) <= LONGEST_UNFOLDED else [c for c in ordered if _rank(c) < 3]


def _headers(interval: str) -> tuple[str, ...]:
    return ("series", "file", "statistic", ">baseline", ">candidate", "unit", ">ratio", interval)


def comparisons(found: Changes, shown: Sequence[Change]) -> list[Sheet]:
    """One sheet, or none if nothing is to be shown."""
    interval, rows = f"{100 * found.confidence:g}% interval", []
    for change in shown:
        is_share = change.statistic.startswith("P(")
        factor, unit = handy_unit(change.estimates[0].value, None if is_share else change.unit)
        before, after = (
            own.digits()[0] if own.half_width or own.value % 1 == 0 else f"{own.value:.5g}"
            for own in (scaled(estimate, factor) for estimate in change.estimates)
        )
        value, bounds, reliable = table_fields(change.comparison.ratio)
        if (ratio := change.comparison.ratio).low == ratio.high or math.isnan(ratio.value):
            value, bounds = "" if math.isnan(ratio.value) else f"{ratio.value:.4g}", ""
        cells = (
            Name(change.name),
            Name(change.file),
            change.statistic,
            before,
            after,
            Name(unit),
            value,
            bounds,
        )
        row = dict(zip(_headers(interval), cells, strict=True))
        rows.append(row | {"verdict": verdict(change), "reliable": reliable})
    unused, judged = alike_in(found.changes), {(change.name, change.file) for change in found.changes}
    lost = {name: file for name, file, _ in found.unjudged if (name, file) not in judged}
    for name, file in reversed(lost.items()):
        if file != found.baseline or name not in dict(judged):
            row = dict.fromkeys(_headers(interval), "") | {"series": Name(name), "file": Name(file)}
            rows.insert(0, row | {"verdict": Bad("not judged"), "reliable": Bad("no")})
    if all(change.name == change.file for change in shown):
        unused.append("file")
    if not any(change.unit for change in shown):
        unused.append("unit")
    return [sheet_of(rows, unused)] if rows else []


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):,.10g}%"


def conclusion(found: Changes) -> str:
    count, worse = len(found.changes), sum(change.regression for change in found.changes)
    undecided = sum(change.comparison.verdict == "undecided" for change in found.changes)
    beyond = f" beyond {100 * found.margin:g}%" if found.margin else ""
    if any(change.margin != found.margin for change in found.changes):
        beyond = " beyond its margin"
    text = (
        f"A regression{beyond} is established for {worse:,} of {count:,}"
        if worse
        else f"No regression{beyond} is established in {count:,}"
    )
    text += f" comparison{'s' * (count != 1)}" + (f"; {undecided:,} undecided." if undecided else ".")
    if count > 1:
        text += " The intervals are widened to hold all at once."
    crashed = " ".join(
        f'"{name}" {error} in {file}, so it gets no verdict.' for name, file, error in found.crashes
    )
    names = list(dict.fromkeys(each.name for each in found.unjudged))
    unjudged = (
        f"{quoted(names, MOST_NAMED)} could not be judged in full, which fails any gate." if names else ""
    )
    return " ".join(filter(None, (crashed, unjudged, text if count else "")))


def _reach(found: Changes) -> Iterator[str]:
    """What the undecided comparisons could have shown."""
    open_ones = [change for change in found.changes if change.comparison.verdict == "undecided"]
    if not open_ones:
        return
    typical = statistics.median_low(change.detectable for change in open_ones)
    worst = max(open_ones, key=lambda change: change.detectable)
    could = "Where undecided, these runs could show a regression of about"
    if math.isinf(typical):
        yield "These runs are too few or too noisy to show a regression of any size."
    elif worst.detectable > 1.5 * typical:
        most = "none" if math.isinf(worst.detectable) else _percent(worst.detectable)
        yield f"{could} {_percent(typical)}; for {worst.name}, {most}."
    else:
        yield f"{could} {_percent(typical)}."
    if needed := [change.processes_needed for change in open_ones if change.processes_needed]:
        half, most_needed = statistics.median_low(needed), max(needed)
        rest = f" for half of them, and {most_needed:,} for all" if most_needed > 1.5 * half else ""
        yield f"To settle the margin, run about {half:,} processes a side{rest}."


def _assumptions(found: Changes) -> Iterator[str]:
    higher = list(dict.fromkeys(change.name for change in found.changes if change.higher_is_better))
    if not all(map(_is_speed, found.changes)):  # else "slower" says it all
        if not higher or all(change.higher_is_better for change in found.changes):
            yield f"{'Higher' if higher else 'Lower'} is taken to be better; --better changes that."
        else:
            yield f"Higher is taken to be better only for {listed_names(higher)}; --better changes that."
    matches = list({(change.name, change.file): change.match for change in found.changes}.values())
    renamed = [
        match for match in matches if match.before.name != match.after.name and not match.before.info.nameless
    ]
    yield from once_each((match.after.name, f'compared with "{match.before.name}".') for match in renamed)
    cuts = {match.name: (match.before.analysis.warmup, match.after.analysis.warmup) for match in matches}
    if listed := [
        f"{before:,} and {after:,} of {name}" for name, (before, after) in cuts.items() if before or after
    ]:
        yield f"Warm-up cut from baseline and candidate: {listed_names(listed)}."


def suite_remarks(found: Changes) -> list[str]:
    """All but the warnings and the notes of single series."""
    means = []
    for file, count, ratio in found.suite_means:
        value, low, high = ratio.digits()
        whose = f" of {file}" if len(found.suite_means) > 1 else ""
        means.append(
            f"Geometric mean of {count:,} ratios{whose}, where more is worse: {value}, from {low} to {high}."
        )
    crashed = [(name, file) for name, file, _ in found.crashes]
    missing = once_each(
        (name, f"unmatched, as it is not in {file}.")
        for name, file in found.unmatched
        if (name, file) not in crashed
    )
    unjudged = [
        f"Not judged{'' if file in cause else f' in {file}'}: {cause}" for _, file, cause in found.unjudged
    ]
    rates = [
        f"{change.name} {in_words(both[0], both[2])} and {in_words(both[1], both[2])}"
        for change in by_urgency(found.changes)
        if (both := change.throughputs) and change.statistic in ("mean", "p50")
    ]
    throughput = [f"Throughput of baseline and candidate: {listed_names(rates)}."] if rates else []
    return [*dict.fromkeys(unjudged), *means, *throughput, *_reach(found), *_assumptions(found), *missing]


def change_remarks(found: Changes, shown: int) -> list[str]:
    folded = len(found.changes) - shown
    warned = [
        (change.name, warning) for change in found.changes for warning in change.comparison.ratio.warnings
    ]
    by_cuts = [pair for pair in warned if pair[1].code == "different_warmups"]  # each has its own figures
    return [
        *([f"{folded:,} without a change are not shown; --all shows them."] if folded else []),
        *suite_remarks(found),
        *once_each((name, str(warning)) for name, warning in by_cuts),
        *warnings_once(pair for pair in warned if pair[1].code != "different_warmups"),
        *once_each((change.name, note) for change in found.changes for note in change.notes),
    ]
