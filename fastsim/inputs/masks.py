"""The part of a trace that a mask selects."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import arguments
from .chunks import TIMES, Rows, check_end_time, side_by_side
from .sources import CHUNK, Array, Piece, Streamed, Trace, can_reread, is_dask


def _mask(rows: Rows) -> Array:
    mask = rows.pieces["where"].values
    if mask.dtype.kind != "b" and (other := np.flatnonzero((mask != 0) & (mask != 1))).size:
        index = rows.index + other[0]
        raise ValueError(f"where must be a mask of true or false, but index {index} is {mask[other[0]]}.")
    return mask.astype(bool, copy=False)


def _taken(rows: Rows, name: str) -> Piece:
    piece = rows.pieces[name]
    return Piece(piece.values, piece.blank, functools.partial(rows.place, name)).take(
        np.flatnonzero(_mask(rows))
    )


def selected(data: Any, where: Any, name: str = "data") -> Any:
    if is_dask(data) and is_dask(where) and where.dtype == bool and type(where) is type(data):
        return data[where]

    def pieces() -> Iterator[Piece]:
        return (_taken(rows, name) for rows in side_by_side({name: data, "where": where}, CHUNK))

    return Streamed(pieces, can_reread(data) and can_reread(where))


def selected_clock(times: Any, where: Any, end_time: float | None) -> tuple[Trace, float]:
    """A clock that runs only during the selected steps: when each begins, and when the last ends."""

    def steps() -> Iterator[tuple[Array, float]]:
        clock, time, running = 0.0, -math.inf, False
        for rows in side_by_side({TIMES: times, "where": where}, CHUNK):
            Rows({TIMES: rows.pieces[TIMES]}, rows.index).check(time)
            mask, given = _mask(rows), rows.pieces[TIMES].values.astype(np.float64)
            starts = clock + np.cumsum(
                np.where(np.append(running, mask[:-1]), np.diff(given, prepend=time), 0.0)
            )
            clock, time, running = float(starts[-1]), float(given[-1]), bool(mask[-1])
            yield starts[mask], clock
        if end_time is not None:
            check_end_time(arguments.finite("end_time", end_time), time)
            yield np.empty(0), clock + (end_time - time if running else 0.0)

    end = max((clock for _, clock in steps()), default=0.0)
    return Streamed(lambda: (Piece(starts) for starts, _ in steps())), end
