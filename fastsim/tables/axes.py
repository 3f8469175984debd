"""Arrays whose axes are runs, steps and series, as samplers return them."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Axis
from ..inputs.sources import CHUNK, Array, Piece
from ..results.left_out import LeftOut
from .memory import InMemory
from .table import About, Advance, Origin, Part, Table, check_runs, check_width, distinct

PLAIN_SERIES = "value"  # the name of the one series of an array that has no axis for them


class Variable(NamedTuple):
    """An array with the axes run, step, and any number more, along which it has several series."""

    name: str
    values: Any  # it may lie on disk
    coordinates: Sequence[Sequence[object]]  # the labels along those further axes


def checked_axes(axes: Iterable[str]) -> tuple[str, ...]:
    names = tuple(arguments.literal("each of axes", axis, Axis) for axis in arguments.several(axes))
    if names.count("step") != 1 or names.count("run") > 1:
        raise ValueError(
            'axes must have "step" once and "run" at most once, as in ("run", "step", "series"), not '
            f"{names}."
        )
    return names


def likely_axes(label: str, shape: Sequence[int]) -> tuple[str, ...]:
    """For three axes, of which the steps are by far the longest. Samplers put the series last."""
    if len(shape) == 2:
        raise ValueError(
            f"{label} has shape {tuple(shape)}. If its columns are series, give "
            f"{option('axes', ('step', 'series'))}; if they are runs, "
            f"{option('axes', ('step', 'run'))}; if its rows are runs, "
            f"{option('axes', ('run', 'step'))}."
        )
    if len(shape) == 3 and shape[1] >= 4 * max(shape[0], shape[2]):
        return "run", "step", "series"
    if len(shape) == 3 and shape[0] >= 4 * max(shape[1], shape[2]):
        return "step", "run", "series"
    example = ("run", "step", *["series"] * (len(shape) - 2))
    raise ValueError(
        f"{label} has shape {tuple(shape)}. Say what its axes are, in their order, as in "
        f"{option('axes', tuple(example))}."
    )


def variable_of(name: str, values: Array, axes: Sequence[str], more_are_series: bool) -> Variable:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name or 'The array'} must hold real numbers, but has dtype {values.dtype}.")
    if values.ndim < len(axes) or (values.ndim > len(axes) and not more_are_series):
        raise ValueError(
            f"{name or 'The array'} has shape {values.shape}, but {option('axes', tuple(axes))} names "
            f"{len(axes)}."
        )
    if "run" not in axes:
        values, axes = values[np.newaxis], ("run", *axes)
    values = np.moveaxis(values, (axes.index("run"), axes.index("step")), (0, 1))
    first = 0 if name else 1  # an index, as in theta[0]; or the number of a column
    return Variable(name, values, [range(first, first + size) for size in values.shape[2:]])


def xarray_variables(data: Any, note: Callable[[LeftOut], None]) -> Iterator[Variable]:
    arrays = data.data_vars if hasattr(data, "data_vars") else {data.name or PLAIN_SERIES: data}
    for name, array in arrays.items():
        if "draw" not in array.dims or array.dtype.kind not in "biuf":
            cause = f'left out "{name}", which has no numbers along a dimension "draw".'
            note(LeftOut("series", "not_series", cause, (str(name),)))
            continue
        array = (array if "chain" in array.dims else array.expand_dims("chain")).transpose(
            "chain", "draw", ...
        )
        coordinates = [array[dimension].values.tolist() for dimension in array.dims[2:]]
        yield Variable(str(name), array.data if array.nbytes < 2**28 else array.variable, coordinates)


def masked_piece(values: Array, place: Callable[[int], str]) -> Piece:
    """What is masked is a blank cell."""
    return Piece(np.asarray(values), np.ma.getmaskarray(values) if np.ma.is_masked(values) else None, place)


class AxesTable(Table):
    def __init__(self, label: str, variables: Iterable[Variable], origin: Origin | None = None) -> None:
        super().__init__(origin or InMemory(label), {})
        self._homes: dict[str, tuple[Any, tuple[int, ...]]] = {}
        self.ragged = False
        self.add(variables)

    def add(self, variables: Iterable[Variable]) -> None:
        for name, values, coordinates in variables:
            check_width(self.path, len(self._homes) + math.prod(values.shape[2:]))
            check_runs(self.path, values.shape[0])
            about = About(runs=values.shape[0], outcomes=values.dtype.kind == "b")
            for index, labels in zip(
                np.ndindex(*values.shape[2:]), itertools.product(*coordinates), strict=True
            ):
                listed = ", ".join(map(str, labels))
                series = distinct(
                    f"{name}[{listed}]" if name and listed else name or listed or PLAIN_SERIES, self._homes
                )
                self._homes[series], self.about[series] = (values, index), about
        self.in_place = all(isinstance(values, np.ndarray) for values, _ in self._homes.values())

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        """An array on disk is read once, in windows of steps that span all its series."""
        by_array: dict[int, list[str]] = {}
        for name in names:
            by_array.setdefault(id(self._homes[name][0]), []).append(name)
        for own in by_array.values():
            values = self._homes[own[0]][0]
            runs, steps, *more = values.shape
            size = CHUNK if isinstance(values, np.ndarray) else max(CHUNK // max(math.prod(more), 1), 1)
            size = values.window(size) if hasattr(values, "window") else size
            for run, start in itertools.product(range(runs), range(0, steps, size)):
                window = np.asanyarray(values[run, start : start + size])
                for name in own:
                    column = window[(slice(None), *self._homes[name][1])]
                    yield Part(
                        name, run, masked_piece(column, functools.partial(self._place, name, run, start))
                    )

    def _place(self, name: str, run: int, start: int, index: int) -> str:
        return f'{self.path}, "{name}", run {run}, step {start + index}'
