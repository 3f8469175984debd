"""A pass whose summaries are made by other threads, processes or machines.

A summary depends on where its rows lie in the whole: on the count before them, and with times on the row
before. So a survey first counts each partition. Each is then summarised from that state, exactly as if one
process had come that far, and the summaries are joined in order.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..chunks import TIMES, changed, side_by_side
from ..partitions import Partitions
from ..sources import CHUNK, Piece
from ..threads import Mapper
from .state import LOOSE, State

if TYPE_CHECKING:
    from .protocol import Accumulator

SHIPPED = 2**19  # rows sent to a worker at a time: with times 8 MiB, below which Dask does not complain

Key = Hashable  # of a run of a series
Series = Mapping[str, Any]  # by the name of the argument
Targets = Mapping[Key, "Accumulator[Any]"]
# Turns a partition into the series in it. It may add notes for the user to the list.
Opener = Callable[[Any, list[str]], Iterable[tuple[Key, Series]]]


class Order(NamedTuple):
    """What a worker needs to summarise one series of a partition."""

    accumulator: "Accumulator[Any]"  # an empty one, for its options
    before: State


def _surveyed(job: tuple[Any, tuple[Opener, bool]]) -> tuple[dict[Key, State], list[str]]:
    item, (opener, omit) = job
    states: dict[Key, State] = {}
    notes: list[str] = []
    for key, series in opener(item, notes):
        for given in side_by_side(series, CHUNK):
            rows = given.without_gaps(omit)
            states[key] = states.get(key, State()).advanced(rows, len(given) - len(rows))
    return states, notes


def _summarised(job: tuple[Any, tuple[Opener, Mapping[Key, Order]]]) -> dict[Key, State]:
    item, (opener, orders) = job
    states = {key: order.before for key, order in orders.items()}
    for key, series in opener(item, []):
        if key in orders:
            states[key] = orders[key].accumulator._extended(states[key], series, within=True)
    for key, (accumulator, before) in orders.items():
        if (state := states[key]).summaries:
            summaries = accumulator._condensed(state.summaries, state.n - before.n)
            states[key] = replace(state, summaries=tuple(summaries))
    return states


def _only(item: tuple[Key, Series], notes: list[str]) -> Iterable[tuple[Key, Series]]:
    return [item]


def _whole(item: Series, notes: list[str]) -> Iterable[tuple[Key, Series]]:
    return [(None, item)]


def _gather(targets: Targets, mapper: Mapper, opener: Opener, parts: Iterable[tuple[Any, Any]]) -> None:
    """`parts` are partitions with their surveys. If any fails, no accumulator changes."""
    twins = {key: accumulator._twin() for key, accumulator in targets.items()}
    states = {key: accumulator._flush() for key, accumulator in targets.items()}
    summaries = {key: list(state.summaries) for key, state in states.items()}

    def jobs() -> Iterator[Any]:
        for item, surveys in parts:
            orders = {}
            for key in surveys.keys() & targets.keys():
                orders[key] = Order(twins[key], replace(states[key], summaries=(), replay=None))
                states[key] = states[key].followed_by(surveys[key])
            yield item, (opener, orders)

    ends = dict(states)
    for results in mapper(_summarised, jobs()):
        for key, end in results.items():
            ends[key] = end
            summaries[key] += end.summaries
            if len(summaries[key]) >= LOOSE:
                summaries[key] = [targets[key]._join(summaries[key])]
    if any(ends[key].n != states[key].n for key in targets):
        raise changed()
    for key, accumulator in targets.items():
        accumulator._commit(replace(ends[key], summaries=tuple(summaries[key])))


class Spread:
    """Partitions that workers read for themselves. Their survey serves every pass."""

    def __init__(self, partitions: Partitions, opener: Opener = _whole) -> None:
        self._partitions, self._opener = partitions, opener
        self._surveys: list[dict[Key, State]] | None = None
        self.notes: list[str] = []

    def _survey(self, omit: bool) -> list[dict[Key, State]]:
        items, mapper, lengths = self._partitions
        if lengths is not None and not omit and TIMES not in items[0]:
            return [{None: State(n=length, columns=tuple(items[0]))} for length in lengths]
        found = list(mapper(_surveyed, ((item, (self._opener, omit)) for item in items)))
        self.notes += [note for _, notes in found for note in notes]
        return [states for states, _ in found]

    def feed(self, targets: Targets) -> None:
        if self._surveys is None:
            self._surveys = self._survey(any(a._nan_policy == "omit" for a in targets.values()))
        items, mapper, _ = self._partitions
        _gather(targets, mapper, self._opener, zip(items, self._surveys, strict=True))


def ship(targets: Targets, feeds: Iterable[tuple[Key, Series]], mapper: Mapper) -> None:
    """For series that only this process can read: they go to the workers a chunk at a time."""

    def parts() -> Iterator[tuple[Any, dict[Key, State]]]:
        latest: dict[Key, float] = {}
        for key, series in feeds:
            for given in side_by_side(series, SHIPPED):
                rows = given.without_gaps(targets[key]._nan_policy == "omit")
                if len(rows) and any(piece.place for piece in rows.pieces.values()):
                    rows.check(latest.get(key, -math.inf))  # only here is the line in the file known
                    latest[key] = rows.last().get(TIMES, -math.inf)
                bare = {name: Piece(piece.values, piece.blank) for name, piece in given.pieces.items()}
                yield (key, bare), {key: State().advanced(rows, len(given) - len(rows))}

    _gather(targets, mapper, _only, parts())
