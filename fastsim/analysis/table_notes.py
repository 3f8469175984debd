"""What the user should know of an analysed table, though it breaks no interval."""

import unicodedata
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from ..arguments.spelling import option
from ..inference.independent import dependence
from ..passes.series import Analysed
from ..results.analysis import Analysis, study_of
from ..results.describing import MOST_NAMED, in_words, listed_names
from ..tables.matching import Chosen, SeriesLocation, splits_among
from ..tables.names import CLOCK_NAME, named, plain
from ..tables.roles import are_whole
from ..tables.split import SplitTable
from ..tables.table import quoted
from .table_request import TableRequest

# Cuts differ widely if one is this share of its run, and another this share of it.
WIDE_CUT, NARROW_CUT = 0.05, 0.25

SHORT_TABLE = 200  # rows; a longer one is not told that it may hold replications


def by_group(
    series: Mapping[str, SeriesLocation], analyses: Mapping[str, Analysed]
) -> list[dict[str, Analysis]]:
    """The analyses that share their rows."""
    groups: dict[Hashable, dict[str, Analysis]] = {}
    for name, analysis in analyses.items():
        if isinstance(analysis, Analysis) and not series[name].about.is_throughput:
            groups.setdefault(series[name].about.group, {})[name] = analysis
    return list(groups.values())


def longest_cut(analyses: Mapping[str, Analysis]) -> tuple[str, int]:
    """A series that never settles, such as a running total, says nothing of when the others do."""
    settled = [
        name for name, a in analyses.items() if all(w.code != "not_stationary" for w in a.mean.warnings)
    ]
    name = max(settled or analyses, key=lambda name: analyses[name].warmup)
    return name, analyses[name].warmup


def differing_cuts(analyses: Mapping[str, Analysis]) -> str | None:
    name, cut = longest_cut(analyses)
    varying = [other for other, analysis in analyses.items() if analysis.std] or [name]
    least = min(varying, key=lambda other: analyses[other].warmup)
    if cut < WIDE_CUT * analyses[name].n / analyses[name].runs or analyses[least].warmup > NARROW_CUT * cut:
        return None
    return (
        f'the warm-up of "{name}" is {cut:,} observations, but that of "{least}" is '
        f"{analyses[least].warmup:,}."
    )


def _uneven_clock(split: SplitTable) -> str | None:
    """The clock of a table that may log a state at each event: uneven, beside whole numbers."""
    clocks = [name for name in split.roles.clocks if plain(name) in ("time", "t", "sim time", "now", "clock")]
    if not clocks or split.roles.weights or not split.origin.can_reread:
        return None
    sample = split.table.sample([clocks[0], *split.columns[:MOST_NAMED]]).numbers
    steps = np.diff(sample.pop(clocks[0]).values.astype(np.float64)) if clocks[0] in sample else np.empty(0)
    steps = steps[steps > 0]
    uneven = len(steps) > 1 and steps.std() > steps.mean() / 2
    return clocks[0] if uneven and any(map(are_whole, sample.values())) else None


def _looks_like_replications(analyses: Mapping[str, Analysis], chosen: Sequence[Chosen]) -> bool:
    splits = splits_among(chosen)
    stepped = any(
        named(CLOCK_NAME, split.roles.clocks) or split.roles.time or split.table.declared.steps
        for split in splits
    )
    too_short = any(w.code == "too_short" for analysis in analyses.values() for w in analysis.mean.warnings)
    if not splits or stepped or splits[0].nameless or not too_short:
        return False
    if any(analysis.runs > 1 or analysis.n > SHORT_TABLE for analysis in analyses.values()):
        return False
    return not any(dependence(study_of(analysis).runs[0].means) for analysis in analyses.values())


def _alike_groups(series: Mapping[str, SeriesLocation]) -> list[str]:
    """Two whose labels differ only by the case or the width of their letters, or by a full stop."""
    seen: dict[str, str] = {}
    for location in series.values():
        label = ", ".join(label for _, label in location.about.group)
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            return [other, label]
    return []


def advice(
    series: Mapping[str, SeriesLocation],
    analyses: Mapping[str, Analysis],
    chosen: Sequence[Chosen],
    request: TableRequest,
) -> Iterator[str]:
    options = request.options
    if rates := [
        f"{name} {in_words(work.per(analysis.mean), work.unit)}"
        for name, analysis in analyses.items()
        if (work := series[name].about.work) and f"{name} MB/s" not in analyses and not request.for_gate
    ]:
        yield f"throughput: {listed_names(rates)}."
    if alike := _alike_groups(series):
        yield f"the groups {quoted(alike)} are reported apart, though they are spelled nearly alike."
    for split in splits_among(chosen)[:1]:
        if time := split.roles.time:
            yield (
                f"each value is weighted by the time for which it holds. If the rows are events, such as "
                f"requests, give {option('clock', time)} in place of {option('time')}."
            )
        elif clock := _uneven_clock(split):
            yield (
                f'each row counts alike. If a value holds until the next "{clock}", give '
                f"{option('time', clock)}."
            )
    if options.independent or options.warmup != "auto" or options.warmup_time is not None:
        return
    if _looks_like_replications(analyses, chosen):
        yield (
            f"if each row is the result of one independent replication, give {option('independent', True)}."
        )
    elif splits_among(chosen) or not any(table.ragged for table, _ in chosen):
        differing = next(filter(None, map(differing_cuts, by_group(series, analyses))), None)
        if differing and not request.shared_cut:
            yield (f"{differing} If they come from one system, give {option('warmup', 'shared')}.")
