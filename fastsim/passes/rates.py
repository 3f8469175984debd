"""Throughput as a series: the events in equal bins of a clock, or in each replication's window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments.types import Warmup
from ..inputs.chunks import NoValues
from ..summaries.timeline import Timeline, bin_width, tick_of
from ..tables.timing import Span
from .from_spool import SeriesJob
from .over_runs import RunInput
from .plan import AnalysisOptions
from .windows import arrays_of

MOST_BINS = 1024  # of a run; an analysis would pool any more


def rate_options(options: AnalysisOptions) -> AnalysisOptions:
    """Tails would be those of the bins, and a cut is a number of rows, so neither applies."""
    warmup: Warmup = 0 if options.warmup == 0 else "auto"
    return AnalysisOptions(warmup=warmup, confidence=options.confidence, detailed=options.detailed)


def tick_in(clocks: Sequence[Any]) -> float:
    """Of the first run's."""
    return tick_of(next(arrays_of(clocks[0])))


def binned(
    job: SeriesJob, runs: Sequence[tuple[Any, Span]], events: int, tick: float, unit: float
) -> SeriesJob:
    """Each run has its clock and its span. A `unit` of the clock lasts so many seconds."""
    longest = max(span.length for _, span in runs)
    width = bin_width(longest, tick, min(max(events // len(runs), 2), MOST_BINS)) if longest > 0 else 1.0
    counts = [
        Timeline.of(arrays_of(clock), span.start, width, bins).counts
        for clock, span in runs
        if (bins := int(span.length / width + 1e-3)) > 0
    ]
    if sum(map(len, counts)) < 2:
        raise NoValues("The clock shows too short a time for a rate.")
    resolution = len(counts) ** 0.5 / (width * unit * sum(map(len, counts)))
    kind = job.kind._replace(resolution=resolution, run_names=())
    return SeriesJob([RunInput(own / (width * unit)) for own in counts], job.options, kind, 0)


def by_replication(job: SeriesJob, counts: Sequence[int], lengths: Sequence[float], unit: float) -> SeriesJob:
    """The events of each, in a window that it has been in for so long."""
    times = np.array(lengths) * unit
    run = RunInput(np.array(counts) / times, weights=None if np.allclose(times, times[0]) else times)
    kind = job.kind._replace(resolution=1 / float(times.sum()), run_names=())
    return SeriesJob([run], replace(job.options, independent=True, warmup="auto"), kind, 0)
