"""NumPy's .npy files: one series, the columns of a matrix, or the fields of records."""

import functools
import math
import mmap
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..sources import CHUNK, Array, Piece
from .table import Advance, Table

MAGIC = b"\x93NUMPY"
MOST_COLUMNS = 10_000
# Only a window is mapped at a time, so resident memory does not grow with the file.
WINDOW_BYTES = 8 * CHUNK


class NpyTable(Table):
    def __init__(self, path: str) -> None:
        with open(path, "rb") as file:
            try:
                old = npy_format.read_magic(file) == (1, 0)
                read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
                shape, self._by_column, self._dtype = read_header(file)
            except Exception as error:  # NumPy lets several kinds escape from its header parser
                raise ValueError(f"{path} is truncated or is not a .npy file ({error}).") from error
            self._offset = file.tell()
        fields = dict(self._dtype.fields or {})
        if len(shape) not in ((1,) if fields else (1, 2)) or min(shape) < 0:
            raise ValueError(
                f"{path} has shape {shape}. Save one series, or a matrix with a column for each."
            )
        self._rows, self._width = shape[0], math.prod(shape[1:])
        if self._width > MOST_COLUMNS:
            raise ValueError(
                f"{path} has {self._width:,} columns; the limit is {MOST_COLUMNS:,}. Transpose it?"
            )
        if fields:
            names = [name for name, field in fields.items() if field[0].kind in "biuf"]
        else:
            names = [Path(path).stem] if len(shape) == 1 else [str(i + 1) for i in range(self._width)]
        if self._dtype.hasobject or not names or not (fields or self._dtype.kind in "biuf"):
            raise ValueError(f"{path} must hold real numbers, but has dtype {self._dtype} and shape {shape}.")
        super().__init__(path, names)
        self._check_size(os.path.getsize(path))

    def _check_size(self, size: int) -> None:
        promised = self._offset + self._rows * self._width * self._dtype.itemsize
        if size < promised:
            raise ValueError(
                f"{self.path} is truncated: its header promises {promised:,} bytes, not {size:,}."
            )
        if size > promised:
            raise ValueError(
                f"{self.path} has {size - promised:,} bytes after its array, as when several are saved "
                "to one file. Save them as one array."
            )

    def _window(self, file: BinaryIO, first: int, count: int) -> Array:
        start = self._offset + first * self._dtype.itemsize
        skip = start % mmap.ALLOCATIONGRANULARITY
        length = skip + count * self._dtype.itemsize
        window = mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ, offset=start - skip)
        return np.frombuffer(window, self._dtype, count, skip)

    def _place(self, name: str, start: int, index: int) -> str:
        return f"{self.path}, index {start + index}" + (f', column "{name}"' if len(self) > 1 else "")

    def blocks(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[dict[str, Piece]]:
        row_bytes = self._width * self._dtype.itemsize
        step = max(1, min(CHUNK, WINDOW_BYTES // row_bytes))
        with open(self.path, "rb") as file:
            for start in range(0, self._rows, step):
                self._check_size(os.fstat(file.fileno()).st_size)  # a mapped page past the end would crash
                count = min(step, self._rows - start)
                if self._by_column and self._width > 1:
                    series = [
                        self._window(file, (int(name) - 1) * self._rows + start, count) for name in names
                    ]
                else:
                    rows = self._window(file, start * self._width, count * self._width)
                    series = [self._pick(rows, name) for name in names]
                yield {
                    name: Piece(values, place=functools.partial(self._place, name, start))
                    for name, values in zip(names, series, strict=True)
                }
                if advance:
                    advance(count * row_bytes)

    def _pick(self, rows: Array, name: str) -> Array:
        if self._dtype.fields:
            return rows[name]
        return rows if self._width == 1 else rows[int(name) - 1 :: self._width]
