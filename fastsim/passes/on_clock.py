"""The series of events, from a spool: cut by their clock, in its windows, or as their throughput."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments.spelling import option
from ..inference.findings import OneReplication
from ..inference.ramps import ramp_down, with_remedy_for_ramp
from ..inference.stalls import Omission
from ..inputs.chunks import CLOCK, NoValues
from ..results.analysis import Analysis, with_caveat, with_note
from ..summaries.grid import Clusters
from ..tables.matching import SeriesLocation
from ..tables.names import seconds_in_unit
from ..tables.table import MOST_SERIES, distinct
from ..tables.timing import Schedule, Span
from . import rates
from .from_spool import SeriesJob, Spooled, analysis_by
from .plan import AnalysisOptions
from .series import Analysed
from .stall_search import omission_in
from .windows import Dealt, Stay, arrays_of, window_of

MOST_STAYS = 500_000  # of all runs in all windows; each costs some microseconds and a few hundred bytes
EDGE_GAPS = 7  # a run that begins within so many mean gaps of a window's edge may well have begun there
NEVER_SEEN = "No other outcome was seen, so the interval takes them to come singly."


def _of_events(job: SeriesJob) -> Analysed:
    """A log without a failure still says how rare they are."""
    found = analysis_by(job)
    if not isinstance(found, Analysis) or found.std or not job.kind.assumptions.outcomes:
        return found
    options = replace(job.options, independent=True, warmup="auto", method=AnalysisOptions().method)
    found = analysis_by(job._replace(options=options, kind=job.kind._replace(clusters=None)))
    return with_note(found, NEVER_SEEN) if isinstance(found, Analysis) else found


def _time_of(clock: Any, share: float) -> float:
    """Of the event that this share of them follows."""
    index = round((1 - share) * sum(map(len, arrays_of(clock))))
    for own in arrays_of(clock):
        if index < len(own):
            return float(own[index])
        index -= len(own)
    return math.inf


class OnClock:
    def __init__(
        self, spooled: Spooled, series: Mapping[str, SeriesLocation], schedule: Schedule, concat: bool
    ) -> None:
        self._spooled, self._schedule, self._concat = spooled, schedule, concat
        self._unit = schedule.scale.seconds or 1.0
        self.cut_rows: dict[str, int] = {}  # of each series, by `since` and `until`
        # A run has one span for all its series, so that a group which falls silent has no throughput then.
        spans: dict[Hashable, Span] = {}
        for location in series.values():
            for key, slots in zip(self._keys(location), location.runs, strict=True):
                for span in filter(None, map(spooled.spans.get, slots)):
                    spans[key] = span.joined(spans.get(key, span))
        self._numbers = {key: number for number, key in enumerate(spans)}
        self._limits = [schedule.limits(span) for span in spans.values()]
        self._spans = list(spans.values())
        self._kept = [span.within(limits) for span, limits in zip(self._spans, self._limits, strict=True)]
        self._check(len(series))

    def _keys(self, location: SeriesLocation) -> list[Hashable]:
        return [
            (label, None if self._concat else slots[0][0])
            for label, slots in zip(location.labels, location.runs, strict=True)
        ]

    def _check(self, count: int) -> None:
        schedule, spans = self._schedule, [span for span in self._kept if span.length >= 0]
        if self._spans and not spans:
            raise ValueError(
                f"{option('since')} and {option('until')} leave no rows. The clock runs from "
                f"{self._spans[0].start:.15g} for {self._spans[0].length:.6g}."
            )
        if schedule.every and spans:
            stays = sum(span.length / schedule.every + 1 for span in spans)
            extent = (max(span.end for span in spans) - min(span.start for span in spans)) / schedule.every
            windows = min(schedule.folds or math.inf, extent + 1, stays)
            if windows * count > MOST_SERIES or stays > MOST_STAYS:
                raise ValueError(
                    f"{option('every')} gives {stays:,.0f} windows for each of {count:,} series. The limits "
                    f"are {MOST_SERIES:,} results, and {MOST_STAYS:,} windows in all runs and periods. Make "
                    "them longer."
                )

    def duration(self, location: SeriesLocation) -> float:
        """Of its runs on average, in seconds if the clock has them."""
        lengths = [
            self._kept[self._numbers[key]].length for key in self._keys(location) if key in self._numbers
        ]
        return float(np.mean(lengths or 0.0)) * self._unit

    def _runs_of(self, location: SeriesLocation, job: SeriesJob) -> list[int]:
        keys = self._keys(location)
        return [self._numbers[keys[number]] for number in job.numbers]

    def _dealt(self, name: str, location: SeriesLocation, job: SeriesJob, files: ExitStack) -> Dealt:
        dealt = Dealt(self._schedule, files)
        for number, run, clock in zip(self._runs_of(location, job), job.runs, job.clocks, strict=True):
            dealt.add(number, run, clock, self._limits[number])
        self.cut_rows[name] = dealt.early + dealt.late
        return dealt

    def _whole_ticks(self, run: int, tick: float) -> Span:
        """A run's first and last times are those of events, so they must not count towards its rate."""
        (start, end), limits = self._spans[run], self._limits[run]
        inner = Span(start + tick / 2, end - tick / 2)
        if tick and limits.start > start:
            inner = inner._replace(
                start=start + tick * (math.ceil((limits.start - start) / tick - 1e-3) - 0.5)
            )
        return inner.within(Span(-math.inf if tick else limits.start, limits.end - tick / 2))

    def _omission(
        self, name: str, location: SeriesLocation, runs: Sequence[Any], cut: int
    ) -> Omission | None:
        about, scale = location.about, self._schedule.scale
        is_paced = any(self._spooled.is_paced(*home) for home in location.homes)
        if about.timed or about.outcomes or about.is_throughput or is_paced:
            return None
        seconds = seconds_in_unit(about.column or name, about.unit)
        ratio = seconds / scale.seconds if seconds and scale.seconds else None
        return omission_in(runs, cut, ratio, about.unit if seconds and about.unit else "")

    def _whole(self, name: str, location: SeriesLocation, job: SeriesJob) -> tuple[Analysed, float]:
        """And how long its ramp-down lasts, if it has one."""
        numbers, schedule, early = self._runs_of(location, job), self._schedule, 0
        if location.about.is_throughput:
            tick, clocks = rates.tick_in(job.clocks), dict(zip(numbers, job.clocks, strict=True))
            runs = [
                (clocks.get(run, np.empty(0)), self._whole_ticks(run, tick)) for run in self._numbers.values()
            ]
            events = sum(len(own) for clock in job.clocks for own in arrays_of(clock))
            found = analysis_by(rates.binned(job, runs, events, tick, self._unit))
            share = ramp_down(found) if isinstance(found, Analysis) else 0.0
            return found, share * max(span.length for span in self._kept)
        with ExitStack() as files:
            if schedule.since is not None or schedule.until is not None:
                dealt = self._dealt(name, location, job, files)
                if not (stays := list(dealt.counts)):
                    raise NoValues(f"{option('since')} and {option('until')} leave none of its rows.")
                names = dict(zip(numbers, job.kind.run_names, strict=True))
                numbers, early = [stay.run for stay in stays], dealt.early
                job = job._replace(
                    runs=[dealt.joined([stay]) for stay in stays],
                    clocks=[dealt.column(CLOCK, [stay]) for stay in stays],
                    kind=job.kind._replace(run_names=[names[number] for number in numbers]),
                )
            if not isinstance(found := _of_events(job), Analysis):
                return found, 0.0
            spans = [self._kept[number] for number in numbers]
            logs = list(zip((run.values for run in job.runs), job.clocks, spans, strict=True))
            if omitted := self._omission(name, location, logs, found.warmup):
                found = with_caveat(found, omitted.caveat())
            ramp = spans[0].end - _time_of(job.clocks[0], share) if (share := ramp_down(found)) else 0.0
            return replace(found, n=found.n + early, warmup=found.warmup + round(early / len(spans))), ramp

    def _job(self, location: SeriesLocation, options: AnalysisOptions) -> SeriesJob:
        job = self._spooled.job(
            location, rates.rate_options(options) if location.about.is_throughput else options
        )
        if isinstance(job, ValueError):
            raise job
        return job

    def _until(self, ramp: float) -> str:
        """The option that cuts so much more from the end, rounded up to two digits."""
        length = ramp + self._spans[0].end - self._kept[0].end
        step = 10 ** (math.floor(math.log10(length)) - 1)
        text = f"{-math.ceil(length / step) * step:.10g}"
        return option("until", f"{text}s" if self._schedule.scale.seconds == 1 else float(text))

    def analyses(
        self, series: Mapping[str, SeriesLocation], options: Mapping[str, AnalysisOptions]
    ) -> dict[str, Analysed]:
        found, ramps = dict[str, Analysed](), dict[str, float]()
        for name, location in series.items():
            try:
                found[name], ramps[name] = self._whole(name, location, self._job(location, options[name]))
            except ValueError as error:
                found[name] = error
        for name, ramp in ramps.items():
            if ramp > 0 and isinstance(analysis := found[name], Analysis):
                found[name] = with_remedy_for_ramp(analysis, self._until(max(ramps.values())))
        return found

    def _exposure(self, stay: Stay, span: Span) -> Span:
        every = self._schedule.every or math.inf
        return span.within(Span(stay.window * every, (stay.window + 1) * every))

    def _watched(self, run: int, events: int, tick: float) -> Span:
        """A run's span, out to the edges of its windows where those lie no farther than events do apart."""
        (start, end), every = self._spans[run], self._schedule.every or math.inf
        gap = EDGE_GAPS * (end - start) / max(events, 1) + tick / 2
        first, last = (float(window_of(np.array(time), every)) * every for time in (start, end))
        wide = Span(
            first if start - first < gap else start, last + every if last + every - end < gap else end
        )
        return wide.within(self._limits[run])

    def _rates_by_window(self, job: SeriesJob, dealt: Dealt) -> Iterator[tuple[int, SeriesJob]]:
        every, tick, by_window = (
            self._schedule.every,
            rates.tick_in(job.clocks),
            dict[int, dict[Stay, Span]](),
        )
        events = np.bincount(
            [stay.run for stay in dealt.counts], list(dealt.counts.values()), len(self._spans)
        )
        for run in self._numbers.values():
            span = self._watched(run, int(events[run]), tick)
            first, last = window_of(np.array(span), every).tolist()
            for stay in (Stay(run, window) for window in range(first, last + 1)):
                if (own := self._exposure(stay, span)).length > tick / 2:
                    by_window.setdefault(self._schedule.folded(stay.window), {})[stay] = own
        for window, stays in sorted(by_window.items()):
            counts = [dealt.counts.get(stay, 0) for stay in stays]
            if len(stays) > 1 and (any(counts) or not self._schedule.period):
                yield (
                    window,
                    rates.by_replication(job, counts, [own.length for own in stays.values()], self._unit),
                )
            elif len(stays) == 1:
                ((stay, (start, end)),) = stays.items()
                ticks = Span(start - tick / 2, end - tick / 2).within(self._whole_ticks(stay.run, tick))
                with contextlib.suppress(NoValues):
                    runs = [(dealt.column(CLOCK, [stay]), ticks)]
                    yield window, rates.binned(job, runs, counts[0], tick, self._unit)

    def _values_by_window(self, job: SeriesJob, dealt: Dealt) -> Iterator[tuple[int, SeriesJob]]:
        by_window: dict[int, list[Stay]] = {}
        for stay in sorted(dealt.counts):
            by_window.setdefault(self._schedule.folded(stay.window), []).append(stay)
        for window, stays in sorted(by_window.items()):
            ends = np.cumsum([dealt.counts[stay] for stay in stays])
            kind = job.kind._replace(run_names=(), clusters=Clusters(ends) if len(stays) > 1 else None)
            yield window, SeriesJob([dealt.joined(stays)], job.options, kind, 0)

    def _windows(self, name: str, location: SeriesLocation, job: SeriesJob) -> Iterator[tuple[int, Analysed]]:
        spans = [self._spans[number] for number in self._runs_of(location, job)]
        logs = list(zip((run.values for run in job.runs), job.clocks, spans, strict=True))
        omitted = self._omission(name, location, logs, 0)
        with ExitStack() as files:
            dealt = self._dealt(name, location, job, files)
            by_window = self._rates_by_window if location.about.is_throughput else self._values_by_window
            for window, own in by_window(job, dealt):
                if isinstance(found := _of_events(own), Analysis):
                    if omitted and found.max >= min(stall.latency for stall in omitted.stalls) / 2:
                        found = with_caveat(found, omitted.caveat())
                    found = replace(found, runs=found.n) if own.options.independent else found
                    is_alone = not (own.kind.clusters or own.options.independent)
                    if is_alone and (self._schedule.period or len(self._spans) > 1):
                        found = with_caveat(found, OneReplication().caveat())
                yield window, found

    def by_window(
        self, series: Mapping[str, SeriesLocation], options: Mapping[str, AnalysisOptions]
    ) -> tuple[dict[str, SeriesLocation], dict[str, Analysed]]:
        """Each series gives way to one for each window in which it has rows."""
        locations, analysed, schedule = dict[str, SeriesLocation](), dict[str, Analysed](), self._schedule
        for name, location in series.items():
            about = replace(location.about, column=location.about.column or name)
            try:
                for window, found in self._windows(name, location, self._job(location, options[name])):
                    stem = f"{name[:-1]}, " if about.group and name != about.column else f"{name} ["
                    about = replace(
                        about, window=schedule.start_of(window), window_label=schedule.label(window)
                    )
                    own = distinct(f"{stem}{about.window_label}]", locations)
                    locations[own], analysed[own] = location._replace(about=about), found
            except ValueError as error:
                locations[name], analysed[name] = location, error
        return locations, analysed
