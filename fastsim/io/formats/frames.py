"""Parquet and Arrow IPC, read by Polars a batch at a time."""

import contextlib
import functools
import io
import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from ...runtime.threads import Mapper, ordered_map
from ...tables import polars_rows
from ...tables.clocks import is_steady
from ...tables.polars_rows import PolarsTable
from ...tables.table import Advance, Block, spans
from ..source import Source
from . import parquet_footer

USUAL_ROW_GROUP = 2**20
BATCH_BYTES = 2**24
# The footer is asked about a clock only where that is quicker than to read it.
FEWEST_SKIMMED, ROWS_PER_FOOTER_BYTE = 2**21, 32
PLAIN_NUMBERS = pl.Float64, pl.Float32, pl.Int64, pl.Int32
_RECORD_BATCH = 3  # among the kinds of Arrow message


def _field(message: bytes, index: int, code: str) -> int:
    """A number from the root table of a flatbuffer."""
    (table,) = struct.unpack_from("<I", message)
    layout = table - struct.unpack_from("<i", message, table)[0]
    listed = 4 + 2 * index < struct.unpack_from("<H", message, layout)[0]
    offset = struct.unpack_from("<H", message, layout + 4 + 2 * index)[0] if listed else 0
    return int(struct.unpack_from(code, message, table + offset)[0]) if offset else 0


def _stream_frames(path: str, end: int) -> Iterator[pl.DataFrame]:
    """Polars reads an Arrow stream only whole, so it is given the schema and a few batches at a time."""
    preamble, batches, size = b"", list[bytes](), 0
    with open(path, "rb") as file:
        while file.tell() < end and (prefix := file.read(8)):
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


def _in_one_piece(column: pl.Series) -> pl.Series:
    """In NumPy's memory if it can be, which comes in huge pages and so with far fewer page faults."""
    if column.n_chunks() == 1 or column.has_nulls() or column.dtype not in PLAIN_NUMBERS:
        return column.rechunk()
    return pl.Series(column.name, np.concatenate([part.to_numpy() for part in column.get_chunks()]))


class FrameFile(PolarsTable):
    def __init__(self, source: Source, kind: str) -> None:
        self.source = source
        self.path, self._kind, self._local = source.name, kind, source.local()
        self._size = (source.in_place and source.size) or os.path.getsize(self._local)
        with self._reading():
            rows = None
            if kind == "Arrow stream":
                schema = next(_stream_frames(self._local, self._size)).schema
            else:
                schema, rows = (
                    self._scan().collect_schema(),
                    int(self._scan().select(pl.len()).collect().item()),
                )
        super().__init__(source, schema)
        self.rows = self._all_rows = rows
        self.columnar = self.rows is not None

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        count = 0 if self.rows is None else self.source.section_count()
        return [self._rows_between(start, stop) for start, stop in spans(self.rows or 0, count)]

    def _rows_between(self, start: int, stop: int) -> Self:
        return self.copy_as_section(first_row=start, rows=stop - start, _row_groups=[], _heads={})

    @functools.cached_property
    def _row_groups(self) -> list[Any]:
        if self._kind != "Parquet file" or (rows := self.rows or 0) < FEWEST_SKIMMED:
            return []
        return parquet_footer.row_groups(self._local, self._size, rows // ROWS_PER_FOOTER_BYTE)

    def _steady_between(self, clocks: Sequence[str]) -> tuple[int, int] | None:
        """The rows between the first row group and the last, if the footer leaves no room for a restart."""
        between = None
        for clock in clocks:
            extremes = parquet_footer.extremes(self._row_groups, clock)
            if extremes is None or not is_steady(*extremes) or extremes[0].sum() != self.rows:
                return None
            between = int(extremes[0, 0]), int(extremes[0, :-1].sum())
        return between

    def blocks_with_clocks(
        self, names: Sequence[str], clocks: Sequence[str], raw: Sequence[str], advance: Advance | None
    ) -> Iterator[Block]:
        if (steady := self._steady_between(clocks)) is None:
            yield from self.blocks([*names, *clocks], raw, advance)
            return
        (first, last), rises = steady, True
        for block in self._rows_between(0, first).blocks([*names, *clocks], raw, advance):
            rises = rises and all(np.all(np.diff(block.numbers[clock].values) >= 0) for clock in clocks)
            yield block
        if rises and (names or raw):
            yield from self._rows_between(first, last).blocks(names, raw, advance)
        rest = self._rows_between(last if rises else first, self.rows or 0)
        yield from rest.blocks([*names, *clocks], raw, advance)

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
            self.source.check_unchanged()
            cause = str(error).partition("\n")[0][:200]
            raise ValueError(f"{self.path} is truncated, or is a damaged {self._kind} ({cause}).") from error

    def _scan(self) -> pl.LazyFrame:
        scan = pl.scan_parquet if self._kind == "Parquet file" else pl.scan_ipc
        return scan(self._local, glob=False, hive_partitioning=False)

    def slabs(self, names: Sequence[str]) -> list[Sequence[str]]:
        """So few columns that a window of rows is not much shorter than a row group."""
        if self.rows is None:
            return [names]
        step = max(polars_rows.BATCH_VALUES // min(max(self.rows, 1), USUAL_ROW_GROUP), 1)
        return [names[first : first + step] for first in range(0, len(names), step)]

    def read_bytes(self, values: int) -> int:
        return (
            (self.source.size or 0) * values // (self._all_rows * len(self.columns)) if self._all_rows else 0
        )

    def frames(self, columns: Sequence[pl.Expr], most: int | None) -> Iterator[pl.DataFrame]:
        self.source.check_unchanged()
        with self._reading():
            if self.rows is None:
                for frame in _stream_frames(self._local, self._size):
                    self.source.check_unchanged()
                    yield frame.select(columns)
                return
            # A window at a time. Polars' own streaming reads ahead by as much as a gigabyte.
            step, stop = most or max(polars_rows.BATCH_VALUES // len(columns), 1), self.first_row + self.rows
            scan = self._scan().select(columns)

            def window(start: int) -> pl.DataFrame:
                if len(frame := scan.slice(start, size := min(step, stop - start)).collect()) < size:
                    raise EOFError("rows are missing")
                self.source.check_unchanged()
                return frame.with_columns(_in_one_piece(own) for own in frame if own.dtype.is_numeric())

            starts = range(self.first_row, max(stop, 1), step)
            yield from map(window, starts) if most else ordered_map(window, starts, most=2)
