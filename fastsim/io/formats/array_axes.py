"""A .npy or .npz file whose arrays have axes of runs, steps and series."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...arguments.spelling import option
from ...inputs.sources import Array
from ...tables.axes import AxesTable, Variable, likely_axes, variable_of
from ..source import Source
from .arrays import MAGIC, npz_members

HELD_ALONE, HELD_AMONG_MANY = 2**27, 2**18  # bytes of a file that are kept in memory


class _Windows:
    """An array that is mapped anew for each window, so that neither its pages nor its file stay open."""

    def __init__(self, mapped: Callable[[], Variable]) -> None:
        self._mapped, values = mapped, mapped().values
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, where: tuple[int, slice]) -> Array:
        return np.array(self._mapped().values[where])


def _mapped(source: Source) -> Array:
    source.check_unchanged()  # a lost page would crash
    try:
        values: Array = np.load(source.local(), mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy names damage in many ways
        raise ValueError(f"{source.name} is truncated or damaged ({error!s:.200}).") from error
    return values


def axes_table(source: Source, axes: Sequence[str] | None, alone: bool) -> AxesTable:
    """Without axes, the shape of the first array with three of them decides."""
    if not (head := source.head(8)).startswith((MAGIC, b"PK")):
        raise ValueError(f"{source.name} is not a .npy, .npz or HDF5 file, so axes does not apply to it.")
    is_archive = head.startswith(b"PK")
    members, notes = npz_members(source) if is_archive else {source.stem: source}, []
    unused = []
    if axes is None:
        shapes = {key: _mapped(member).shape for key, member in members.items()}
        shape = max(shapes.values(), key=len)
        axes = likely_axes(source.name, shape)
        notes.append(f"{source.name} has shape {shape}, and was read as with {option('axes', axes)}.")
        unused = [key for key in members if len(shapes[key]) < len(shape)]
    leading = axes[:-1] if is_archive and axes[-1] == "series" else axes
    is_nameless = not is_archive and "series" in axes

    def mapped(key: str) -> Variable:
        return variable_of("" if is_nameless else key, _mapped(members[key]), leading, is_archive)

    def variable(key: str) -> Variable:
        found = mapped(key)
        if found.values.nbytes * len(members) <= (HELD_ALONE if alone else HELD_AMONG_MANY):
            return found._replace(values=np.array(found.values))
        return found._replace(values=_Windows(functools.partial(mapped, key)))

    table = AxesTable(source.name, (variable(key) for key in members if key not in unused), source)
    table.remarks += notes
    if unused:
        table.leave_out_columns(unused, "for their number of axes.")
    return table
