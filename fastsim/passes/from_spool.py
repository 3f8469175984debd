"""The series of tables, read once into a spool and then analysed one by one."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from fastsim_kernels import checks

from ..inputs.chunks import CLOCK, TIMES, UNTIMED, VALUES, WEIGHTS, BadRow, Rows, backwards, for_kernel
from ..runtime.threads import mapper_on
from ..streaming.state import StreamState
from ..streaming.workers import SHIPPED
from ..tables.clocks import Fall
from ..tables.matching import Chosen, SeriesLocation, Slot
from ..tables.split import SplitTable
from ..tables.table import Advance, Part
from ..tables.timing import Span
from .over_runs import RunInput, analyzed
from .pacing import Pacing
from .plan import AnalysisOptions, SeriesKind
from .series import Analysed, kind_of
from .spool import Spool
from .textbook import Method

MOST_LOADED = 2**22  # observations of one series that are joined in memory
SHORT_COPY = 2**12  # observations; the copy that was made to check so few is worth keeping


class SeriesJob(NamedTuple):
    runs: Sequence[RunInput]
    options: AnalysisOptions
    kind: SeriesKind
    omitted: int  # before the spool
    clocks: Sequence[Any] = ()  # of events: the times of each run's
    numbers: Sequence[int] = ()  # of its runs, among those of its location


def analysis_by(job: SeriesJob | ValueError) -> Analysed:
    if isinstance(job, ValueError):
        return job
    try:
        analysis = analyzed(
            job.runs,
            replace(job.options, nan_policy="raise") if job.options.omit else job.options,
            kind=job.kind,
        )
    except ValueError as error:
        return error
    return replace(analysis, omitted=job.omitted) if job.omitted else analysis


def _all_parts(chosen: Chosen, advance: Advance) -> Iterator[Part]:
    table = chosen.table
    return (
        table.all_parts(table.columns, advance)
        if isinstance(table, SplitTable)
        else table.parts(chosen.names, advance)
    )


class Spooled:
    """One pass reads everything.

    Each series is then analysed by itself, so memory does not grow with their number.
    """

    def __init__(
        self, chosen: Sequence[Chosen], omit: bool, advance: Advance, files: ExitStack, pacing: Pacing
    ) -> None:
        self.spans: dict[Slot, Span] = {}  # of the clocks of events
        self._pacing = pacing
        self.not_finite: Counter[tuple[int, str]] = Counter()  # of the omitted, by table and series
        self._spool, self._omit = Spool(files), omit
        self._omitted: Counter[Slot] = Counter()
        self._inputs: dict[tuple[int, str], tuple[str, ...]] = {}  # the names of those of each series
        # The first time of each run with its place, and the last.
        self._times: dict[Slot, tuple[Fall, float]] = {}
        self._failed: dict[tuple[int, str], ValueError] = {}
        for index, each in enumerate(chosen):
            is_free = each.table.in_place and each.table.origin.size is None
            for part in _all_parts(each, advance):
                if (index, part.name) not in self._failed:
                    try:
                        self._add((index, part.name, part.run), part, is_free)
                    except BadRow as error:
                        self._failed[index, part.name] = error

    def _add(self, slot: Slot, part: Part, is_free: bool) -> None:
        """Rows are checked here, while their places in the file are known."""
        interval = self._pacing.interval_of(slot[0], part.name)
        is_bare = part.times is None and part.weights is None and part.clock is None and not interval
        if is_bare and part.values.blank is None and len(part.values):
            values = for_kernel(part.values.values, allow_float32=True)
            if checks.first_not_finite(values) < 0:  # the usual case
                self._inputs[slot[:2]] = UNTIMED
                if is_free and len(values) > SHORT_COPY:
                    self._spool.add((slot, VALUES), part.values.values, is_free=True)
                else:
                    self._spool.add((slot, VALUES), values, is_free=False)
                return
        pieces = dict(part.inputs()) | ({} if part.clock is None else {CLOCK: part.clock})
        rows = Rows(pieces, 0).without_gaps(self._omit)
        self._inputs[slot[:2]] = tuple(rows.pieces)
        if rows.kept is not None:
            self._omitted[slot] += len(part.values) - len(rows)
            if skipped := len(Rows(rows.pieces, 0).without_gaps(False)) - len(rows):
                self.not_finite[slot[:2]] += skipped
        if not len(rows):
            return
        columns = rows.columns()
        if part.times is not None:
            first, last = self._times.get(slot) or (
                Fall(rows.place(TIMES, 0), -math.inf, float(columns[TIMES][0])),
                -math.inf,
            )
            rows.check(last)
            self._times[slot] = first, float(columns[TIMES][-1])
        else:
            rows.check(-math.inf)
        if CLOCK in columns:
            span = Span(float(columns[CLOCK].min()), float(columns[CLOCK].max()))
            self.spans[slot] = span.joined(self.spans.get(slot, span))
        for own in self._pacing.with_omitted(slot, columns, interval) if interval else [columns]:
            for name, values in own.items():
                self._spool.add((slot, name), values, is_free and not interval)

    def is_paced(self, index: int, name: str) -> bool:
        """Whether omitted requests are added to that table's series."""
        return self._pacing.interval_of(index, name) is not None

    def _check(self, slots: Sequence[Slot], runs: Sequence[Sequence[Slot]], omitted: int) -> None:
        """Raise what is wrong with a series. `runs` are those that have any values."""
        for slot in slots if self._failed else ():
            if failed := self._failed.get(slot[:2]):
                raise failed
        if not runs:
            StreamState(omitted=omitted).require_observations()
        for run in runs if self._times else ():
            times = [self._times[slot] for slot in run if slot in self._times]
            for (_, last), (first, _) in itertools.pairwise(times):
                if first.after < last:
                    raise backwards(first.place, first.after, last)

    def job(self, location: SeriesLocation, options: AnalysisOptions) -> SeriesJob | ValueError:
        slots = [slot for run in location.runs for slot in run]
        lengths = [self._spool.length(run, VALUES) for run in location.runs]
        runs = list(itertools.compress(location.runs, lengths))
        omitted, in_memory = sum([self._omitted.get(slot, 0) for slot in slots]), sum(lengths) <= MOST_LOADED
        try:
            self._check(slots, runs, omitted)
        except ValueError as error:
            return error
        names = next(self._inputs[slot[:2]] for slot in slots if slot[:2] in self._inputs)
        if location.is_one_row_each(lengths) and CLOCK not in names:
            runs = [slots]
            options = replace(options, independent=True, warmup="auto", method=Method())
        end_times = list(itertools.compress(location.end_times, lengths))
        columns = {name: [self._spool.series(run, name, in_memory) for run in runs] for name in names}
        clocks, absent = columns.get(CLOCK, []), itertools.repeat(None)
        times, weights = columns.get(TIMES, absent), columns.get(WEIGHTS, absent)
        inputs = list(map(RunInput, columns[VALUES], times, end_times, weights))
        kind = kind_of(location)._replace(run_names=tuple(itertools.compress(location.names, lengths)))
        return SeriesJob(
            inputs, options, kind, omitted, clocks, [i for i, length in enumerate(lengths) if length]
        )

    def analyses(
        self,
        series: Mapping[str, SeriesLocation],
        options: Mapping[str, AnalysisOptions],
    ) -> dict[str, Analysed]:
        jobs = (self.job(location, options[name]) for name, location in series.items())
        executor = next(iter(options.values())).executor
        lengths = (self._spool.length(itertools.chain(*each.runs), VALUES) for each in series.values())
        if executor is None or max(lengths) > SHIPPED:
            return dict(zip(series, map(analysis_by, jobs), strict=True))
        # Short series travel whole, one to a worker.
        whole = (
            job._replace(options=replace(job.options, executor=None)) if isinstance(job, SeriesJob) else job
            for job in jobs
        )
        return dict(zip(series, mapper_on(executor)(analysis_by, whole), strict=True))
