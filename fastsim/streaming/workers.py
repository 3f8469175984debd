"""A pass whose summaries are made by other threads, processes or machines.

A summary depends on where its rows lie in the whole: on the count before them, and with times on the row
before. So a survey first counts each partition. Each is then summarised from that state, exactly as if one
process had come that far, and the summaries are joined in order.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..inputs.chunks import TIMES, NamedInputs, changed, side_by_side
from ..inputs.partitions import Partitions
from ..inputs.sources import CHUNK, Piece
from ..runtime.threads import Mapper
from .state import LOOSE, StreamState
from .summariser import Reduction

SHIPPED = 2**19  # rows sent to a worker at a time: with times 8 MiB, below which Dask does not complain

RunKey = Hashable  # of a run of a series
Reductions = Mapping[RunKey, Reduction[Any]]
# Turns a partition into the series in it. It may add notes for the user to the list.
Opener = Callable[[Any, list[str]], Iterable[tuple[RunKey, NamedInputs]]]


def _surveyed(job: tuple[Any, tuple[Opener, bool]]) -> tuple[dict[RunKey, StreamState], list[str]]:
    item, (opener, omit) = job
    states: dict[RunKey, StreamState] = {}
    notes: list[str] = []
    for key, series in opener(item, notes):
        for given in side_by_side(series, CHUNK):
            rows = given.without_gaps(omit)
            states[key] = states.get(key, StreamState()).advanced(rows, len(given) - len(rows))
    return states, notes


def _summarised(job: tuple[Any, tuple[Opener, Reductions]]) -> dict[RunKey, StreamState]:
    """Each reduction arrives in the state before this partition, without its summaries."""
    item, (opener, given) = job
    reductions = {key: replace(reduction) for key, reduction in given.items()}  # the job may be run again
    for key, inputs in opener(item, []):
        if key in reductions:
            reductions[key].feed_on_worker(inputs)
    states = {}
    for key, reduction in reductions.items():
        state = states[key] = reduction.state
        if state.summaries:
            summaries = reduction.summariser.condensed(state.summaries, state.n - given[key].state.n)
            states[key] = replace(state, summaries=tuple(summaries))
    return states


def _only(item: tuple[RunKey, NamedInputs], notes: list[str]) -> Iterable[tuple[RunKey, NamedInputs]]:
    return [item]


def _whole(item: NamedInputs, notes: list[str]) -> Iterable[tuple[RunKey, NamedInputs]]:
    return [(None, item)]


def _gather(targets: Reductions, mapper: Mapper, opener: Opener, parts: Iterable[tuple[Any, Any]]) -> None:
    """`parts` are partitions with their surveys. If any fails, no reduction changes."""
    states = {key: reduction.state for key, reduction in targets.items()}
    summaries = {key: list(state.summaries) for key, state in states.items()}

    def jobs() -> Iterator[Any]:
        for item, surveys in parts:
            orders = {}
            for key in surveys.keys() & targets.keys():
                orders[key] = replace(targets[key], state=replace(states[key], summaries=(), replay=None))
                states[key] = states[key].followed_by(surveys[key])
            yield item, (opener, orders)

    ends = dict(states)
    for results in mapper(_summarised, jobs()):
        for key, end in results.items():
            ends[key] = end
            summaries[key] += end.summaries
            if len(summaries[key]) >= LOOSE:
                summaries[key] = [targets[key].summariser.join(summaries[key])]
    if any(ends[key].n != states[key].n for key in targets):
        raise changed()
    for key, reduction in targets.items():
        reduction.state = replace(ends[key], summaries=tuple(summaries[key]))


class PartitionedFeed:
    """Partitions that workers read for themselves. Their survey serves every pass."""

    def __init__(self, partitions: Partitions, opener: Opener = _whole) -> None:
        self._partitions, self._opener = partitions, opener
        self._surveys: list[dict[RunKey, StreamState]] | None = None
        self.notes: list[Any] = []

    def _survey(self, omit: bool) -> list[dict[RunKey, StreamState]]:
        items, mapper, lengths = self._partitions
        if lengths is not None and not omit and TIMES not in items[0]:
            return [{None: StreamState(n=length, columns=tuple(items[0]))} for length in lengths]
        found = list(mapper(_surveyed, ((item, (self._opener, omit)) for item in items)))
        self.notes += [note for _, notes in found for note in notes]
        return [states for states, _ in found]

    def feed(self, targets: Reductions) -> None:
        if self._surveys is None:
            self._surveys = self._survey(any(reduction.omit for reduction in targets.values()))
        items, mapper, _ = self._partitions
        _gather(targets, mapper, self._opener, zip(items, self._surveys, strict=True))


def ship(targets: Reductions, feeds: Iterable[tuple[RunKey, NamedInputs]], mapper: Mapper) -> None:
    """For series that only this process can read: they go to the workers a chunk at a time."""

    def parts() -> Iterator[tuple[Any, dict[RunKey, StreamState]]]:
        latest: dict[RunKey, float] = {}
        for key, series in feeds:
            for given in side_by_side(series, SHIPPED):
                rows = given.without_gaps(targets[key].omit)
                if len(rows) and any(piece.place for piece in rows.pieces.values()):
                    rows.check(latest.get(key, -math.inf))  # only here is the line in the file known
                    latest[key] = rows.last().get(TIMES, -math.inf)
                bare = {name: Piece(piece.values, piece.blank) for name, piece in given.pieces.items()}
                yield (key, bare), {key: StreamState().advanced(rows, len(given) - len(rows))}

    _gather(targets, mapper, _only, parts())
