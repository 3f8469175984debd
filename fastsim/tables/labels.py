"""Columns whose values label rows: to filter them, and to split them into groups and runs."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastsim_kernels import scatter
from fastsim_kernels.jit import Indices

from ..inputs.sources import Array, Piece

Codes = NDArray[np.uint32]


def as_polars(piece: Piece) -> pl.Series:
    values: Any = piece.values
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "Mm":
            is_fine = np.datetime_data(values.dtype)[0] in ("ns", "ps", "fs", "as")
            values = values.astype(f"{values.dtype.kind}8[{'ns' if is_fine else 'us'}]")
        elif values.dtype.kind == "U":
            points = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).view(np.uint32)
            if (bad := np.flatnonzero((points > 0x10FFFF) | (points >> 11 == 0xD800 >> 11))).size:
                row = int(bad[0]) * len(values) // len(points)
                raise ValueError(f"{piece.place and piece.place(row)} is damaged: it is not Unicode text.")
        elif values.dtype.kind == "S":
            values = np.char.decode(values, errors="replace")
        return pl.Series(values.astype(values.dtype.newbyteorder("=")))
    cells: pl.Series = values
    return cells


def _spelled(cells: pl.Series, piece: Piece) -> pl.Series:
    try:
        labels = cells.cast(pl.String).fill_null("").str.strip_chars()
    except pl.exceptions.PolarsError:
        raise ValueError(f"{piece.place and piece.place(0)}: a {cells.dtype} cannot label rows.") from None
    if labels.str.len_bytes().sum() > labels.str.len_chars().sum():
        labels = labels.str.normalize("NFC")  # an accent can be spelled in two ways
    return labels.str.strip_suffix(".0") if cells.dtype.is_float() else labels


def labels_of(piece: Piece) -> pl.Series:
    """Each row's, as text."""
    return _spelled(as_polars(piece), piece)


def _distinct(cells: pl.Series) -> tuple[pl.Series, Codes]:
    """The distinct cells in order of their first rows, and each row's index among them."""
    if cells.dtype == pl.String:
        cells = cells.fill_null("")
        distinct = cells.unique(maintain_order=True)
        codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
        return distinct, codes.astype(np.uint32)
    distinct = cells.unique(maintain_order=True)
    by_value = distinct.arg_sort()
    places = distinct.gather(by_value).search_sorted(cells).to_numpy()
    return distinct, by_value.to_numpy().astype(np.uint32).take(places)


def coded(piece: Piece) -> tuple[pl.Series, Codes]:
    """The labels that occur, and each row's index among them.

    Two spellings of one label may both be listed.
    """
    cells = as_polars(piece)
    if not (cells.dtype == pl.String or (cells.dtype.is_numeric() and not cells.has_nulls())):
        cells = _spelled(cells, piece)
    distinct, codes = _distinct(cells)
    return _spelled(distinct, piece), codes


def coded_together(pieces: Sequence[Piece]) -> tuple[list[pl.Series], Codes]:
    """As `coded`, for the combinations of labels in several columns."""
    labels, codes = coded(pieces[0])
    columns = [labels]
    for piece in pieces[1:]:
        labels, more = coded(piece)
        pairs, codes = _distinct(pl.Series(codes.astype(np.int64) * len(labels) + more))
        columns = [
            *(column.gather(pairs // len(labels)) for column in columns),
            labels.gather(pairs % len(labels)),
        ]
    return columns, codes


def rows_of_slots(codes: Codes, slots: Indices, count: int) -> tuple[Indices, Indices]:
    """The rows sorted by slot, and where each of the `count` slots starts among them."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(codes), np.int64)
    scatter.order_by_code(codes, slots, starts, order)
    return order, starts[:-1]


def equals(labels: pl.Series, value: str) -> pl.Series:
    """200 equals 200.0, and true equals True."""
    if value.lower() in ("true", "false"):
        return labels.str.to_lowercase() == value.lower()
    number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
    if number is None or not abs(number) < 2**53:  # longer identifiers would be rounded into each other
        return labels == unicodedata.normalize("NFC", value)
    same: pl.Series = labels.cast(pl.Float64, strict=False) == number
    return same.fill_null(False)


def rows_by_key(keys: Sequence[pl.Series]) -> Iterator[tuple[tuple[Any, ...], Array]]:
    """Each combination of keys that occurs, in order of its first row, with the indices of its rows."""
    frame = pl.DataFrame({str(i): key for i, key in enumerate(keys)})
    groups = frame.with_row_index("row").group_by(frame.columns, maintain_order=True).agg("row")
    ends = groups["row"].list.len().cum_sum().to_numpy()
    rows = np.split(groups["row"].explode().to_numpy().astype(np.intp), ends[:-1]) if len(groups) else []
    return zip(groups.drop("row").iter_rows(), rows, strict=True)
