"""A simulation's observations, kept in memory or written to a .npy file."""

import contextlib
import os
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..inputs.sources import Array
from ..models.protocol import Series


class Recorder:
    """One metric's values. With times they are records of `time` and the metric, on one clock."""

    def __init__(self, name: str, file: BinaryIO | None = None) -> None:
        self._name, self._file = name, file
        self._parts: list[Array] = []
        self._dtype: Any = None
        self._rows, self._clock = 0, 0.0
        self._failure: OSError | None = None  # it waits for `close`, so that the run gives its result

    def add(self, series: Series) -> None:
        rows = series.values
        if series.times is not None:
            times = self._clock + (series.times - series.times[0])
            rows = np.empty(
                len(rows), [("time", float), ("value" if self._name == "time" else self._name, float)]
            )
            rows.view(float).reshape(-1, 2).T[:] = times[:-1], series.values
            self._clock = float(times[-1])
        if self._file is None:
            self._parts.append(rows)
        elif self._failure is None:
            self._write(self._file, rows)

    def _write(self, file: BinaryIO, rows: Array) -> None:
        try:
            if self._dtype is None:
                self._dtype = rows.dtype
                self._write_header(file)
            self._rows += len(rows)
            file.write(rows.view(np.uint8).data)
        except OSError as error:
            self._failure = error
            with contextlib.suppress(OSError):
                os.ftruncate(file.fileno(), 0)  # the disk may be full

    def _write_header(self, file: BinaryIO) -> None:
        """NumPy pads it so that the length can grow in place."""
        descr = npy_format.dtype_to_descr(self._dtype)
        npy_format.write_array_header_1_0(
            file, {"descr": descr, "fortran_order": False, "shape": (self._rows,)}
        )

    def close(self) -> None:
        if self._failure is not None:
            raise self._failure
        if self._file is not None:
            self._file.seek(0)
            self._write_header(self._file)

    def array(self) -> Array:
        return np.concatenate(self._parts)
