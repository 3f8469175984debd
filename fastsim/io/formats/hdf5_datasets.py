"""One dataset of an HDF5 file, as NetCDF's conventions mean it."""

import contextlib
import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...inputs.sources import Array
from ...runtime import extras
from ..source import Source

# What NetCDF puts where nothing was written. Every value of a single byte counts as data.
DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
LARGEST_WINDOW = 2**28  # bytes that are read at once, so that compressed chunks are not unpacked again
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


@contextlib.contextmanager
def opened_hdf5(source: Source) -> Iterator[Any]:
    """Only for as long as it is read, since a study may have more files than can be open."""
    h5py = extras.require("h5py", "hdf5", f"{source.name} is an HDF5 or NetCDF-4 file. Reading it")
    try:
        with h5py.File(source.local(), "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, UnicodeError, OverflowError) as error:
        source.check_unchanged()
        raise ValueError(
            f"{source.name} is truncated, or is a damaged HDF5 file ({error!s:.200})."
        ) from error
    source.check_unchanged()


class _Coding:
    """Missing and packed values. Fills and valid ranges are stated in the stored units."""

    def __init__(self, attributes: Mapping[str, Any], stored: np.dtype[Any], is_netcdf: bool) -> None:
        is_unsigned = stored.kind == "i" and decoded(attributes.get("_Unsigned", "")).lower() == "true"
        self._dtype = np.dtype(stored.str.replace("i", "u")) if is_unsigned else stored

        def numbers(given: Any) -> list[Any]:
            values = np.ravel(given)
            if values.dtype.kind not in "iuf":
                return []
            with np.errstate(over="ignore"):
                is_cast = stored.kind == "f" or (is_unsigned and values.dtype.kind == "i")
                return list(values.astype(self._dtype) if is_cast else values)

        def stated(key: str) -> list[Any]:
            return numbers(attributes.get(key, ()))

        default = DEFAULT_FILLS.get(stored.str[1:], ()) if is_netcdf else ()
        self._fills = [*(stated("_FillValue") or numbers(default)), *stated("missing_value")]
        self._lows = stated("valid_range")[:1] or stated("valid_min")
        self._highs = stated("valid_range")[1:2] or stated("valid_max")
        self._scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
        self._offset = float(np.ravel(attributes.get("add_offset", 0))[0])

    def applied(self, stored: Array) -> Array:
        values = stored.view(self._dtype)
        tests = [np.isnan(values) if math.isnan(fill) else values == fill for fill in self._fills]
        tests += [values < low for low in self._lows] + [values > high for high in self._highs]
        missing = np.any(tests, axis=0)
        if (self._scale, self._offset) != (1, 0):
            values = values * self._scale + self._offset
        return np.ma.array(values, mask=missing) if np.any(missing) else values


class Dataset:
    """It gives values masked where they are missing, and unpacked."""

    def __init__(self, source: Source, stored: Any) -> None:
        self._source, self._path = source, stored.name
        self.shape: tuple[int, ...] = stored.shape
        self.dtype: np.dtype[Any] = stored.dtype
        self._order = list(range(stored.ndim))  # the stored axis behind each of its own
        self._packed_chunk = stored.chunks if stored.compression else (1,) * stored.ndim
        self.is_coordinate = stored.attrs.get("CLASS") == b"DIMENSION_SCALE"
        scales = [axis[0] if len(axis) else None for axis in stored.dims]
        self.dimensions: list[str] = [
            axis.label if scale is None else scale.name.rpartition("/")[2]
            for axis, scale in zip(stored.dims, scales, strict=True)
        ]
        self._coordinates = [
            None if scale is None or is_bare(scale) or scale.shape != (length,) else scale.name
            for scale, length in zip(scales, self.shape, strict=True)
        ]
        self.dates = [scale is not None and _holds_dates(scale.attrs) for scale in scales]
        self.unlimited = [most is None for most in stored.maxshape]
        self.unit = decoded(stored.attrs.get("units", "")) or None
        self.matlab_class = decoded(stored.attrs.get("MATLAB_class", ""))
        is_netcdf = any(self.dimensions) or self.is_coordinate
        self._coding = _Coding(stored.attrs, self.dtype, is_netcdf) if self.dtype.kind in "iuf" else None

    def transposed(self, order: Sequence[int]) -> Self:
        """With its axes in this order."""
        turned = copy.copy(self)
        for field in ("shape", "_order", "_packed_chunk", "dimensions", "_coordinates", "dates", "unlimited"):
            own = getattr(self, field)
            setattr(turned, field, type(own)(own[axis] for axis in order))
        return turned

    def window(self, axis: int, steps: int) -> int:
        """So many steps along the axis or more, to take in whole chunks where they are compressed."""
        step_bytes = self.dtype.itemsize * math.prod(self.shape) // self.shape[axis]
        chunk: int = self._packed_chunk[axis]
        return max(min(math.ceil(steps / chunk) * chunk, LARGEST_WINDOW // step_bytes), steps)

    def read(self, where: Sequence[slice]) -> Array:
        """`where` has a slice for each of the first axes."""
        index = [slice(None)] * len(self.shape)
        for axis, part in zip(self._order, where, strict=False):
            index[axis] = part
        with opened_hdf5(self._source) as file:
            values: Array = file[self._path][tuple(index)].transpose(self._order)
        if self.dtype.kind == "O":
            return np.array(list(map(decoded, values)))
        return values if self._coding is None else self._coding.applied(values)

    def labels(self, axis: int) -> Sequence[object]:
        if (path := self._coordinates[axis]) is None:
            return range(self.shape[axis])
        with opened_hdf5(self._source) as file:
            return list(map(decoded, file[path][:].tolist()))


def decoded(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _holds_dates(attributes: Mapping[str, Any]) -> bool:
    """The two marks by which the CF conventions know a coordinate of time."""
    return decoded(attributes.get("axis", "")) == "T" or " since " in decoded(attributes.get("units", ""))


def is_bare(stored: Any) -> bool:
    return decoded(stored.attrs.get("NAME", "")).startswith(_BARE_DIMENSION)


class Draws:
    """A dataset as if its axes were run, step and then the others."""

    def __init__(self, dataset: Dataset, run: int | None, step: int, steps: int | None = None) -> None:
        self.others = [axis for axis in range(len(dataset.shape)) if axis not in (run, step)]
        self._has_runs, self.dtype = run is not None, dataset.dtype
        self._dataset = dataset.transposed([step, *([] if run is None else [run]), *self.others])
        runs, length = 1 if run is None else dataset.shape[run], dataset.shape[step]
        self.shape = (
            runs,
            length if steps is None else min(steps, length),
            *(dataset.shape[axis] for axis in self.others),
        )

    def window(self, steps: int) -> int:
        return self._dataset.window(0, steps)

    def __getitem__(self, where: tuple[int, slice]) -> Array:
        run, steps = where[0], slice(where[1].start, min(where[1].stop, self.shape[1]))
        if self._has_runs:
            return self._dataset.read([steps, slice(run, run + 1)])[:, 0]
        return self._dataset.read([steps])
