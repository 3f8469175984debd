"""Series read side by side, checked, and cut into the chunks that kernels take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastsim_kernels import checks
from fastsim_kernels.jit import Floats, Values

from ..arguments.spelling import option
from . import sources
from .sources import Array, Piece

VALUES, TIMES, WEIGHTS = "values", "times", "weights"  # the names of the inputs of one series
CLOCK = "clock"  # the name of the input with the time of each event
MARKERS = "markers"  # the name of the input that says where regeneration cycles begin
UNTIMED, TIMED = (VALUES,), (VALUES, TIMES)
LARGEST_WEIGHT = 1e150


class Suspect(Exception):
    """A kernel's result is not finite. `Rows.check` then finds the cause, so clean data is read once."""


class TooFew(ValueError):
    """A series has too few observations to say anything."""


def changed() -> ValueError:
    return ValueError("The data changed between two passes. Analyse a copy, or use a Monitor.")


def too_large() -> ValueError:
    return ValueError("The values are too large to square in float64. Rescale them to below 1e150.")


class NoValues(TooFew):
    """There is not one observation."""


class BadRow(ValueError):
    """A fault in one row. Its `cause` names the place."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class NotFinite(BadRow):
    """A value is NaN or infinite."""


class Backwards(BadRow):
    """A time is earlier than the one before it."""


def check_end_time(end_time: float, last_time: float) -> None:
    if end_time < last_time:
        raise ValueError(f"{option('end_time', end_time)} is earlier than the last time, {last_time!r}.")


def not_finite(place: str, value: float, remedy: str | None = None) -> NotFinite:
    return NotFinite(
        f"{place} is {'NaN, masked or missing' if np.isnan(value) else 'infinite'}.",
        remedy or (f"Fix the source, or skip such values with {option('nan_policy', 'omit')}."),
    )


def backwards(place: str, time: float, before: float) -> Backwards:
    return Backwards(
        f"Time runs backwards at {place}: {time!r} follows {before!r}.",
        "If the rows are of one run, put them in time order; several runs must be kept apart.",
    )


@dataclass(frozen=True)
class Chunk:
    """What a kernel summarises. With `times`, values[i] holds from times[i] to times[i + 1].

    Weights come as times too: those of a clock that starts with the chunk and advances by each weight.
    """

    values: Values
    times: Floats | None
    partner: Values | None  # a second series: y for a covariance, or regeneration markers
    start: int  # observations before this chunk

    def __len__(self) -> int:
        return len(self.values)

    def part(self, start: int, stop: int) -> "Chunk":
        return Chunk(
            self.values[start:stop],
            None if self.times is None else self.times[start : stop + 1],
            None if self.partner is None else self.partner[start:stop],
            self.start + start,
        )

    def after(self, cut: int) -> "Chunk":
        """What follows the first `cut` observations of the whole trace."""
        return self.part(min(max(cut - self.start, 0), len(self)), len(self))


def for_kernel(values: Array, allow_float32: bool = False) -> Array:
    """Contiguous, aligned and read-only, so that each kernel compiles for at most two array types."""
    dtype = np.float32 if allow_float32 and values.dtype == np.float32 else np.float64
    flags = values.flags
    if values.dtype == dtype and flags.c_contiguous and flags.aligned and not flags.writeable:
        return values
    if values.dtype != dtype:
        with np.errstate(all="ignore"):  # a signalling NaN or an overflow is reported later, with its place
            values = values.astype(dtype)
    view: Array = np.ascontiguousarray(values).view()
    if not view.flags.aligned:
        view = view.copy()
    view.flags.writeable = False
    return view


def make_chunk(columns: Mapping[str, Array], start: int) -> Chunk:
    """The first column holds the values. With times, the last row only ends the step before it."""
    series = [column for name, column in columns.items() if name not in (TIMES, WEIGHTS)]
    times = None
    if TIMES in columns:
        times, series = for_kernel(columns[TIMES]), [column[:-1] for column in series]
    elif WEIGHTS in columns:
        weights = for_kernel(columns[WEIGHTS])
        if not 0 <= weights.min() <= weights.max() < LARGEST_WEIGHT:
            raise Suspect
        times = for_kernel(np.concatenate(([0.0], weights.cumsum())))
    values, *partner = (for_kernel(column, allow_float32=True) for column in series)
    return Chunk(values, times, partner[0] if partner else None, start)


@dataclass(frozen=True)
class Rows:
    """Pieces of equal length, by the name of the argument that each came from."""

    pieces: dict[str, Piece]
    index: int  # of the first row in its source
    kept: Array | None = None  # which rows of the pieces count; None for all

    def __len__(self) -> int:
        return len(next(iter(self.pieces.values())) if self.kept is None else self.kept)

    def columns(self) -> dict[str, Array]:
        kept = slice(None) if self.kept is None else self.kept
        return {name: piece.values[kept] for name, piece in self.pieces.items()}

    def last(self) -> dict[str, float]:
        row = -1 if self.kept is None else self.kept[-1]
        return {name: float(piece.values[row]) for name, piece in self.pieces.items()}

    def without_gaps(self, omit_not_finite: bool) -> "Rows":
        gaps = [piece.blank for piece in self.pieces.values() if piece.blank is not None]
        if omit_not_finite:
            floats = (piece.values for piece in self.pieces.values() if piece.values.dtype.kind == "f")
            gaps += [~np.isfinite(x) for x in floats if checks.first_not_finite(for_kernel(x, True)) >= 0]
        return Rows(self.pieces, self.index, np.flatnonzero(~np.any(gaps, axis=0))) if gaps else self

    def check(self, earliest: float, remedy: str | None = None) -> None:
        """Raise the error that names the first bad row, if there is one."""
        faults: list[tuple[int, BadRow]] = []
        for name, column in self.columns().items():
            values = for_kernel(column)
            if (row := checks.first_not_finite(values)) >= 0:
                faults.append((row, not_finite(self.place(name, row), values[row], remedy)))
            if name == WEIGHTS and (negative := np.flatnonzero(values < 0)).size:
                row = int(negative[0])
                problem = f"{self.place(name, row)} is {values[row]:g}, but a weight cannot be negative."
                faults.append((row, BadRow(problem, "If these are logarithms, give their exponentials.")))
            if name == TIMES:
                row = 0 if values[0] < earliest else checks.first_backwards(values)
                if row >= 0:
                    before = float(values[row - 1]) if row else earliest
                    faults.append((row, backwards(self.place(name, row), float(values[row]), before)))
        if faults:
            raise min(faults, key=lambda fault: fault[0])[1] from None

    def place(self, name: str, row: int) -> str:
        row = row if self.kept is None else int(self.kept[row])
        place = self.pieces[name].place
        return f"index {self.index + row} of {name}" if place is None else place(row)


NamedInputs = Mapping[str, Any]  # series of equal length, by the name of the argument that errors blame


def named_inputs(values: Any, times: Any = None, weights: Any = None) -> NamedInputs:
    if times is None:
        return {VALUES: values} if weights is None else {VALUES: values, WEIGHTS: weights}
    if weights is not None:
        raise ValueError(
            "Give times or weights, not both: times already weight each value by how long it holds."
        )
    return {VALUES: values, TIMES: times}


def side_by_side(series: NamedInputs, most: int, index: int = 0) -> Iterator[Rows]:
    """Rows of the named series, `most` at a time or fewer, however each of them is chunked.

    `index` is that of the first row, if the series are part of a whole.
    """
    streams = {name: filter(len, sources.pieces(data, name)) for name, data in series.items()}
    current: dict[str, tuple[Piece, int]] = {}  # a piece, and how much of it is used
    while True:
        for name, stream in streams.items():
            if name not in current and (piece := next(stream, None)) is not None:
                current[name] = piece, 0
        if not current:
            return
        if ended := [name for name in streams if name not in current]:
            raise ValueError(
                f"{ended[0]} ends after {index:,} elements, but {next(iter(current))} goes on. "
                "They must have the same length."
            )
        size = min(most, *(len(piece) - used for piece, used in current.values()))
        parts = {name: current[name][0].part(current[name][1], current[name][1] + size) for name in streams}
        yield Rows(parts, index)
        index += size
        current = {name: (p, used + size) for name, (p, used) in current.items() if used + size < len(p)}


def gathered(data: Any, name: str, least: int = 1) -> Floats:
    """A whole series in memory, all finite, without a file's blank cells. A plain array is not copied."""
    whole = type(data) in (np.ndarray, np.memmap) and data.ndim == 1 and data.dtype == np.float64
    parts = []
    for given in side_by_side({name: Piece(data) if whole else data}, 2**62):
        rows = given.without_gaps(False)
        parts.append(values := for_kernel(rows.columns()[name]))
        if (row := checks.first_not_finite(values)) >= 0:
            raise not_finite(rows.place(name, row), values[row], "Fix the source, or leave such values out.")
    values = parts[0] if len(parts) == 1 else for_kernel(np.concatenate([np.empty(0), *parts]))
    if len(values) < least:
        raise TooFew(f"{name} holds {len(values)} observation(s), but at least {least} are needed.")
    return values
