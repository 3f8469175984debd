"""What every accumulator shares: buffering, chunking, threads, merging and saving."""

import math
import struct
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from fastsim_kernels.gate import ROOM, SAFE

from .. import arguments, sources, storage
from ..chunks import (
    TIMES,
    Chunk,
    Rows,
    Suspect,
    TooFew,
    backwards,
    make_chunk,
    not_finite,
    side_by_side,
    too_large,
)
from ..partitions import partitioned
from ..threads import ordered_map
from .spread import Spread
from .state import LOOSE, Row, State

Summary = TypeVar("Summary")

_kinds: dict[str, type["Accumulator[Any]"]] = {}


class Accumulator(ABC, Generic[Summary]):
    """A streaming statistic. A subclass says how to summarise a chunk and how to join summaries."""

    _on_grid = False  # whether `_join` regroups on a grid, and so needs the summaries from the very start
    _replays: ClassVar[bool] = False
    _chunk_size = sources.IN_PLACE * sources.CHUNK  # slower kernels set less, to keep all threads busy

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _kinds.setdefault(cls.__name__, cls)

    def __init__(self, *, nan_policy: str = "raise") -> None:
        self._nan_policy = arguments.choice("nan_policy", nan_policy, ("raise", "omit"))
        self._state = State(replay=() if self._replays else None)
        self._lock = threading.RLock()
        self._buffer: list[float] = []  # rows from add(), flattened
        self._singles: list[float] = []  # the buffer, once rows have proved to be single values

    @abstractmethod
    def _summarise(self, chunk: Chunk, first_time: float) -> Summary:
        """Runs on any thread. Raises Suspect if the chunk holds a NaN, an infinity or a step back."""

    @abstractmethod
    def _join(self, summaries: Sequence[Summary]) -> Summary: ...

    def _options(self) -> dict[str, Any]:
        """Constructor arguments that two accumulators must share in order to merge."""
        return {}

    def _own_options(self) -> dict[str, Any]:
        """The other constructor arguments."""
        return {"nan_policy": self._nan_policy}

    def _twin(self) -> Self:
        """An empty one with the same options."""
        return type(self)(**self._options() | self._own_options())

    def _condensed(self, summaries: Sequence[Summary], rows: int) -> Sequence[Summary]:
        """The summaries of that many rows from within a trace, as they are to leave a worker."""
        return summaries if self._on_grid else [self._join(summaries)]

    @property
    def n(self) -> int:
        """Observations taken in, the omitted ones apart."""
        with self._lock:
            return self._state.n + len(self._buffer) // max(1, len(self._state.columns))

    @property
    def omitted(self) -> int:
        """Observations skipped under nan_policy="omit", and blank cells of a file."""
        return self._state.omitted

    def merge(self, later: Self) -> Self:
        """Append what `later` has seen, as if it had come here next. `later` is unchanged."""
        if type(later) is not type(self):
            raise ValueError(f"Cannot merge {type(later).__name__} into {type(self).__name__}.")
        if later._options() != self._options():
            raise ValueError(
                f"Cannot merge accumulators with options {self._options()} and {later._options()}."
            )
        theirs = later._flush()
        with self._lock:
            state = self._flush()
            joined = self._appended(state, theirs) if theirs.n else state
            self._commit(replace(joined, omitted=state.omitted + theirs.omitted))
        return self

    def save(self, path: storage.FilePath) -> None:
        """Write the state for `fastsim.load`. An old file is replaced whole or not at all."""
        storage.write(path, {"kind": type(self).__name__, **self.__getstate__()})

    def __getstate__(self) -> dict[str, Any]:
        return {"options": self._options() | self._own_options(), "state": self._flush()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        type(self).__init__(self, **saved["options"])
        self._commit(saved["state"])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.n:,} observations>"

    def _update(self, **series: Any) -> Self:
        first = next(iter(series))
        given = {name: data for name, data in series.items() if data is not None or name == first}
        with self._lock:
            if (partitions := partitioned(given, None)) is None:
                self._commit(self._extended(self._flush(), given))
            else:
                Spread(partitions).feed({None: self})
        return self

    def _add_row(self, row: dict[str, Any]) -> None:
        with self._lock:
            state, buffer = self._state, self._buffer
            ordinary = state.n > 0 and tuple(row) == state.columns
            for name, value in row.items():
                if type(value) is not float:
                    value = row[name] = sources.as_number(value, name)
                if not -SAFE < value < SAFE:
                    ordinary = False
                    if not math.isfinite(value) and self._nan_policy == "raise":
                        raise not_finite(f"index {self.n + self.omitted} of {name}", value)
            if TIMES in row and state.last is not None:
                before = buffer[-1] if buffer else state.last[TIMES]  # times come last in a row
                if -math.inf < row[TIMES] < before:
                    raise backwards(f"index {self.n + self.omitted} of times", row[TIMES], before)
            if ordinary:
                buffer.extend(row.values())
                if len(buffer) >= ROOM:
                    self._commit(self._flush())
            elif not all(map(math.isfinite, row.values())):
                self._state = replace(state, omitted=state.omitted + 1)
            else:
                self._update(**{name: np.array([value]) for name, value in row.items()})

    def _commit(self, state: State) -> None:
        self._state = state
        if len(state.columns) == 1 and state.n:
            self._buffer = self._singles

    def _flush(self) -> State:
        with self._lock:
            if numbers := tuple(self._buffer):
                names = self._state.columns
                packed = struct.Struct(f"{len(numbers)}d").pack(*numbers)  # twice as fast as np.fromiter
                columns = np.frombuffer(packed).reshape(-1, len(names)).T
                self._state = self._extended(self._state, dict(zip(names, columns, strict=True)))
                del self._buffer[: len(numbers)]  # another thread may have appended meanwhile
            return self._state

    def _summary(self, end_time: float | None = None) -> Summary:
        """Everything so far. The open step of a timed trace lasts until `end_time`, or for no time."""
        with self._lock:
            state = self._flush()
        if state.n == 0:
            skipped = f": all {state.omitted:,} were missing or not finite" if state.omitted else ""
            raise TooFew(f"There are no observations{skipped}.")
        summaries = list(state.summaries)
        if state.last is not None:
            end = state.last[TIMES] if end_time is None else arguments.finite("end_time", end_time)
            if end < state.last[TIMES]:
                raise ValueError(f"end_time={end!r} is earlier than the last time, {state.last[TIMES]!r}.")
            summaries.append(self._step(state.last, end, state.n - 1, state.first_time))
        elif end_time is not None:
            raise ValueError("end_time needs times, but the observations came without them.")
        return self._join(summaries)

    def _step(self, row: Row, until: float, start: int, first_time: float) -> Summary:
        columns = {name: np.array([value, until]) for name, value in row.items()}
        return self._summarise(make_chunk(columns, start), first_time)

    def _check_columns(self, state: State, columns: tuple[str, ...]) -> None:
        if state.n and columns != state.columns:
            raise ValueError(
                f"This {type(self).__name__} has been given {' and '.join(state.columns)}, "
                f"so it cannot go on with {' and '.join(columns)}."
            )

    def _extended(self, state: State, series: Mapping[str, Any], within: bool = False) -> State:
        """`within` is for a worker, which has a thread to itself and no summaries from before `state`."""
        self._check_columns(state, tuple(series))
        summaries = list(state.summaries)
        most = min(self._chunk_size, sources.CHUNK) if self._nan_policy == "omit" else self._chunk_size

        def jobs() -> Iterator[tuple[Rows, State, float]]:
            nonlocal state
            for given in side_by_side(series, most, state.n + state.omitted if within else 0):
                rows = given.without_gaps(self._nan_policy == "omit")
                before = state
                state = state.advanced(rows, omitted=len(given) - len(rows))
                if len(rows):
                    yield rows, before, state.first_time

        for parts in (map if within else ordered_map)(lambda job: self._summarise_rows(*job), jobs()):
            summaries += parts
            if len(summaries) >= LOOSE and not within:
                summaries = [self._join(summaries)]
        return replace(state, summaries=tuple(summaries))

    def _summarise_rows(self, rows: Rows, before: State, first_time: float) -> list[Summary]:
        columns, parts = rows.columns(), []
        earliest = -math.inf if before.last is None else before.last[TIMES]
        try:
            if TIMES in columns:
                time, last = float(columns[TIMES][0]), rows.last()
                if not (earliest <= time <= last[TIMES] and math.isfinite(time + sum(last.values()))):
                    raise Suspect
                if before.last is not None:
                    parts.append(self._step(before.last, time, before.n - 1, first_time))
            if len(chunk := make_chunk(columns, before.n)):
                parts.append(self._summarise(chunk, first_time))
        except Suspect:
            rows.check(earliest)
            raise too_large() from None
        return parts

    def _appended(self, state: State, later: State) -> State:
        self._check_columns(state, later.columns)
        if state.last is not None and later.first_time < state.last[TIMES]:
            raise backwards("the start of the later accumulator", later.first_time, state.last[TIMES])
        if later.replay is not None:
            return self._extended(state, later.replayed())
        summaries = list(state.summaries)
        if state.last is not None:
            summaries.append(self._step(state.last, later.first_time, state.n - 1, state.first_time))
        summaries += later.summaries
        return replace(state.followed_by(later), summaries=(self._join(summaries),) if summaries else ())


def restored(saved: dict[str, Any], path: storage.FilePath) -> Any:
    if saved.get("kind") not in _kinds:
        raise ValueError(f"{path} holds {saved.get('kind')!r}, which this fastsim does not know. Upgrade it.")
    accumulator = object.__new__(_kinds[saved["kind"]])
    accumulator.__setstate__(saved)
    return accumulator
