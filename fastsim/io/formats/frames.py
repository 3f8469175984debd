"""Parquet and Arrow IPC, read by Polars a batch at a time."""

import contextlib
import functools
import io
import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any, Self

import polars as pl

from ...inputs.sources import Piece
from ...runtime.threads import Mapper
from ...tables.pieces import piece_of, raw_piece
from ...tables.table import Advance, Block, Columns, Part, spans
from ..source import Source

BATCH_VALUES = 2**22  # in all the columns of a batch
COLUMNS_AT_ONCE = 4
BATCH_BYTES = 2**24
_RECORD_BATCH = 3  # among the kinds of Arrow message


def _advance_by_share(advance: Advance | None, share: float, size: int) -> None:
    if advance:
        advance(int(share * size))


def _flattened(
    schema: Any, parent: pl.Expr | None = None, prefix: str = ""
) -> Iterator[tuple[str, pl.Expr, Any]]:
    """The fields of structs count as columns. Going by position keeps a name from being read as a pattern."""
    for i, (name, dtype) in enumerate(schema.items()):
        column = pl.nth(i) if parent is None else parent.struct[i]
        if isinstance(dtype, pl.Struct):
            yield from _flattened(dtype.to_schema(), column, f"{prefix}{name}.")
        else:
            yield prefix + name, column, dtype


def _field(message: bytes, index: int, code: str) -> int:
    """A number from the root table of a flatbuffer."""
    (table,) = struct.unpack_from("<I", message)
    layout = table - struct.unpack_from("<i", message, table)[0]
    listed = 4 + 2 * index < struct.unpack_from("<H", message, layout)[0]
    offset = struct.unpack_from("<H", message, layout + 4 + 2 * index)[0] if listed else 0
    return int(struct.unpack_from(code, message, table + offset)[0]) if offset else 0


def _stream_frames(path: str) -> Iterator[pl.DataFrame]:
    """Polars reads an Arrow stream only whole, so it is given the schema and a few batches at a time."""
    preamble, batches, size = b"", list[bytes](), 0
    with open(path, "rb") as file:
        end = os.fstat(file.fileno()).st_size
        while prefix := file.read(8):
            if (length := struct.unpack("<ii", prefix)[1]) == 0:
                break
            message = file.read(length) if 0 < length <= end - file.tell() else b""
            if not 0 <= (body := _field(message, 3, "<q")) <= end - file.tell():
                raise EOFError("a batch ends too soon")
            whole, is_batch = prefix + message + file.read(body), _field(message, 1, "<B") == _RECORD_BATCH
            if batches and (size >= BATCH_BYTES or not is_batch):
                yield pl.read_ipc_stream(io.BytesIO(b"".join([preamble, *batches])))
                batches, size = [], 0
            if is_batch:
                batches.append(whole)
                size += len(whole)
            else:
                preamble += whole
    yield pl.read_ipc_stream(io.BytesIO(b"".join([preamble, *batches])))


class FrameTable(Columns):
    def __init__(self, source: Source, kind: str) -> None:
        self.source = source
        self.path, self._kind, self._local = source.name, kind, source.local()
        with self._reading():
            self.rows, self._first = None, 0
            if kind == "Arrow stream":
                schema = next(_stream_frames(self._local)).schema
            else:
                schema, self.rows = (
                    self._scan().collect_schema(),
                    int(self._scan().select(pl.len()).collect().item()),
                )
            found = list(_flattened(schema))
        self._columns = {name: column for name, column, _ in found}
        numeric = {name for name, _, dtype in found if dtype.is_numeric() or dtype == pl.Boolean}
        super().__init__(
            source, *([n for n in self._columns if (n in numeric) == wanted] for wanted in (True, False))
        )

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        count = 0 if self.rows is None else self.source.section_count()
        return [
            self.copy_as_section(_first=start, rows=stop - start)
            for start, stop in spans(self.rows or 0, count)
        ]

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (
            pl.exceptions.PolarsError,
            pl.exceptions.PanicException,
            OSError,
            EOFError,
            struct.error,
        ) as error:
            cause = str(error).partition("\n")[0][:200]
            raise ValueError(f"{self.path} is truncated, or is a damaged {self._kind} ({cause}).") from error

    def _scan(self) -> pl.LazyFrame:
        scan = pl.scan_parquet if self._kind == "Parquet file" else pl.scan_ipc
        return scan(self._local, glob=False, hive_partitioning=False)

    def _frames(self, names: Sequence[str], most: int | None) -> Iterator[pl.DataFrame]:
        columns = [self._columns[name].alias(str(i)) for i, name in enumerate(names)]
        with self._reading():
            if self.rows is None:
                yield from (frame.select(columns) for frame in _stream_frames(self._local))
                return
            # A window at a time. Polars' own streaming reads ahead by as much as a gigabyte.
            step, stop = most or max(BATCH_VALUES // len(columns), 1), self._first + self.rows
            scan = self._scan().select(columns)
            for start in range(self._first, max(stop, 1), step):
                if len(frame := scan.slice(start, size := min(step, stop - start)).collect()) < size:
                    raise EOFError("rows are missing")
                yield frame

    def _place(self, name: str, start: int, index: int) -> str:
        return f'{self.path}, index {start + index}, column "{name}"'

    def _block(self, frame: pl.DataFrame, names: Sequence[str], raw: Sequence[str], start: int) -> Block:
        cells = iter(frame.get_columns())
        numbers = {name: piece_of(next(cells), functools.partial(self._place, name, start)) for name in names}
        return Block(
            numbers,
            {name: raw_piece(next(cells), functools.partial(self._place, name, start)) for name in raw},
        )

    def first_rows(self, names: Sequence[str]) -> dict[str, Piece]:
        return self._block(next(self._frames(names, 1000)), names, (), 0).numbers

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        """A few columns at a time, so that a window of rows is not much shorter than a row group."""
        step = len(names) if self.rows is None else COLUMNS_AT_ONCE
        for first in range(0, len(names), step):
            some = names[first : first + step]
            share = functools.partial(_advance_by_share, advance, len(some) / len(names))
            yield from super().parts(some, share)

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        start = self._first
        for frame in self._frames([*names, *raw], None):
            yield self._block(frame, names, raw, start)
            start += len(frame)
            if advance and self.rows:
                advance((self.source.size or 0) * len(frame) // self.rows)
