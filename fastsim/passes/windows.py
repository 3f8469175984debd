"""The rows of runs, cut by their clock and dealt into its windows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..inputs.chunks import CLOCK, TIMES, VALUES, WEIGHTS, check_end_time, side_by_side
from ..inputs.sources import CHUNK, Array, Piece, Streamed, pieces
from ..tables.timing import Schedule, Span
from .from_spool import MOST_LOADED
from .over_runs import RunInput
from .spool import Spool

HOLDS = "holds"  # the name of the column that says for how long each value of a timed series does
Batch = dict[str, Array]


class Stay(NamedTuple):
    """One run's time in one window."""

    run: int
    window: int  # counted from the clock's 0, and not folded


def window_of(times: Any, every: float | None) -> Indices:
    """0.3 lies in the window that begins at three times 0.1."""
    numbers: Indices = np.floor(times / every + 1e-9 if every else np.zeros_like(times)).astype(np.int64)
    return numbers


def arrays_of(series: Any) -> Iterator[Floats]:
    return (np.asarray(piece.values, np.float64) for piece in pieces(series, VALUES))


def batches_of(run: RunInput, clock: Any, divisor: float) -> Iterator[Batch]:
    """With times, a row waits for the next, which ends it."""
    held: Batch = {}
    for rows in side_by_side({**run.inputs(), CLOCK: clock}, CHUNK):
        batch = rows.columns()
        if TIMES in batch:
            batch = {name: np.concatenate((held.get(name, own[:0]), own)) for name, own in batch.items()}
            held, holds = {name: own[-1:] for name, own in batch.items()}, np.diff(batch.pop(TIMES)) / divisor
            batch = {name: own[:-1] for name, own in batch.items()} | {HOLDS: holds}
        yield batch
    if held and run.end_time is not None:
        check_end_time(run.end_time, float(held[TIMES][0]))
        yield {VALUES: held[VALUES], CLOCK: held[CLOCK], HOLDS: (run.end_time - held[TIMES]) / divisor}


def _steps_within(batch: Batch, limits: Span, every: float | None) -> Batch:
    """Each is split at the edges of the windows."""
    starts = np.maximum(batch[CLOCK], limits.start)
    ends = np.minimum(batch[CLOCK] + batch[HOLDS], limits.end)
    rows = np.flatnonzero(ends > starts)
    starts, ends, values = starts[rows], ends[rows], batch[VALUES][rows]
    if every:
        first = window_of(starts, every)
        counts = np.maximum(np.ceil(ends / every - 1e-9).astype(np.int64) - first, 1)
        rows = np.repeat(np.arange(len(starts)), counts)
        windows = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        starts, ends = (
            np.maximum(starts[rows], windows * every),
            np.minimum(ends[rows], (windows + 1) * every),
        )
        values = values[rows]
    return {VALUES: values, CLOCK: starts, HOLDS: np.maximum(ends - starts, 0.0)}


def _events_within(batch: Batch, limits: Span) -> Batch:
    is_kept = (batch[CLOCK] >= limits.start) & (batch[CLOCK] < limits.end)
    return batch if is_kept.all() else {name: own[is_kept] for name, own in batch.items()}


def _as_times(holds: Any) -> tuple[Streamed, float]:
    """Those of steps that follow each other from 0, and their end."""

    def ends() -> Iterator[tuple[Floats, float]]:
        end = 0.0
        for own in arrays_of(holds):
            edges = np.cumsum(np.append(end, own))
            yield edges[:-1], (end := float(edges[-1]))

    return Streamed(lambda: (Piece(starts) for starts, _ in ends())), max(end for _, end in ends())


class Dealt:
    """The rows of one series that are kept, by their stay."""

    def __init__(self, schedule: Schedule, files: ExitStack) -> None:
        self._spool, self._schedule = Spool(files), schedule
        self._columns: Sequence[str] = ()
        self.counts: dict[Stay, int] = {}
        self.early = self.late = 0  # rows that are cut

    def add(self, number: int, run: RunInput, clock: Any, limits: Span) -> None:
        every = self._schedule.every
        for given in batches_of(run, clock, self._schedule.scale.divisor):
            if limits != (-math.inf, math.inf):
                ends = (
                    np.nextafter(given[CLOCK] + given[HOLDS], -math.inf) if HOLDS in given else given[CLOCK]
                )
                self.early += int(np.sum(ends < limits.start))
                self.late += int(np.sum(given[CLOCK] >= limits.end))
            batch = _steps_within(given, limits, every) if HOLDS in given else _events_within(given, limits)
            self._columns = list(batch)
            if len(batch[CLOCK]):
                self._deal(number, batch, window_of(batch[CLOCK], every))

    def _deal(self, number: int, batch: Mapping[str, Array], windows: Indices) -> None:
        if np.any(windows[1:] < windows[:-1]):
            order = np.argsort(windows, kind="stable")
            batch, windows = {name: own[order] for name, own in batch.items()}, windows[order]
        bounds = [0, *(np.flatnonzero(windows[1:] != windows[:-1]) + 1).tolist(), len(windows)]
        for window, start, stop in zip(windows[bounds[:-1]].tolist(), bounds[:-1], bounds[1:], strict=True):
            stay = Stay(number, window)
            self.counts[stay] = self.counts.get(stay, 0) + stop - start
            for name, own in batch.items():
                self._spool.add((stay, name), own[start:stop], is_free=False)

    def column(self, name: str, stays: Sequence[Stay]) -> Any:
        """Short ones are joined in memory, unless they are one of many runs that are long together."""
        size = sum(self.counts.get(stay, 0) for stay in (stays if self._schedule.every else self.counts))
        is_short = size <= MOST_LOADED
        return self._spool.series(stays, name, is_short)

    def joined(self, stays: Sequence[Stay]) -> RunInput:
        """Their rows, end to end."""
        values = self.column(VALUES, stays)
        if HOLDS in self._columns:
            return RunInput(values, *_as_times(self.column(HOLDS, stays)))
        return RunInput(values, weights=self.column(WEIGHTS, stays) if WEIGHTS in self._columns else None)
