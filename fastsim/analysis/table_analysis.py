"""From tables and the roles of their columns to an analysis of each series, with its notes."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from ..arguments.spelling import option
from ..display.progress import Progress
from ..inference.ramps import ramp_down, with_remedy_for_ramp
from ..inputs.chunks import Backwards, BadRow, TooFew
from ..passes.from_spool import Spooled
from ..passes.in_step import InStep, goes_in_step
from ..passes.live import Live
from ..passes.on_clock import OnClock
from ..passes.pacing import Pacing
from ..passes.plan import AnalysisOptions
from ..passes.series import Analysed, given_up
from ..passes.textbook import Method
from ..results.analysis import Analysis, with_caveat, with_only_caveat
from ..results.describing import MOST_NAMED, listed_names
from ..results.estimate import Caveat
from ..results.left_out import LeftOut, Remark
from ..results.table import SeriesInfo, TableAnalysis
from ..tables.events import EventTable
from ..tables.findings import Findings, Group
from ..tables.load_tests import failed_requests
from ..tables.matching import Chosen, SeriesLocation, chosen_from, located, splits_among
from ..tables.split import SplitTable
from ..tables.table import Table, check_count, quoted
from ..tables.unclear_rows import unclear_rows, way_to_separate
from .table_account import account_of, as_notes, lost_parts, lost_series
from .table_notes import advice, by_group, differing_cuts, longest_cut
from .table_request import TableRequest
from .table_rows import judge_long_blocks, row_caveat, row_caveats
from .until_precise import read_live

SeriesReader = InStep | Spooled | Live | OnClock


def _settled(request: TableRequest, chosen: Sequence[Chosen]) -> TableRequest:
    """With what the tables say of replications. Raises for options that no series could meet."""
    options, splits = request.options, splits_among(chosen)
    if request.concat and request.roles.restarts == "runs":
        raise ValueError(
            f"{option('restarts', 'runs')} splits each file into runs, so it does not go with "
            f"{option('concat', True)}."
        )
    if request.shared_cut and getattr(chosen[0].table.origin, "is_live", False):
        raise ValueError(f"{option('warmup', 'shared')} needs a second pass, so it cannot be live.")
    if request.shared_cut and (options.warmup_time is not None or request.roles.independent):
        raise ValueError(
            f"{option('warmup', 'shared')} does not go with {option('warmup_time')} or "
            f"{option('independent', True)}."
        )
    timing = request.roles.timing
    if timing.cuts and options.warmup_time is not None:
        raise ValueError(
            f"With {option(timing.cuts.option)}, give {option('since')} for {option('warmup_time')}."
        )
    if timing.every:
        if options.warmup not in ("auto", 0) or options.method.name is not None:
            raise ValueError(
                f"With {option('every')} nothing is cut and the method is fixed, so give neither."
            )
        return request._replace(options=replace(options, warmup=0), shared_cut=False)
    if timing.since and options.warmup == "auto" and not request.shared_cut:
        options = replace(options, warmup=0)
    inferred = bool(splits) and all(split.roles.independent for split in splits)
    overruled = options.warmup not in ("auto", 0) or options.method.name is not None
    if request.roles.independent or (inferred and not overruled):
        options = replace(options, independent=True)
    options.check()
    gapped = [
        name for each in chosen for name in each.fixed_names or () if not each.table.keeps_true_time(name)
    ]
    if gapped and (options.warmup_time is not None or request.concat):
        raise ValueError(
            f'"{gapped[0]}" has gaps in time, so it takes neither {option("warmup_time")} nor '
            f"{option('concat', True)}."
        )
    marked = (about.marked_warmup for split in splits for about in split.table.about.values())
    options = options.after_marked(max(marked, default=0))
    if (
        options.independent
        and any(about.timed for table, _ in chosen for about in table.about.values())
        and not any(split.roles.run_by for split in splits)
    ):
        raise ValueError(
            f"{option('independent', True)} takes one row for each replication, so time does not apply."
        )
    has_runs = any(split.roles.run_by for split in splits) or any(
        about.runs > 1 for table, _ in chosen for about in table.about.values()
    )
    if options.independent and has_runs:  # each whole run is one replication
        options = replace(options, independent=False, warmup=0, method=Method("replication_deletion"))
    return request._replace(
        options=options,
        concat=request.concat or options.independent,
        shared_cut=request.shared_cut and not options.independent,
    )


class _Outcomes(NamedTuple):
    series: dict[str, SeriesLocation]
    analysed: dict[str, Analysed]
    uncut: dict[str, Analysed]  # for a gate, of the series that were cut
    not_finite: dict[str, int]  # values that were skipped for a gate, though the user did not ask for that
    durations: dict[str, float]  # of the runs of each series of events


def _shared_cuts(
    reader: SeriesReader,
    series: Mapping[str, SeriesLocation],
    each: Mapping[str, AnalysisOptions],
    notes: list[Remark],
) -> dict[str, AnalysisOptions]:
    means_only = {
        name: replace(options, quantiles=(), thresholds=(), shortfalls=(), method=Method(), detailed=False)
        for name, options in each.items()
    }
    shared = dict(each)
    of_rows = {name: own for name, own in series.items() if not own.about.is_throughput}
    for group in by_group(series, reader.analyses(of_rows, means_only)):
        shared |= {name: replace(each[name], warmup=longest_cut(group)[1]) for name in group}
        if differing := differing_cuts(group):
            notes.append(f"by itself, {differing} The longer cut was taken for all.")
    return shared


def _event_notes(pacing: Pacing, events: OnClock | None) -> Iterator[Remark]:
    if added := sum(pacing.added.values()):
        names = quoted(dict.fromkeys(name for _, name in pacing.added), MOST_NAMED)
        yield f"added {added:,} omitted request(s) to {names}."
    if events and (cut := {name: count for name, count in events.cut_rows.items() if count}):
        rows = f"{'up to ' * (len(set(cut.values())) > 1)}{max(cut.values()):,} row(s) of each series"
        yield LeftOut(
            "rows", "warmup", f"left out {rows}, as cut by the clock.", tuple(cut), max(cut.values())
        )


def _with_ramp_named(analysis: Analysis, location: SeriesLocation, chosen: Sequence[Chosen]) -> Analysis:
    """For a table that has a clock, but was not given one."""
    table = chosen[location.homes[0][0]].table
    if not isinstance(table, SplitTable) or table.table.event_clock:
        return analysis
    if not (table.roles.time or table.roles.clocks) or not ramp_down(analysis):
        return analysis
    clock = "" if table.roles.time else f"{option('clock', table.roles.clocks[0])} and "
    return with_remedy_for_ramp(analysis, f"{clock}{option('until')}, which counts from the end if negative")


def _outcomes(chosen: Sequence[Chosen], request: TableRequest, notes: list[Remark]) -> _Outcomes:
    options, size = request.options, sum(table.origin.size or 0 for table, _ in chosen)
    rereads = bool(options.quantiles or options.shortfalls) or options.rereads or request.shared_cut
    timing, events = request.roles.timing, None
    pacing, spooled = Pacing(chosen, timing.expected_interval), None
    wants_uncut = request.for_gate and options.known_cut() is None
    with ExitStack() as files, Progress("Reading", request.progress) as progress:
        is_live = getattr(chosen[0].table.origin, "is_live", False)
        in_step = not (is_live or timing.expected_interval) and goes_in_step(chosen, options, rereads)
        locate = functools.partial(located, chosen, request.concat, request.roles, request.end_time)
        if not (in_step and (rereads or wants_uncut)):
            for table, _ in chosen:
                table.origin.expect_one_more_pass()
        reader: SeriesReader
        if is_live and request.watch:
            reader = read_live(chosen, options, request.watch, locate)
        elif in_step:
            reader = InStep(chosen, options, lambda: progress.start_pass(size))
        else:
            omit = options.omit or request.for_gate
            reader = spooled = Spooled(chosen, omit, progress.start_pass(size), files, pacing)
        series = locate()
        if not series:
            raise TooFew(f"{chosen[0].table.path} has no rows.")
        check_count(
            chosen[0].table.path, len(series), "series", "Group by fewer values, or choose fewer columns."
        )
        tables = [split.table for split in splits_among(chosen)]
        if spooled and tables and all(table.event_clock for table in tables):
            assert isinstance(tables[0], EventTable)
            reader = events = OnClock(spooled, series, tables[0].schedule, request.concat)
        of_rows = row_caveats(series, chosen)
        each = dict.fromkeys(series, options)
        if options.known_cut() is None:
            each |= dict.fromkeys(of_rows, replace(options, warmup=0))
        if events and timing.every:
            series, analysed = events.by_window(series, each)
            of_rows = row_caveats(series, chosen)
        else:
            each = _shared_cuts(reader, series, each, notes) if request.shared_cut else each
            analysed = reader.analyses(series, each)
            finds_cut = options.known_cut() is None and not timing.cuts
            if finds_cut and judge_long_blocks(chosen, analysed) and (of_rows := row_caveats(series, chosen)):
                each |= dict.fromkeys(of_rows, replace(options, warmup=0))
                analysed |= reader.analyses({name: series[name] for name in of_rows}, each)
        cut = {
            name: series[name] for name, own in analysed.items() if isinstance(own, Analysis) and own.warmup
        }
        whole = dict.fromkeys(cut, replace(options, warmup=0, detailed=False))
        uncut = reader.analyses(cut, whole) if wants_uncut and cut else {}
    for name, caveat in of_rows.items():
        if isinstance(analysis := analysed[name], Analysis):
            analysed[name] = with_only_caveat(analysis, caveat)
    if request.watch:
        analysed = {name: request.watch.marked(own) for name, own in analysed.items()}
    notes += _event_notes(pacing, events)
    skipped = spooled.not_finite if spooled and not options.omit else {}
    not_finite = {name: sum(skipped.get(home, 0) for home in own.homes) for name, own in series.items()}
    durations = {name: events.duration(own) for name, own in series.items() if events}
    return _Outcomes(series, analysed, uncut, not_finite, durations)


def _unclear(chosen: Sequence[Chosen], joined: bool) -> dict[tuple[int, Group], Caveat]:
    """By table and group. Joined files are judged as one, and their warnings are listed under the first."""
    splits = {i: table for i, (table, _) in enumerate(chosen) if isinstance(table, SplitTable)}
    if joined and len(splits) > 1:
        findings, first = Findings(), min(splits)
        for split in splits.values():
            findings.extend(split.findings, new_file=True)
        return {
            (i, group): caveat
            for group, caveat in unclear_rows(splits[first], findings, True).items()
            for i in splits
        }
    return {
        (i, group): caveat
        for i, split in splits.items()
        for group, caveat in unclear_rows(split, split.findings, False).items()
    }


def _error_of(
    name: str, location: SeriesLocation, outcome: Analysed, chosen: Sequence[Chosen]
) -> ValueError | None:
    """With the series' name, unless it has the place of a row."""
    homes = location.homes
    if of_reader := next(filter(None, (given_up(chosen[index].table, own) for index, own in homes)), None):
        return of_reader
    if not isinstance(outcome, ValueError):
        return None
    if isinstance(outcome, Backwards) and (splits := splits_among([chosen[index] for index, _ in homes])):
        return Backwards(outcome.cause, way_to_separate(splits[0], splits[0].roles.time or "", None))
    if isinstance(outcome, BadRow):
        return outcome
    kind = type(outcome) if isinstance(outcome, TooFew) else ValueError
    named = kind(f'{listed_names([table.path for table, _ in chosen])}, column "{name}": {outcome}')
    named.__cause__ = outcome
    return named


def table_analysis(tables: Sequence[Table], given: TableRequest) -> TableAnalysis:
    failed = failed_requests(tables, given.roles.keys)
    chosen = chosen_from(tables, given.roles, given.concat)
    request, notes = _settled(given, chosen), list[Remark]()
    series, outcomes, uncut, not_finite, durations = _outcomes(chosen, request, notes)
    for table in tables:
        table.origin.check_unchanged()

    unclear, analyses, errors = _unclear(chosen, given.concat), {}, {}
    for name, location in series.items():
        outcome = outcomes[name]
        if error := _error_of(name, location, outcome, chosen):
            if isinstance(error, Backwards) or name in (given.roles.series or ()):
                raise error
            errors[name] = error
        elif isinstance(outcome, Analysis):
            group = tuple(label for _, label in location.about.group)
            homes = (
                (unclear.get((index, group)) for run in location.runs for index, _, _ in run)
                if unclear
                else ()
            )
            of_formats = (
                chosen[index].table.warning_for(own, given.end_time) for index, own in location.homes
            )
            caveat = next(filter(None, itertools.chain(homes, of_formats)), None)
            outcome = _with_ramp_named(outcome, location, chosen)
            analyses[name] = (
                outcome if caveat is None or row_caveat(location, chosen) else with_caveat(outcome, caveat)
            )
    if not analyses:
        raise next(iter(errors.values()))
    for name, error in errors.items():  # a named column may be too rare in some groups, but not damaged
        if series[name].about.column in (given.roles.series or ()) and not isinstance(error, TooFew):
            raise error

    remarks = [remark for table, _ in chosen for remark in table.remarks] + notes
    remarks += lost_series(errors, series, not_finite, chosen)
    remarks += lost_parts(series, analyses, not_finite, chosen)
    remarks += advice(series, analyses, chosen, request)
    return TableAnalysis(
        analyses,
        {
            name: _info(series[name], request, chosen[0].table.nameless, failed, durations.get(name))
            for name in analyses
        },
        as_notes(remarks),
        {name: error for table in tables for name, error in table.errors.items()},
        account_of(remarks, given.roles.series),
        {name: own for name, own in uncut.items() if isinstance(own, Analysis)},
    )


def _info(
    location: SeriesLocation,
    request: TableRequest,
    nameless: bool,
    failed: float | None,
    duration: float | None,
) -> SeriesInfo:
    about, labels = location.about, tuple(location.labels) if request.roles.paired else ()
    return SeriesInfo(
        about.unit,
        about.higher_is_better,
        about.column,
        about.group,
        labels,
        nameless,
        about.incidental,
        failed,
        about.always_fails,
        about.settings,
        about.work,
        about.window,
        about.window_label,
        duration,
    )
