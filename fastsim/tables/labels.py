"""Columns whose values label rows: to filter them, and to split them into groups and runs."""

import functools
import itertools
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastsim_kernels import scatter
from fastsim_kernels.jit import Indices

from ..inputs.chunks import for_kernel
from ..inputs.sources import Array, Piece

Codes = NDArray[np.uint32]
FEW_LABELS, SLOTS_PER_LABEL = 2**11 - 1, 2  # a first try needs only a small table


@dataclass(frozen=True)
class CodedCells:
    """A column of text, as its distinct cells and each row's index among them."""

    distinct: pl.Series
    codes: Codes
    firsts: Indices | None  # the first row of each, unless rows were picked since

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "CodedCells":
        return CodedCells(self.distinct, self.codes[rows], None)


def as_polars(piece: Piece) -> pl.Series:
    values: Any = piece.values
    if isinstance(values, CodedCells):
        return values.distinct.gather(values.codes)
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
        text = cells.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise ValueError(f"{piece.place and piece.place(0)}: a {cells.dtype} cannot label rows.") from None
    labels = (text.fill_null("") if text.has_nulls() else text).str.strip_chars()
    if labels.str.len_bytes().sum() > labels.str.len_chars().sum():
        labels = labels.str.normalize("NFC")  # an accent can be spelled in two ways
    return labels.str.strip_suffix(".0") if cells.dtype.is_float() else labels


def labels_of(piece: Piece) -> pl.Series:
    """Each row's, as text."""
    return _spelled(as_polars(piece), piece)


def numbered(words: NDArray[np.uint64], most: int) -> tuple[Indices, Codes] | None:
    """The first row of each distinct word, and each row's index among those, unless over `most`."""
    table = np.zeros((SLOTS_PER_LABEL << most.bit_length(), 2), np.uint64)
    codes, firsts = np.empty(len(words), np.uint32), np.empty(most, np.int64)
    words = words.view()
    words.flags.writeable = False  # one compiled form serves all
    count = scatter.number_words(words, table, codes, firsts)
    return None if count < 0 else (firsts[:count], codes)


def _distinct(words: NDArray[np.uint64]) -> tuple[Indices, Codes]:
    found = numbered(words, FEW_LABELS) or numbered(words, len(words))
    assert found is not None
    return found


def coded(piece: Piece) -> tuple[pl.Series, Codes]:
    """The labels that occur in order of their first rows, and each row's index among them.

    Two spellings of one label may both be listed. Cells are told apart by hashes of 64 bits.
    """
    if isinstance(given := piece.values, CodedCells):
        firsts, codes = given.firsts, given.codes
        if firsts is None:
            firsts, codes = _distinct(codes.astype(np.uint64))
        return _spelled(given.distinct.gather(given.codes[firsts]), piece), codes
    cells = as_polars(piece)
    if not (cells.dtype == pl.String or cells.dtype.is_numeric()):
        cells = _spelled(cells, piece)
    firsts, codes = _distinct(cells.hash().to_numpy())
    return _spelled(cells.gather(firsts), piece), codes


def coded_together(pieces: Sequence[Piece]) -> tuple[list[pl.Series], Codes]:
    """As `coded`, for the combinations of labels in several columns."""
    labels, codes = coded(pieces[0])
    columns = [labels]
    for piece in pieces[1:]:
        labels, more = coded(piece)
        firsts, together = _distinct(codes.astype(np.uint64) * len(labels) + more)
        columns = [*(column.gather(codes[firsts]) for column in columns), labels.gather(more[firsts])]
        codes = together
    return columns, codes


class Dealing:
    """Rows dealt into `count` slots, each of which keeps their order. Row i goes to slots[codes[i]]."""

    def __init__(self, codes: Codes, slots: Indices, count: int) -> None:
        self._codes, self._slots = codes, slots
        counts, firsts = np.zeros(len(slots), np.int64), np.full(len(slots), len(codes))
        scatter.count_codes(codes, counts, firsts)
        self._starts = np.append(0, np.bincount(slots, counts, count).cumsum()).astype(np.int64)
        self._spans = list(itertools.pairwise(self._starts.tolist()))
        # Each slot's first row is named for every clock, which must not cost the order of all.
        self._first_rows = np.full(count, len(codes))
        np.minimum.at(self._first_rows, slots, firsts)

    @classmethod
    def by_value(cls, values: Array) -> "Dealing":
        """A slot for each distinct number, in order of its first row."""
        firsts, codes = _distinct((values + 0.0).view(np.uint64))
        return cls(codes, np.arange(len(firsts)), len(firsts))

    def _dealt(self, values: Array) -> Array:
        if values.dtype.itemsize != 8:
            return values.take(self._order)
        dealt, words = np.empty(len(values)), for_kernel(values.view(np.float64))
        scatter.deal(words, self._codes, self._slots, self._starts.copy(), dealt)
        return dealt.view(values.dtype)

    @functools.cached_property
    def _order(self) -> Indices:
        return self._dealt(np.arange(len(self._codes), dtype=np.int64))

    def rows(self) -> list[Indices]:
        return [self._order[start:stop] for start, stop in self._spans]

    def _row(self, slot: int, index: int) -> int:
        return int(self._order[self._starts[slot] + index] if index else self._first_rows[slot])

    def pieces(self, piece: Piece) -> list[Piece]:
        place, blank = piece.place or str, None if piece.blank is None else self._dealt(piece.blank)
        values = self._dealt(piece.values)

        def of_slot(slot: int) -> Piece:
            own = slice(*self._spans[slot])
            return Piece(
                values[own], None if blank is None else blank[own], lambda i: place(self._row(slot, i))
            )

        return list(map(of_slot, range(len(self._spans))))


def equals(labels: pl.Series, value: str) -> pl.Series:
    """200 equals 200.0, and true equals True."""
    if value.lower() in ("true", "false"):
        return labels.str.to_lowercase() == value.lower()
    number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
    if number is None or not abs(number) < 2**53:  # longer identifiers would be rounded into each other
        return labels == unicodedata.normalize("NFC", value)
    same: pl.Series = labels.cast(pl.Float64, strict=False) == number
    return same.fill_null(False)
