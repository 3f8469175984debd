"""What every accumulator shares: buffering, chunking, threads, merging and saving."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from .. import arguments, sources, storage
from ..chunks import TIMES, Chunk, Rows, Suspect, backwards, make_chunk, not_finite, side_by_side, too_large
from ..sources import Array
from ..threads import ordered_map

Summary = TypeVar("Summary")
Row = dict[str, float]

BUFFER = 8192  # numbers that add() collects; a flush then costs under 10 ns for each
LOOSE = 16  # summaries that may wait to be joined in one go
# Summaries on a grid cannot be moved along it. Up to this many observations are also kept as they came,
# so that a short piece merges by replay, exactly.
REPLAY = 2**16
SAFE = 1e150  # add() buffers only what cannot overflow in a flush

_PLAIN = frozenset((float, int, bool, np.float64, np.int64))
_kinds: dict[str, type["Accumulator[Any]"]] = {}


@storage.storable
@dataclass(frozen=True)
class State:
    """Replaced whole by each update, so that a failed or interrupted one changes nothing."""

    summaries: tuple[Any, ...] = ()
    n: int = 0
    omitted: int = 0
    columns: tuple[str, ...] = ()  # the series given so far; later data must bring the same
    first_time: float = 0.0
    last: Row | None = None  # with times, the row whose step is still open; it is in no summary yet
    replay: tuple[dict[str, Array], ...] | None = None


class Accumulator(ABC, Generic[Summary]):
    """A streaming statistic. A subclass says how to summarise a chunk and how to join summaries."""

    _replays: ClassVar[bool] = False
    _chunk_size = sources.CHUNK

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _kinds.setdefault(cls.__name__, cls)

    def __init__(self, *, nan_policy: str = "raise") -> None:
        self._nan_policy = arguments.choice("nan_policy", nan_policy, ("raise", "omit"))
        self._state = State(replay=() if self._replays else None)
        self._lock = threading.RLock()
        self._buffer: list[float] = []  # rows from add(), flattened
        self._room = 0  # how far single values may fill the buffer without the checks of _add_row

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
            if theirs.n:
                state = self._appended(state, theirs)
            self._commit(replace(state, omitted=state.omitted + theirs.omitted))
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
            self._commit(self._extended(self._flush(), given))
        return self

    def _add_row(self, row: dict[str, Any]) -> None:
        with self._lock:
            state, buffer = self._state, self._buffer
            ordinary = tuple(row) == state.columns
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
                if len(buffer) >= BUFFER:
                    self._flush()
            elif not all(map(math.isfinite, row.values())):
                self._state = replace(state, omitted=state.omitted + 1)
            else:
                self._update(**{name: np.array([value]) for name, value in row.items()})

    def _commit(self, state: State) -> None:
        self._state = state
        self._room = BUFFER if len(state.columns) == 1 else 0

    def _flush(self) -> State:
        with self._lock:
            if size := len(self._buffer):
                table = np.fromiter(self._buffer, np.float64, size).reshape(-1, len(self._state.columns))
                self._state = self._extended(
                    self._state, dict(zip(self._state.columns, table.T, strict=True))
                )
                del self._buffer[:size]  # another thread may have appended meanwhile
            return self._state

    def _summary(self, end_time: float | None = None) -> Summary:
        """Everything so far. The open step of a timed trace lasts until `end_time`, or for no time."""
        with self._lock:
            state = self._flush()
        if state.n == 0:
            skipped = f": all {state.omitted:,} were missing or not finite" if state.omitted else ""
            raise ValueError(f"There are no observations{skipped}.")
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

    def _extended(self, state: State, series: dict[str, Any]) -> State:
        self._check_columns(state, tuple(series))
        summaries = list(state.summaries)

        def jobs() -> Iterator[tuple[Rows, State, float]]:
            nonlocal state
            for given in side_by_side(series, self._chunk_size):
                rows = given.without_gaps(self._nan_policy == "omit")
                before = state
                state = _advanced(state, rows, omitted=len(given) - len(rows))
                if len(rows):
                    yield rows, before, state.first_time

        for parts in ordered_map(lambda job: self._summarise_rows(*job), jobs()):
            summaries += parts
            if len(summaries) >= LOOSE:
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
            whole = {name: np.concatenate([part[name] for part in later.replay]) for name in later.columns}
            return self._extended(state, whole)
        summaries = list(state.summaries)
        if state.last is not None:
            summaries.append(self._step(state.last, later.first_time, state.n - 1, state.first_time))
        summaries += later.summaries
        return replace(
            later,
            summaries=(self._join(summaries),) if summaries else (),
            n=state.n + later.n,
            omitted=state.omitted,
            first_time=state.first_time if state.n else later.first_time,
        )


def _advanced(state: State, rows: Rows, omitted: int) -> State:
    """The state after `rows`, all but its summaries."""
    if not len(rows):
        return replace(state, omitted=state.omitted + omitted)
    n, timed, replay = state.n + len(rows), TIMES in rows.pieces, None
    if state.replay is not None and n <= REPLAY:
        replay = (*state.replay, {name: column.astype(np.float64) for name, column in rows.columns().items()})
        if len(replay) >= LOOSE:
            replay = ({name: np.concatenate([part[name] for part in replay]) for name in rows.pieces},)
    first_time = float(rows.columns()[TIMES][0]) if timed and not state.n else state.first_time
    last = rows.last() if timed else None
    return State(state.summaries, n, state.omitted + omitted, tuple(rows.pieces), first_time, last, replay)


class SeriesAccumulator(Accumulator[Summary]):
    """An accumulator of one series. With times, each value holds until the next time."""

    _timed: ClassVar[bool | None] = None  # whether times are required, refused, or (None) optional

    def add(self, value: float, time: float | None = None) -> None:
        """Take one observation."""
        if time is None and type(value) in _PLAIN and -SAFE < value < SAFE and len(self._buffer) < self._room:
            self._buffer.append(value)
        else:
            self._add_row({"values": value} if time is None else {"values": value, TIMES: time})

    def update(self, values: Any, times: Any = None) -> Self:
        """Take many observations. If any is rejected, none is taken."""
        return self._update(values=values, times=times)

    def _check_columns(self, state: State, columns: tuple[str, ...]) -> None:
        if self._timed not in (None, TIMES in columns):
            need = "needs the time of each value" if self._timed else "takes no times"
            raise ValueError(f"{type(self).__name__} {need}.")
        super()._check_columns(state, columns)


def load(path: storage.FilePath) -> Any:
    """Open an accumulator that `save` wrote. No code in the file is run.

    >>> moments = fastsim.load("moments.fastsim")
    """
    saved = storage.read(path)
    if saved.get("kind") not in _kinds:
        raise ValueError(f"{path} holds {saved.get('kind')!r}, which this fastsim does not know. Upgrade it.")
    accumulator = object.__new__(_kinds[saved["kind"]])
    accumulator.__setstate__(saved)
    return accumulator
