"""Anything that holds a series, as a stream of one-dimensional NumPy pieces."""

import datetime
import itertools
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import Decimal
from numbers import Number, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .assumptions import NO_ASSUMPTIONS

Array = NDArray[Any]

CHUNK = 2**21  # observations copied or converted at a time: 16 MiB as float64
IN_PLACE = 4  # arrays that kernels read as they are go in chunks this much larger, for fewer hand-overs
FINE_STEP = 5e-4  # seconds; stamps to the millisecond stay as they are
GATHER = 2**16  # smaller pieces of a stream are joined before they are summarised


@dataclass(frozen=True)
class Piece:
    """Consecutive values of one series, in any real dtype."""

    values: Array
    blank: Array | None = None  # cells that a file leaves empty; they are always skipped
    place: Callable[[int], str] | None = None  # where in its file an index lies

    def __len__(self) -> int:
        return len(self.values)

    def part(self, start: int, stop: int) -> "Piece":
        place = self.place
        return Piece(
            self.values[start:stop],
            None if self.blank is None else self.blank[start:stop],
            None if place is None else lambda index: place(start + index),
        )

    def take(self, rows: Array) -> "Piece":
        place = self.place
        return Piece(
            self.values.take(rows) if isinstance(self.values, np.ndarray) else self.values[rows],
            None if self.blank is None else self.blank[rows],
            None if place is None else lambda index: place(int(rows[index])),
        )


class Trace(ABC):
    """A series that stays in its file. It is read piece by piece, as often as needed."""

    rereadable = True
    # What its file says of it. `analyze` follows the times and the runs.
    times: "Trace | None" = None
    runs: "Sequence[Trace] | None" = None
    assumptions = NO_ASSUMPTIONS
    period: tuple[float, float] | None = None  # the ends of its range, if it is an angle
    name: str | None = None  # with its unit
    marked_warmup = 0  # first rows that its file marks as warm-up, and that it leaves out

    def end_time(self, given: float | None) -> float | None:
        """When its last value stops holding, on the clock of its `times`."""
        return given

    @abstractmethod
    def pieces(self) -> Iterator[Piece]: ...

    def partitions(self, mapper: Any) -> "tuple[object, Sequence[Trace]] | None":
        """Consecutive parts that other processes can read, and what those that line up with them share."""
        return None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The whole series in memory, with NaN for blank cells."""
        return np.concatenate([piece.values for piece in self.pieces()] or [np.empty(0)], dtype=dtype)


class Streamed(Trace):
    """The pieces that a function yields."""

    def __init__(self, make: Callable[[], Iterator[Piece]], rereadable: bool = True) -> None:
        self._make, self.rereadable = make, rereadable

    def pieces(self) -> Iterator[Piece]:
        return self._make()


def as_number(value: Any, name: str) -> float:
    """One observation as a float. The missing values of NumPy, pandas and Python become NaN."""
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            return float(value)
        except OverflowError:
            return np.inf
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return np.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_number(value[()], name)
    raise ValueError(f"{name} must hold real numbers, not {type(value).__name__} such as {value!r:.40}.")


def _not_flat(name: str, shape: str) -> ValueError:
    return ValueError(
        f"{name} must be one-dimensional, but {shape}. Pick one series, or give the whole array to "
        "analyze_table "
        'with its axes named in order, from "run", "step" and "series".'
    )


def is_table(data: Any) -> bool:
    """Whether it has named columns."""
    marks = ("columns", "column_names", "data_vars")  # asked of the class: a lazy frame would work to answer
    has_columns = any(hasattr(type(data), mark) for mark in marks) and getattr(data, "ndim", 2) > 1
    return isinstance(data, Mapping) or has_columns


def as_array(data: Any, name: str) -> Array:
    if isinstance(data, list | tuple) and np.ma.masked.__class__ in set(map(type, data)):
        data = [None if value is np.ma.masked else value for value in data]
    try:
        values = np.asarray(data)
    except ValueError:
        raise _not_flat(name, "it holds nested sequences") from None
    if values.ndim != 1:
        raise _not_flat(name, f"it has shape {values.shape}")
    if name == "times" and len(values) and isinstance(values[0], datetime.datetime):  # with a time zone
        values = np.array(
            [np.nan if stamp is None or stamp != stamp else stamp.timestamp() for stamp in values]
        )
    elif name == "times" and values.dtype.kind in "Mm":
        values = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    elif values.dtype.kind == "O":
        values = np.array([as_number(value, name) for value in values], dtype=np.float64)
    elif values.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records"}
        raise ValueError(f"{name} must hold real numbers, not {kinds.get(values.dtype.kind, 'text')}.")
    return np.where(data.mask, np.nan, values) if np.ma.is_masked(data) else values


def is_fine(seconds: Array) -> bool:
    """Whether float64, which holds the time since 1970 to 0.2 microseconds, blurs the steps of these."""
    steps = np.abs(np.diff(seconds))
    return len(steps) > 0 and bool(np.isfinite(steps).all() and np.mean(steps) < FINE_STEP)


def is_dask(data: Any) -> bool:
    return hasattr(type(data), "__dask_graph__") and hasattr(data, "to_delayed")


def dask_partitions(data: Any, name: str) -> list[Any]:
    if data.ndim != 1:
        raise _not_flat(name, f"it has {data.ndim} dimensions")
    return list(data.to_delayed())


def _is_column(data: Any) -> bool:
    return hasattr(data, "__array__") and hasattr(data, "__len__") and not isinstance(data, Trace)


def _slices(data: Any, name: str) -> Iterator[Piece]:
    """Slice before converting, so that a column in another layout is never copied whole."""
    if len(shape := getattr(data, "shape", (0,))) != 1:
        raise _not_flat(name, f"it has shape {tuple(shape)}")
    by_position = getattr(data, "iloc", data)
    step = CHUNK
    if (
        type(data) in (np.ndarray, np.memmap)
        and data.flags.c_contiguous
        and data.dtype in (np.float64, np.float32)
    ):
        step *= IN_PLACE
    for start in range(0, len(data), step):
        yield Piece(as_array(by_position[start : start + step], name))


def _gathered(items: Iterable[Any]) -> Iterator[Any]:
    """The chunks among `items`, and lists of the single numbers between them."""
    for single, group in itertools.groupby(items, lambda item: not hasattr(item, "__len__")):
        members = iter(group)
        if single:
            while numbers := list(itertools.islice(members, GATHER)):
                yield numbers
        else:
            yield from members


def _stream(items: Iterable[Any], name: str) -> Iterator[Piece]:
    """Chunks are copied, because their producer may reuse its buffer."""
    waiting: list[Array] = []
    size = 0
    for chunk in _gathered(items):
        for piece in pieces(chunk, name):
            waiting.append(piece.values.copy())
            size += len(piece)
            if size >= GATHER:
                yield Piece(np.concatenate(waiting) if len(waiting) > 1 else waiting[0])
                waiting, size = [], 0
    if waiting:
        yield Piece(np.concatenate(waiting))


def pieces(data: Any, name: str) -> Iterator[Piece]:
    """The series in `data`. `name` is the argument that errors blame."""
    if isinstance(data, Piece):
        return iter([data])
    if isinstance(data, Trace):
        return data.pieces()
    if isinstance(data, str | bytes | bytearray) or hasattr(data, "__fspath__"):
        raise ValueError(
            f"{name} must hold real numbers, not text. To analyse a file, give its path to analyze_table."
        )
    if is_table(data):
        kind = "a mapping" if isinstance(data, Mapping) else "a table"
        advice = "" if is_dask(data) else ", or give all of it to analyze_table"
        raise ValueError(f"{name} must be one-dimensional, but is {kind}. Pick one of its series{advice}.")
    if is_dask(data):
        return (piece for part in dask_partitions(data, name) for piece in pieces(part.compute(), name))
    if _is_column(data):
        return _slices(data, name)
    if isinstance(data, Set | Number) or not isinstance(data, Iterable):
        raise ValueError(f"{name} must be an ordered series of numbers, not {type(data).__name__}.")
    if isinstance(data, list | tuple) and not (data and _is_column(data[0]) and np.ndim(data[0])):
        return _slices(data, name)
    return _stream(data, name)


def is_short_array(data: Any) -> bool:
    """Whether it is plain floats that one call of a kernel can take."""
    return (
        type(data) is np.ndarray and data.ndim == 1 and data.dtype.kind == "f" and 0 < len(data) <= CHUNK // 8
    )


def can_reread(data: Any) -> bool:
    """Whether a second pass is sure to see the same values."""
    if data is None or type(data) is np.ndarray:
        return True
    if isinstance(data, Trace):
        return data.rereadable
    return isinstance(data, Sequence) or _is_column(data)


def rereadable(data: Any, name: str, files: ExitStack) -> Any:
    """`data`, or else a copy in a temporary file that lasts as long as `files`."""
    if can_reread(data):
        return data
    file, size = files.enter_context(tempfile.TemporaryFile()), 0  # noqa: SIM115
    for piece in pieces(data, name):
        size += file.write(piece.values.astype(np.float64).data)

    def read(start: int) -> Piece:
        file.seek(start)
        return Piece(np.frombuffer(file.read(8 * CHUNK)))

    return Streamed(lambda: map(read, range(0, size, 8 * CHUNK)))


def listed_runs(runs: Any) -> list[Any]:
    if is_table(runs):
        raise ValueError(
            f"runs must be a list of runs, not {type(runs).__name__}. If each of its series is a run, give "
            "a list "
            "of them. If a column names the run of each row, give the table to analyze_table, with run_by."
        )
    if isinstance(runs, str) or not isinstance(runs, Iterable):
        raise ValueError(f"runs must be a list of runs, not {type(runs).__name__}.")
    if not (listed := list(runs)):
        raise ValueError("runs is empty. Give at least one run.")
    return listed
