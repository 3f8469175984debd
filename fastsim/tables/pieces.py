"""Polars' columns as pieces."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
import polars as pl

from ..inputs.sources import Array, Piece
from .labels import CodedCells
from .table import TRUTH_VALUES

MANY_COLUMNS = 100
TICKS_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def piece_of(numbers: pl.Series, place: Callable[[int], str]) -> Piece:
    """A null is a blank cell."""
    blank = numbers.is_null().to_numpy() if numbers.has_nulls() else None
    if isinstance(numbers.dtype, pl.Duration):
        numbers = numbers.to_physical() / TICKS_A_SECOND[numbers.dtype.time_unit]
    if numbers.dtype not in (pl.Float32, pl.Float64) and not (numbers.dtype == pl.Int64 and blank is None):
        numbers = numbers.cast(pl.Float64)
    return Piece(numbers.rechunk().to_numpy(), blank, place)


def pieces_of(numbers: pl.DataFrame, places: Sequence[Callable[[int], str]]) -> list[Piece]:
    """A wide frame is converted at once, since a call for each of its short columns would cost more."""
    special = numbers.width < MANY_COLUMNS or any(
        kind in numbers.dtypes for kind in (pl.Float32, pl.Duration)
    )
    if special or any(numbers.null_count().row(0)):
        return list(map(piece_of, numbers.get_columns(), places))
    columns = (
        (numbers if set(numbers.dtypes) == {pl.Float64} else numbers.cast(pl.Float64))
        .to_numpy(order="fortran")
        .T
    )
    return [Piece(values, place=place) for values, place in zip(columns, places, strict=True)]


def blank_piece(rows: int, place: Callable[[int], str]) -> Piece:
    return Piece(np.full(rows, np.nan), np.ones(rows, bool), place)


def raw_piece(cells: pl.Series | CodedCells, place: Callable[[int], str]) -> Piece:
    return Piece(cast(Array, cells), place=place)


def as_digits(cells: pl.Series) -> pl.Series:
    """Text with 1 and 0 in place of true and false."""
    lowered = cells.str.to_lowercase()
    return lowered.replace(TRUTH_VALUES).zip_with(lowered.is_in(list(TRUTH_VALUES)).fill_null(False), cells)
