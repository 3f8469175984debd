"""What every accumulator shares: a lock, a buffer for single observations, merging and saving."""

import inspect
import math
import struct
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from fastsim_kernels.fast_add import ROOM, SAFE

from .. import arguments
from ..arguments.types import FilePath, NanPolicy
from ..inputs import sources
from ..inputs.chunks import (
    TIMES,
    Chunk,
    backwards,
    not_finite,
)
from ..inputs.partitions import partitioned
from ..storage import archive
from ..storage.records import Registry
from ..streaming.state import StreamState
from ..streaming.summariser import LARGEST_CHUNK, Reduction, Summariser, Summary
from ..streaming.workers import PartitionedFeed

KINDS = Registry()


@dataclass(frozen=True)
class _Hooks(Summariser[Summary]):
    """An accumulator's own methods, as the summariser that the streaming layer takes."""

    summarise_chunk: Callable[[Chunk, float], Summary]
    join_summaries: Callable[[Sequence[Summary]], Summary]
    check_columns: Callable[[StreamState, tuple[str, ...]], None]
    on_grid: bool
    chunk_size: int

    def summarise(self, chunk: Chunk, first_time: float) -> Summary:
        return self.summarise_chunk(chunk, first_time)

    def join(self, summaries: Sequence[Summary]) -> Summary:
        return self.join_summaries(summaries)

    def accept(self, state: StreamState, columns: tuple[str, ...]) -> None:
        self.check_columns(state, columns)


class Accumulator(ABC, Generic[Summary]):
    """A streaming statistic. A subclass says how to summarise a chunk and how to join summaries."""

    _on_grid = False  # whether `_join` regroups on a grid, and so needs the summaries from the very start
    _replays: ClassVar[bool] = False
    _chunk_size = LARGEST_CHUNK  # slower kernels set less, to keep all threads busy

    def __init_subclass__(cls, saved_as: str | None = None) -> None:
        """`saved_as` is its name in saved state, by default that of the class."""
        super().__init_subclass__()
        KINDS.add(cls, saved_as or cls.__name__)

    def __init__(self, *, nan_policy: NanPolicy = "raise") -> None:
        self._nan_policy = arguments.literal("nan_policy", nan_policy, NanPolicy)
        self._state = StreamState(replay=() if self._replays else None)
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

    def _summariser(self) -> Summariser[Summary]:
        return _Hooks(self._summarise, self._join, self._check_columns, self._on_grid, self._chunk_size)

    @property
    def _omits(self) -> bool:
        return self._nan_policy == "omit"

    def _reduction(self, state: StreamState) -> Reduction[Summary]:
        return Reduction(self._summariser(), self._omits, state)

    def _empty_copy(self) -> Self:
        return type(self)(**self._options() | self._own_options())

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
        """Append what `later` has seen, as if it had come here next. `later` is unchanged.

        Parameters
        ----------
        later : accumulator
            Of the same class, with the same options.

        Returns
        -------
        self
            For chaining.
        """
        if type(later) is not type(self):
            raise ValueError(f"Cannot merge {type(later).__name__} into {type(self).__name__}.")
        if later._options() != self._options():
            raise ValueError(
                f"Cannot merge accumulators with options {self._options()} and {later._options()}."
            )
        theirs = later._flush()
        with self._lock:
            reduction = self._reduction(self._flush())
            reduction.append(theirs)
            self._commit(reduction.state)
        return self

    def save(self, path: FilePath) -> None:
        """Write the state for `fastsim.load`. An old file is replaced whole or not at all."""
        archive.write(path, {"kind": KINDS.name_of(type(self)), **self.__getstate__()})

    def __getstate__(self) -> dict[str, Any]:
        return {"options": self._options() | self._own_options(), "state": self._flush()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        type(self).__init__(self, **saved["options"])
        self._commit(saved["state"])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.n:,} observations>"

    def _update(self, **inputs: Any) -> Self:
        """The first input is required. Others that are None are left out."""
        first = next(iter(inputs))
        given = {name: data for name, data in inputs.items() if data is not None or name == first}
        with self._lock:
            state = self._flush()
            self._check_columns(state, tuple(given))
            if (partitions := partitioned(given, None)) is None:
                reduction = self._reduction(state)
                reduction.feed(given)
            else:  # the summariser travels to the workers, so it must hold no data
                reduction = Reduction(summariser_of(self._empty_copy(), tuple(given)), self._omits, state)
                PartitionedFeed(partitions).feed({None: reduction})
            self._commit(reduction.state)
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

    def _commit(self, state: StreamState) -> None:
        self._state = state
        if len(state.columns) == 1 and state.n:
            self._buffer = self._singles

    def _flush(self) -> StreamState:
        with self._lock:
            if numbers := tuple(self._buffer):
                names = self._state.columns
                packed = struct.Struct(f"{len(numbers)}d").pack(*numbers)  # twice as fast as np.fromiter
                columns = np.frombuffer(packed).reshape(-1, len(names)).T
                reduction = self._reduction(self._state)
                reduction.feed(dict(zip(names, columns, strict=True)))
                self._state = reduction.state
                del self._buffer[: len(numbers)]  # another thread may have appended meanwhile
            return self._state

    def _summary(self, end_time: float | None = None) -> Summary:
        """Everything so far. The open step of a timed trace lasts until `end_time`, or for no time."""
        return self._reduction(self._flush()).summary(end_time)

    def _check_columns(self, state: StreamState, columns: tuple[str, ...]) -> None:
        if state.n and columns != state.columns:
            raise ValueError(
                f"This {type(self).__name__} has been given {' and '.join(state.columns)}, "
                f"so it cannot go on with {' and '.join(columns)}."
            )


SomeAccumulator = TypeVar("SomeAccumulator", bound=Accumulator[Any])


def summariser_of(accumulator: Accumulator[Summary], columns: tuple[str, ...]) -> Summariser[Summary]:
    """Its statistic without its data, for a pass of an analysis over inputs named `columns`."""
    accumulator._check_columns(StreamState(), columns)  # noqa: SLF001
    return accumulator._summariser()  # noqa: SLF001


def buffer_of_singles(accumulator: Accumulator[Any]) -> list[float]:
    """The list to which single values may be appended, for as long as it is neither empty nor full."""
    return accumulator._singles  # noqa: SLF001


def with_state(kind: type[SomeAccumulator], options: dict[str, Any], state: StreamState) -> SomeAccumulator:
    """An accumulator that has come as far as `state`."""
    accumulator = object.__new__(kind)
    accumulator.__setstate__({"options": options, "state": state})
    return accumulator


def restored_accumulator(saved: dict[str, Any]) -> Accumulator[Any]:
    def takes_options(kind: type) -> bool:
        parameters = inspect.signature(kind).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        return takes_any or saved["options"].keys() <= parameters.keys()

    return with_state(KINDS.find(saved["kind"], takes_options), saved["options"], saved["state"])
