"""NumPy's .npy and .npz files, and raw binary: one series, the columns of a matrix, or fields of records."""

import functools
import io
import math
import mmap
import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.lib import format as npy_format

from ...inputs.chunks import side_by_side
from ...inputs.sources import CHUNK, Array, Piece, Streamed
from ...results.left_out import LeftOut, Remark
from ...runtime.threads import Mapper
from ...tables.fields import flat_fields, in_seconds, is_duration
from ...tables.table import (
    SAMPLE_ROWS,
    Advance,
    Block,
    Columns,
    Part,
    check_width,
    distinct,
    spans,
)
from ..source import Reopening, Source

MAGIC = b"\x93NUMPY"
LONGEST_HEADER = 2**20  # room for the most fields
# Only a window is mapped at a time, so resident memory does not grow with the file.
WINDOW_BYTES = 8 * CHUNK
SMALLEST_MAPPED = 2**20  # bytes; a short run is kept whole, and a mapping would keep its file open
FEW_FIELDS = 2  # so few that reading each alone costs less than keeping them apart
OPEN_ARRAYS = 8
REAL, OTHER = "biuf", "USMm"  # kinds of dtype: series, and what can label or time them


class NoSeries(ValueError):
    """A sound array that holds no series. It has a `shape` if that is the reason."""

    def __init__(self, message: str, shape: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.shape = shape


class ArrayTable(Columns):
    """`rows` is None where only the end of the data tells."""

    def __init__(
        self,
        source: Source,
        dtype: np.dtype[Any],
        shape: tuple[int, ...] | None,
        offset: int = 0,
        by_column: bool = False,
    ) -> None:
        path, fields = source.name, flat_fields(source.name, dtype)
        if shape is not None and (len(shape) not in ((1,) if fields else (1, 2)) or min(shape) < 0):
            raise NoSeries(
                f"{path} has shape {shape}. Save one series, or a matrix with a column for each.", shape
            )
        self.source, self._dtype, self._offset = source, dtype, offset
        self._width = math.prod((shape or ())[1:])
        self._span: tuple[int, int] | None = None  # the rows of a section
        self._by_column = by_column and self._width > 1
        check_width(path, self._width)
        self._fields, dtypes = fields, {name: field.dtype for name, field in fields.items()}
        if not fields:
            names = [source.stem] if len(shape or ()) < 2 else [str(i + 1) for i in range(self._width)]
            dtypes = dict.fromkeys(names, dtype)
        kinds = {name: own.kind for name, own in dtypes.items()}
        if dtype.hasobject or not kinds or not dtype.itemsize or not set(kinds.values()) & set(REAL + OTHER):
            raise NoSeries(f"{path} must hold real numbers, but has dtype {dtype}.")
        self._durations = {name for name in kinds if is_duration(dtypes[name])}
        numbers = [name for name, kind in kinds.items() if kind in REAL or name in self._durations]
        others = [name for name, kind in kinds.items() if kind in OTHER and name not in self._durations]
        super().__init__(source, numbers, others)
        self.mark_durations(self._durations)
        if unread := [name for name, kind in kinds.items() if kind not in REAL + OTHER]:
            self.leave_out_columns(unread, f"which hold neither real numbers nor text in {path}.")
        self.rows, self.streams = None if shape is None else shape[0], shape is None
        self.nameless = not fields and self._width == 1
        self.mark_outcomes(name for name in numbers if kinds[name] == "b")
        if self._by_column:
            source.local()
        self.columnar = self.in_place = bool(source.plain_path) and (
            self._by_column or len(kinds) <= FEW_FIELDS
        )
        if source.plain_path:
            self.rows = self._checked_rows(os.path.getsize(source.plain_path) - offset)

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        return [
            self.copy_as_section(_span=span) for span in spans(self.rows or 0, self.source.section_count())
        ]

    def _checked_rows(self, size: int) -> int:
        row_bytes = self._width * self._dtype.itemsize
        if self.rows is None:
            if size % row_bytes:
                raise ValueError(
                    f"{self.path} is truncated, or is not {self._dtype}: "
                    f"its {size:,} bytes are no multiple of {row_bytes}."
                )
            return size // row_bytes
        if size < (promised := self.rows * row_bytes):
            raise ValueError(
                f"{self.path} is truncated: it should hold {promised:,} bytes of data, not {size:,}."
            )
        if size > promised and self._offset:  # without a header, the file has merely grown
            raise ValueError(
                f"{self.path} has {size - promised:,} bytes after its array, as when several are saved "
                "to one file. Save them as one array."
            )
        return self.rows

    def _window(self, file: BinaryIO, first: int, count: int) -> Array:
        start = self._offset + first * self._dtype.itemsize
        if count * self._dtype.itemsize < SMALLEST_MAPPED:
            file.seek(start)
            return np.frombuffer(file.read(count * self._dtype.itemsize), self._dtype, count)
        skip = start % mmap.ALLOCATIONGRANULARITY
        length = skip + count * self._dtype.itemsize
        window = mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ, offset=start - skip)
        return np.frombuffer(window, self._dtype, count, skip)

    def _pick(self, rows: Array, name: str) -> Array:
        if self._fields:
            return self._fields[name].of(rows)
        return rows if self._width == 1 else rows[int(name) - 1 :: self._width]

    def _mapped(
        self, path: str, names: Sequence[str], step: int, advance: Advance | None
    ) -> Iterator[list[Array]]:
        assert self.rows is not None
        with open(path, "rb") as file:
            first, stop = self._span or (0, self.rows)
            for start in range(first, stop, step):
                self.source.check_unchanged()  # a lost page would crash
                count = min(step, stop - start)
                if self._by_column:
                    yield [self._window(file, (int(name) - 1) * self.rows + start, count) for name in names]
                else:
                    rows = self._window(file, start * self._width, count * self._width)
                    yield [self._pick(rows, name) for name in names]
                if advance:
                    advance(count * self._width * self._dtype.itemsize)
        self.source.check_unchanged()

    def _streamed(self, names: Sequence[str], step: int, advance: Advance | None) -> Iterator[list[Array]]:
        row_bytes, size, rest = self._width * self._dtype.itemsize, 0, b""
        for data in self.source.blocks(step * row_bytes, advance, skip=self._offset):
            size, data = size + len(data), rest + data  # a live block may end anywhere
            rest = data[len(data) - len(data) % row_bytes :]
            rows = np.frombuffer(data, self._dtype, len(data) // row_bytes * self._width)
            yield [self._pick(rows, name) for name in names]
        if not self.source.is_live:
            self._checked_rows(size)

    def _place(self, name: str, start: int, index: int) -> str:
        return f"{self.path}, index {start + index}" + ("" if self.nameless else f', column "{name}"')

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        step = max(1, min(CHUNK, WINDOW_BYTES // (self._width * self._dtype.itemsize)))
        wanted, path = [*names, *raw], self.source.plain_path
        arrays = self._mapped(path, wanted, step, advance) if path else self._streamed(wanted, step, advance)
        stop = self._span[0] if self._span else 0
        for columns in arrays:
            start, stop = stop, stop + len(columns[0]) if columns else stop
            pieces = {
                name: Piece(values, place=functools.partial(self._place, name, start))
                for name, values in zip(wanted, columns, strict=True)
            }
            numbers = {name: pieces[name] for name in names}
            for name in self._durations.intersection(names):
                numbers[name] = replace(in_seconds(pieces[name].values), place=pieces[name].place)
            yield Block(numbers, {name: pieces[name] for name in raw})


def _header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    version = npy_format.read_magic(file)
    if version == (1, 0):
        return npy_format.read_array_header_1_0(file, max_header_size=LONGEST_HEADER)
    if version == (3, 0):  # as version 2 but in UTF-8, and NumPy offers no reader for it
        text = file.read(int.from_bytes(file.read(4), "little")).decode().encode("ascii", "backslashreplace")
        file = io.BytesIO(len(text).to_bytes(4, "little") + text)
    return npy_format.read_array_header_2_0(file, max_header_size=LONGEST_HEADER)


def npy_table(source: Source) -> ArrayTable:
    header = io.BytesIO(source.head(LONGEST_HEADER))
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, by_column, dtype = _header(header)
    except Exception as error:  # NumPy lets several kinds escape from its header parser
        raise ValueError(f"{source.name} is truncated or is not a .npy file ({error!s:.200}).") from error
    return ArrayTable(source, dtype, shape, header.tell(), by_column)


def raw_table(source: Source, dtype: Any) -> ArrayTable:
    try:
        known = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise ValueError(
            f'dtype must be a NumPy type, such as "float32", ">f8" or "f8,i4", not {dtype!r}.'
        ) from None
    if source.head(len(MAGIC)) == MAGIC:
        raise ValueError(f"{source.name} is a .npy file, which states its own dtype. Leave the option out.")
    return ArrayTable(source, known, None)


def npz_members(source: Source) -> dict[str, Source]:
    """The .npy file of each array."""
    try:
        archive = zipfile.ZipFile(Reopening(source.local()))
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError) as error:
        raise ValueError(f"{source.name} is truncated or damaged ({error}).") from error
    members = {own.filename[:-4]: own for own in archive.infolist() if own.filename.endswith(".npy")}
    if not members:
        raise ValueError(f"{source.name} is a zip archive without arrays. Unpack it, and give its files.")
    check_width(source.name, len(members))
    return {
        key: source.member(f'array "{key}"', functools.partial(archive.open, member))
        for key, member in members.items()
    }


class NpzTable(Columns):
    """Arrays of any lengths. Those of one length can serve as each other's times and labels."""

    def __init__(self, source: Source) -> None:
        self._homes: dict[str, tuple[ArrayTable, str]] = {}
        left_out: list[Remark] = []
        shapes = []
        for key, member in npz_members(source).items():
            try:
                table = npy_table(member)
            except NoSeries as error:
                shapes.append(error.shape)
                left_out.append(LeftOut("series", "not_series", f"left out: {error}", (key,)))
                continue
            left_out += table.remarks
            for name in (*table, *table.text_columns):
                self._homes[distinct(key if table.nameless else f"{key}.{name}", self._homes)] = table, name
        if shapes and not self._homes:
            raise NoSeries(f"{source.name} has no column of real numbers.", max(shapes, key=len))
        numeric = {
            name: table.about[column] for name, (table, column) in self._homes.items() if column in table
        }
        super().__init__(source, list(numeric), [name for name in self._homes if name not in numeric])
        self.about, self.columnar = numeric, True
        self.remarks += left_out

    def _pieces(self, name: str) -> Iterator[Piece]:
        table, column = self._homes[name]
        if column in table:
            return (block.numbers[column] for block in table.blocks([column]))
        return (block.raw[column] for block in table.blocks((), [column]))

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        first = {
            name: piece.part(0, SAMPLE_ROWS)
            for name in (*names, *raw)
            if (piece := next(self._pieces(name), None))
        }
        return Block(*({name: first[name] for name in some if name in first} for some in (names, raw)))

    def slabs(self, names: Sequence[str]) -> list[Sequence[str]]:
        """Each open array holds a window in memory."""
        return [names[first : first + OPEN_ARRAYS] for first in range(0, len(names), OPEN_ARRAYS)]

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        # With the name here of each of its columns.
        by_array: dict[int, tuple[ArrayTable, dict[str, str]]] = {}
        for name in names:
            table, column = self._homes[name]
            by_array.setdefault(id(table), (table, {}))[1][column] = name
        for table, own in by_array.values():
            yield from (part._replace(name=own[part.name]) for part in table.parts(list(own), advance))

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        columns = {name: Streamed(functools.partial(self._pieces, name)) for name in (*names, *raw)}
        for rows in side_by_side(columns, CHUNK):
            yield Block(
                {name: rows.pieces[name] for name in names}, {name: rows.pieces[name] for name in raw}
            )
