"""The quick way through large texts: a kernel takes the wanted cells of plain rows from the bytes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastsim_kernels import plain_rows
from fastsim_kernels.decimals import STAGE_SIZE
from fastsim_kernels.jit import Floats
from fastsim_kernels.plain_rows import Room, Syntax, Wanted
from fastsim_kernels.text import QUOTE, census

from ...inputs.sources import Piece
from ...tables.labels import CodedCells, numbered
from ...tables.pieces import raw_piece
from ...tables.table import Block
from .decoding import SAMPLE_BYTES, Text
from .layout import Layout, records
from .numbers import points_in_doubt

SMALLEST_FILE = 2**24  # bytes; less is parsed by other means sooner than the kernel compiles
WINDOW, WINDOW_PER_FIELD = 2**14, 2**8  # bytes
ROWS_PER_LABEL = 32  # or more, if each distinct label is to be decoded by itself


class PlainRows(NamedTuple):
    numbers: Floats  # a row for each numeric column, with NaN for an empty cell
    hashes: NDArray[np.uint64]  # a row for each column of labels
    starts: NDArray[np.uint32]  # of each row in the text
    end: int  # of the last
    has_blanks: bool


def is_large(text: Text) -> bool:
    """A pipe or a compressed file may be, if its sample is long."""
    is_long_stream = not text.source.in_place and len(text.sample) > SAMPLE_BYTES // 2
    return (text.source.size or 0) >= SMALLEST_FILE or is_long_stream


def blank_separated(width: int) -> Syntax:
    return Syntax(ord(" "), ord("."), width)


def rows_from(
    text: bytes, start: int, most: int, syntax: Syntax, numeric: Sequence[int], labelling: Sequence[int] = ()
) -> PlainRows:
    """Up to `most` rows, and up to the first line that is not plain."""
    size = max(WINDOW, WINDOW_PER_FIELD * syntax.width)
    room = Room(np.empty(size, np.uint8), np.empty(size, np.uint32), np.empty(STAGE_SIZE, np.uint64))
    numbers, hashes = np.empty((len(numeric), most)), np.empty((len(labelling), most), np.uint64)
    starts, empty = np.empty(most, np.uint32), np.zeros(1, np.int64)
    wanted = Wanted(
        np.array(numeric, np.int64), numbers, np.array(labelling, np.int64), hashes, starts, empty
    )
    count, end = plain_rows.read_rows(np.frombuffer(text, np.uint8), start, syntax, wanted, room)
    return PlainRows(numbers[:, :count], hashes[:, :count], starts[:count], end, bool(empty[0]))


def _number_piece(values: Floats, rows: PlainRows) -> Piece:
    blank = np.isnan(values) if rows.has_blanks else None
    return Piece(values, blank if blank is not None and blank.any() else None)


def _label_piece(text: bytes, rows: PlainRows, which: int, column: int, layout: Layout) -> Piece | None:
    if (found := numbered(rows.hashes[which], len(rows.starts) // ROWS_PER_LABEL)) is None:
        return None
    firsts, codes = found
    lines = (text[start : text.index(b"\n", start)] for start in rows.starts[firsts].tolist())
    split = [row for _, row in records((line.decode(errors="replace") for line in lines), layout.delimiter)]
    if [len(row) for row in split] != [len(layout.names)] * len(firsts):  # Python knows more kinds of blanks
        return None
    return raw_piece(
        CodedCells(pl.Series([row[column] for row in split], dtype=pl.String), codes, firsts), str
    )


def plain_block(
    text: bytes, layout: Layout, numeric: Mapping[str, int], labelling: Mapping[str, int]
) -> Block | None:
    """The columns with these names and indices, if every line is a plain row. Its pieces lack places."""
    if not numeric or layout.outcomes.intersection(numeric.values()):  # only numbers tell a row from a header
        return None
    doubts_points = points_in_doubt(layout.decimal, layout.delimiter)
    mark = layout.decimal or ("0" if doubts_points else ".")  # a digit stands for no mark
    syntax = Syntax(ord(layout.delimiter), ord(mark), len(layout.names))
    lines, _ = census(np.frombuffer(text, np.uint8), QUOTE)
    rows = rows_from(text, 0, lines, syntax, list(numeric.values()), list(labelling.values()))
    if rows.end < len(text):
        return None
    labels = {}
    for which, (name, column) in enumerate(labelling.items()):
        if (piece := _label_piece(text, rows, which, column, layout)) is None:
            return None
        labels[name] = piece
    numbers = {name: _number_piece(own, rows) for name, own in zip(numeric, rows.numbers, strict=True)}
    return Block(numbers, labels)
