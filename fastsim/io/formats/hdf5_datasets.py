"""One dataset of an HDF5 file, as NetCDF's conventions mean it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...inputs.sources import Array
from ..source import Source

UNWRITTEN = 9.969209968386869e36  # NetCDF's default fill of floats
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


@contextlib.contextmanager
def reading_hdf5(source: Source) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError, TypeError, UnicodeError, OverflowError) as error:
        source.check_unchanged()
        raise ValueError(
            f"{source.name} is truncated, or is a damaged HDF5 file ({error!s:.200})."
        ) from error
    source.check_unchanged()


class Dataset:
    """It gives values as NetCDF's conventions mean them: masked where they are the fill, and unpacked."""

    def __init__(self, source: Source, stored: Any) -> None:
        self._source, self._stored = source, stored
        self.shape: tuple[int, ...] = stored.shape
        self.dtype: np.dtype[Any] = stored.dtype
        self.is_coordinate = stored.attrs.get("CLASS") == b"DIMENSION_SCALE"
        self.scales = [axis[0] if len(axis) else None for axis in stored.dims]
        self.dimensions = [
            axis.label if scale is None else scale.name.rpartition("/")[2]
            for axis, scale in zip(stored.dims, self.scales, strict=True)
        ]
        self.unit = decoded(stored.attrs.get("units", "")) or None
        self._fills = [
            x for key in ("_FillValue", "missing_value") for x in np.ravel(stored.attrs.get(key, ()))
        ]
        if any(self.dimensions) and not self._fills and self.dtype.kind == "f":
            self._fills = [UNWRITTEN]
        self._packing = [
            np.ravel(stored.attrs.get(key, default))[0]
            for key, default in (("scale_factor", 1), ("add_offset", 0))
        ]

    def read(self, where: Any) -> Array:
        with reading_hdf5(self._source):
            values: Array = self._stored[where]
            if self.dtype.kind == "O":
                return np.array(list(map(decoded, values)))
            if self.dtype.kind not in "iuf":
                return values
            masked = np.isin(values, self._fills) if self._fills else False
            if self._packing != [1, 0]:
                values = values * float(self._packing[0]) + float(self._packing[1])
            return np.ma.array(values, mask=masked) if np.any(masked) else values

    def labels(self, axis: int) -> Sequence[object]:
        scale = self.scales[axis]
        if scale is None or is_bare(scale) or scale.shape != self.shape[axis : axis + 1]:
            return range(self.shape[axis])
        return list(map(decoded, scale[:].tolist()))


def decoded(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_bare(stored: Any) -> bool:
    return decoded(stored.attrs.get("NAME", "")).startswith(_BARE_DIMENSION)


class Draws:
    """A dataset as if its axes were run, step and then the others."""

    def __init__(self, dataset: Dataset, run: int | None, step: int, steps: int | None = None) -> None:
        self._dataset, self._run, self._step, self.dtype = dataset, run, step, dataset.dtype
        self.others = [axis for axis in range(len(dataset.shape)) if axis not in (run, step)]
        runs, length = 1 if run is None else dataset.shape[run], dataset.shape[step]
        self.shape = (
            runs,
            length if steps is None else min(steps, length),
            *(dataset.shape[axis] for axis in self.others),
        )

    def __getitem__(self, where: tuple[int, slice]) -> Array:
        run, steps = where
        index: list[Any] = [slice(None)] * len(self._dataset.shape)
        index[self._step] = slice(steps.start, min(steps.stop, self.shape[1]))
        if self._run is not None:
            index[self._run] = run
        run_precedes = self._run is not None and self._run < self._step
        return np.moveaxis(self._dataset.read(tuple(index)), self._step - (1 if run_precedes else 0), 0)
