"""HDF5 and NetCDF-4, read by h5py in windows: plain datasets, and the chains of ArviZ and emcee."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arguments.spelling import option
from ...inputs.sources import CHUNK, Piece
from ...tables.axes import AxesTable, Variable, likely_axes, masked_piece
from ...tables.clocks import is_clock
from ...tables.fields import FlatField, flat_fields
from ...tables.names import CLOCK_NAME, named
from ...tables.table import (
    SAMPLE_ROWS,
    Advance,
    Block,
    Columns,
    Declared,
    Table,
    check_width,
    distinct,
    quoted,
)
from ..source import Source
from .hdf5_datasets import Dataset, Draws, decoded, is_bare, opened_hdf5
from .hdf5_dimensions import named_axes, steps_first, without_steps

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
USER_BLOCKS = (0, 512, 1024, 2048)  # bytes that may precede it
POSTERIOR = "posterior/"


def is_hdf5(source: Source) -> bool:
    head = source.head(USER_BLOCKS[-1] + len(HDF5_MAGIC))
    return any(head.startswith(HDF5_MAGIC, offset) for offset in USER_BLOCKS)


def _variable(name: str, dataset: Dataset, axes: Sequence[str], steps: int | None = None) -> Variable:
    draws = Draws(dataset, axes.index("run") if "run" in axes else None, axes.index("step"), steps)
    check_width(name, math.prod(draws.shape[2:]))
    return Variable(name, draws, [dataset.labels(axis) for axis in draws.others])


def _sampler_axes(name: str, dataset: Dataset) -> list[str] | None:
    if dataset.is_coordinate or dataset.dtype.kind not in "biuf":
        return None
    if "draw" in dataset.dimensions:
        return [{"chain": "run", "draw": "step"}.get(own, "series") for own in dataset.dimensions]
    unnamed = name.startswith(POSTERIOR) and not any(dataset.dimensions)
    return ["run", "step"] if unnamed and len(dataset.shape) >= 2 else None


class _Chains(AxesTable):
    """The posterior's variables. Those of other groups are found when they are asked for by their paths."""

    def __init__(self, source: Source, datasets: dict[str, Dataset]) -> None:
        with_axes = {
            name: (own, axes) for name, own in datasets.items() if (axes := _sampler_axes(name, own))
        }
        main = [name for name in with_axes if name.startswith(POSTERIOR)] or list(with_axes)
        super().__init__(
            source.name,
            (_variable(name.removeprefix(POSTERIOR), *with_axes.pop(name)) for name in main),
            source,
        )
        self._others = with_axes
        if with_axes:
            groups = dict.fromkeys(name.partition("/")[0] for name in with_axes)
            self.note(
                f"read the posterior, and not {quoted(groups)}. For those, give such as "
                f"{option('columns', next(iter(with_axes)) + '*')}."
            )

    def look_for(self, name: str) -> None:
        start = name.partition("*")[0].partition("[")[0]
        wanted = [own for own in self._others if "/" in start and own.startswith(start)]
        self.add(_variable(own, *self._others.pop(own)) for own in wanted)


class _Datasets(Columns):
    """A vector is a column, and so is each column of a matrix and each field of records."""

    def __init__(self, source: Source, datasets: dict[str, Dataset]) -> None:
        self._homes: dict[str, tuple[Dataset, FlatField]] = {}
        for name, dataset in datasets.items():
            row = np.dtype([(name, dataset.dtype, dataset.shape[1:])])
            for column, (path, dtype) in flat_fields(source.name, row).items():
                self._homes[distinct(column, self._homes)] = dataset, FlatField(path[1:], dtype)
        kinds = {name: field.dtype.kind for name, (_, field) in self._homes.items()}
        numeric = [name for name, kind in kinds.items() if kind in "biuf"]
        super().__init__(source, numeric, [name for name, kind in kinds.items() if kind not in "biuf"])
        self.mark_outcomes(name for name in numeric if kinds[name] == "b")
        self.about = {
            name: replace(about, unit=self._homes[name][0].unit) for name, about in self.about.items()
        }
        coordinates = [name for name, (own, _) in self._homes.items() if own.is_coordinate]
        nested = [name for name in numeric if "/" in name and named(CLOCK_NAME, [name.rpartition("/")[2]])]
        clocks = [
            name
            for name, piece in self.sample(nested).numbers.items()
            if is_clock(name.rpartition("/")[2], False, piece.values)
        ]
        self.declared = Declared(not_series=[*coordinates, *clocks])
        if self.declared.not_series:
            self.leave_out_columns(self.declared.not_series, "as coordinates or clocks.")
        self.columnar = True
        for name, dataset in datasets.items():
            is_wide = len(dataset.shape) == 2 and dataset.shape[1] >= 4 * dataset.shape[0]
            if is_wide and not named_axes(dataset):
                self.note(
                    f'each column of "{name}" is a series. If its rows are runs, give '
                    f"{option('axes', ('run', 'step'))}."
                )

    def _place(self, name: str, start: int, index: int) -> str:
        return f'{self.path}, index {start + index}, "{name}"'

    def _block(self, names: Sequence[str], raw: Sequence[str], start: int, stop: int) -> Block:
        window = functools.cache(lambda dataset: dataset.read([slice(start, stop)]))

        def piece(name: str) -> Piece:
            dataset, field = self._homes[name]
            return masked_piece(field.of(window(dataset)), functools.partial(self._place, name, start))

        return Block({name: piece(name) for name in names}, {name: piece(name) for name in raw})

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        return self._block(names, raw, 0, SAMPLE_ROWS)

    def slabs(self, names: Sequence[str]) -> list[Sequence[str]]:
        by_dataset: dict[Dataset, list[str]] = {}
        for name in names:
            by_dataset.setdefault(self._homes[name][0], []).append(name)
        return list(by_dataset.values())

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        datasets = {self._homes[name][0]: name for name in (*names, *raw)}
        if len(lengths := {dataset.shape[0]: name for dataset, name in datasets.items()}) > 1:
            listed = " and ".join(f'"{name}" has {length:,}' for length, name in lengths.items())
            raise ValueError(
                f"{self.path}, the columns must have the same length, but {listed}. Choose columns."
            )
        row_bytes = sum(dataset.dtype.itemsize * math.prod(dataset.shape[1:]) for dataset in datasets)
        step, rows = max(8 * CHUNK // max(row_bytes, 8), 1), max(lengths, default=0)
        step = max((dataset.window(0, step) for dataset in datasets), default=step)
        for start in range(0, rows, step):
            yield self._block(names, raw, start, start + step)
            if advance:
                advance(min(step, rows - start) * row_bytes)


def _datasets_of(source: Source, file: Any) -> dict[str, Dataset]:
    datasets = {}

    def visit(name: str, item: Any) -> None:
        if getattr(item, "shape", None) and math.prod(item.shape) > 1 and not is_bare(item):
            datasets[decoded(name)] = Dataset(source, item)

    file.visititems(visit)
    return {name: own for name, own in datasets.items() if own.matlab_class not in ("char", "cell")}


def _by_axes(source: Source, datasets: dict[str, Dataset], axes: Sequence[str]) -> Table:
    used = {name: own for name, own in datasets.items() if len(own.shape) >= len(axes)}
    table = AxesTable(source.name, (_variable(name, own, axes) for name, own in used.items()), source)
    if unused := [name for name in datasets if name not in used]:
        table.leave_out_columns(unused, "for their number of axes.")
    return table


def _by_dimensions(source: Source, datasets: dict[str, Dataset], numeric: Sequence[str]) -> Table:
    """Without axes from the user."""
    table: Table
    known = {name: axes for name in numeric if (axes := named_axes(datasets[name]))}
    turned = {name: steps_first(own) for name, own in datasets.items()}
    cubes = [name for name in numeric if len(datasets[name].shape) > 2 and name not in known]
    if any("run" in axes for axes in known.values()):
        table = AxesTable(
            source.name, (_variable(name, datasets[name], known[name]) for name in known), source
        )
        unused = [name for name in numeric if name not in known]
    elif cubes and len(cubes) == len(numeric):
        shape = datasets[cubes[0]].shape
        guessed = likely_axes(source.name, shape)
        table, unused = _by_axes(source, {name: datasets[name] for name in cubes}, guessed), []
        table.note(f"{source.name} has shape {shape}, and was read as with {option('axes', guessed)}.")
    else:
        used = {name: own for name, own in turned.items() if len(own.shape) <= 2 or name in known}
        table, unused = _Datasets(source, used), cubes
    if unused:
        how = f"To read them, name their axes, as in {option('axes', ('run', 'step', 'series'))}."
        table.leave_out_columns(unused, f"for their number of axes. {how}")
    if wide := [turned[name].dimensions[0] for name, axes in known.items() if len(axes) > 1]:
        table.note(f"the steps lie along the dimension {quoted(dict.fromkeys(wide))}.")
    return table


def hdf5_table(source: Source, axes: Sequence[str] | None) -> Table:
    with opened_hdf5(source) as file:
        datasets = _datasets_of(source, file)
        if axes is None and any(_sampler_axes(*item) for item in datasets.items()):
            return _Chains(source, datasets)
        if axes is None and (walkers := _emcee_variables(file, datasets)):
            return AxesTable(source.name, walkers, source)
        numeric = {
            name: own for name, own in datasets.items() if own.dtype.kind in "biuf" and not own.is_coordinate
        }
        if axes is not None:
            return _by_axes(source, numeric, axes)
        static = without_steps(source.name, numeric)
        kept = {name: own for name, own in datasets.items() if name not in static}
        table = _by_dimensions(source, kept, [name for name in numeric if name in kept])
    if static:
        table.leave_out_columns(static, "which have no dimension of steps.")
    return table


def _emcee_variables(file: Any, datasets: dict[str, Dataset]) -> list[Variable]:
    """Its backend makes room for steps ahead, and counts those that it has taken."""
    variables = []
    for name, dataset in datasets.items():
        group, _, own = name.rpartition("/")
        attributes = file[group or "/"].attrs
        if own in ("chain", "log_prob") and "nwalkers" in attributes and len(dataset.shape) > 1:
            variables.append(_variable(name, dataset, ("step", "run"), int(attributes["iteration"])))
    return variables
