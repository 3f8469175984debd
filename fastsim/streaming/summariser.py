"""A statistic as two pure steps, summarise and join, and the walk over a series that applies them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from .. import arguments
from ..arguments.spelling import option
from ..inputs import sources
from ..inputs.chunks import (
    TIMES,
    UNTIMED,
    VALUES,
    Chunk,
    NamedInputs,
    Rows,
    Suspect,
    backwards,
    check_end_time,
    for_kernel,
    make_chunk,
    side_by_side,
    too_large,
)
from ..runtime.threads import ordered_map
from .state import LOOSE, StreamState

Summary = TypeVar("Summary")

LARGEST_CHUNK = sources.IN_PLACE * sources.CHUNK
NOTHING_YET = StreamState()


class Summariser(ABC, Generic[Summary]):
    """It holds options and no data, so threads share it and it travels to workers."""

    on_grid = False  # whether `join` regroups on a grid, and so needs the summaries from the very start
    chunk_size = LARGEST_CHUNK  # slower kernels set less, to keep all threads busy

    @abstractmethod
    def summarise(self, chunk: Chunk, first_time: float) -> Summary:
        """Runs on any thread. Raises Suspect if the chunk holds a NaN, an infinity or a step back."""

    @abstractmethod
    def join(self, summaries: Sequence[Summary]) -> Summary:
        """The summary of consecutive stretches."""

    def accept(self, state: StreamState, columns: tuple[str, ...]) -> None:
        """Raise unless inputs with these names can follow `state`."""

    def condensed(self, summaries: Sequence[Summary], rows: int) -> Sequence[Summary]:
        """The summaries of that many rows from within a trace, as they are to leave a worker."""
        return summaries if self.on_grid else [self.join(summaries)]


@dataclass
class Reduction(Generic[Summary]):
    """One series on its way to one summary. A step that fails leaves `state` as it was."""

    summariser: Summariser[Summary]
    omit: bool  # whether values that are not finite are skipped
    state: StreamState = NOTHING_YET

    def feed(self, inputs: NamedInputs) -> None:
        self.state = self._of_one_array(inputs) or self._extended(inputs, on_worker=False)

    def _of_one_array(self, inputs: NamedInputs) -> StreamState | None:
        """A short way for the commonest first input. None leaves it, and any fault in it, to the long way."""
        state, values = self.state, inputs.get(VALUES, ())
        is_first = not state.n and state.replay is None
        if not is_first or self.omit or len(inputs) > 1 or not sources.is_short_array(values):
            return None
        self.summariser.accept(state, UNTIMED)
        try:
            summary = self.summariser.summarise(
                Chunk(for_kernel(values, allow_float32=True), None, None, 0), 0.0
            )
        except Suspect:
            return None
        return StreamState((summary,), len(values), state.omitted, UNTIMED)

    def feed_on_worker(self, inputs: NamedInputs) -> None:
        """A worker has one thread to itself, and none of the summaries from before `state`."""
        self.state = self._extended(inputs, on_worker=True)

    def append(self, later: StreamState) -> None:
        """Go on with what another reduction has seen."""
        before = self.state
        joined = self._joined(later) if later.n else before
        self.state = replace(joined, omitted=before.omitted + later.omitted)

    def summary(self, end_time: float | None = None) -> Summary:
        """Everything so far. The open step of a timed trace lasts until `end_time`, or for no time."""
        state = self.state
        state.require_observations()
        summaries = list(state.summaries)
        if state.last is not None:
            end = state.last[TIMES] if end_time is None else arguments.finite("end_time", end_time)
            check_end_time(end, state.last[TIMES])
            summaries.append(self._closed_step(state, end))
        elif end_time is not None:
            raise ValueError(f"{option('end_time')} needs times, but the observations came without them.")
        return self.summariser.join(summaries)

    def _closed_step(self, state: StreamState, until: float) -> Summary:
        assert state.last is not None
        columns = {name: np.array([value, until]) for name, value in state.last.items()}
        return self.summariser.summarise(make_chunk(columns, state.n - 1), state.first_time)

    def _extended(self, inputs: NamedInputs, on_worker: bool) -> StreamState:
        state, summariser = self.state, self.summariser
        summariser.accept(state, tuple(inputs))
        most = min(summariser.chunk_size, sources.CHUNK) if self.omit else summariser.chunk_size
        first_index = state.n + state.omitted if on_worker else 0

        def jobs() -> Iterator[tuple[Rows, StreamState, float]]:
            nonlocal state
            for given in side_by_side(inputs, most, first_index):
                rows, before = given.without_gaps(self.omit), state
                state = state.advanced(rows, omitted=len(given) - len(rows))
                if len(rows):
                    yield rows, before, state.first_time

        summaries, mapper = list(state.summaries), map if on_worker else ordered_map
        for parts in mapper(lambda job: self._summarise_rows(*job), jobs()):
            summaries += parts
            if len(summaries) >= LOOSE and not on_worker:
                summaries = [summariser.join(summaries)]
        return replace(state, summaries=tuple(summaries))

    def _summarise_rows(self, rows: Rows, before: StreamState, first_time: float) -> list[Summary]:
        columns, parts = rows.columns(), []
        earliest = -math.inf if before.last is None else before.last[TIMES]
        try:
            if TIMES in columns:
                time, last = float(columns[TIMES][0]), rows.last()
                if not (earliest <= time <= last[TIMES] and math.isfinite(time + sum(last.values()))):
                    raise Suspect
                if before.last is not None:
                    parts.append(self._closed_step(before, time))
            if len(chunk := make_chunk(columns, before.n)):
                parts.append(self.summariser.summarise(chunk, first_time))
        except Suspect:
            rows.check(earliest)
            raise too_large() from None
        return parts

    def _joined(self, later: StreamState) -> StreamState:
        state = self.state
        self.summariser.accept(state, later.columns)
        if state.last is not None and later.first_time < state.last[TIMES]:
            raise backwards("the start of the later accumulator", later.first_time, state.last[TIMES])
        if later.replay is not None:
            return self._extended(later.replayed(), on_worker=False)
        summaries = list(state.summaries)
        if state.last is not None:
            summaries.append(self._closed_step(state, later.first_time))
        summaries += later.summaries
        joined = (self.summariser.join(summaries),) if summaries else ()
        return replace(state.followed_by(later), summaries=joined)
