"""Which axis of a dataset holds its steps, where the file says so."""

import re
from collections.abc import Mapping

from ...arguments.spelling import option
from ...tables.names import CLOCK_NAME, named
from .hdf5_datasets import Dataset

_STEPS = re.compile(r"(?i)(\w+_)?(times?|steps?|frames?|samples?|obs|observations?|rows?|index|records?)")
_RUNS = re.compile(
    r"(?i)(chain|run|rep|replica|replicate|replication|seed|walker|member|ensemble|reali[sz]ation)s?(_id)?"
)


def has_named_axes(dataset: Dataset) -> bool:
    return all(name and not name.startswith("phony_dim") for name in dataset.dimensions)


def named_axes(dataset: Dataset) -> list[str] | None:
    """Run, step or series for each axis. None unless one dimension, by its first mark, holds the steps."""
    names = dataset.dimensions
    if not has_named_axes(dataset):
        return None
    axes = ["run" if _RUNS.fullmatch(name) else "series" for name in names]
    by_clock = [bool(named(CLOCK_NAME, [name])) for name in names]
    by_word = [bool(_STEPS.fullmatch(name)) for name in names]
    for marks in (dataset.dates, by_clock, by_word, dataset.unlimited):
        steps = [axis for axis, is_marked in enumerate(marks) if is_marked and axes[axis] != "run"]
        if len(steps) == 1 and axes.count("run") <= 1:
            axes[steps[0]] = "step"
            return axes
    return None


def steps_first(dataset: Dataset) -> Dataset:
    """MATLAB stores a matrix transposed. A row vector is one series, as a column is."""
    order = list(range(len(dataset.shape)))
    if dataset.matlab_class:
        return dataset if dataset.shape[1:] == (1,) else dataset.transposed(order[::-1])
    if axes := named_axes(dataset):
        order.insert(0, order.pop(axes.index("step")))
    return dataset.transposed(order)


def without_steps(path: str, datasets: Mapping[str, Dataset]) -> list[str]:
    """Those that lie only across the steps of others, as the heights of stations do.

    Where the dimensions leave in doubt which holds the steps, this asks.
    """
    across = {
        name
        for dataset in datasets.values()
        for name, axis in zip(dataset.dimensions, named_axes(dataset) or (), strict=False)
        if axis != "step"
    }
    static = []
    for name, dataset in datasets.items():
        length, *others = dataset.shape
        if not has_named_axes(dataset):
            continue
        if across.issuperset(dataset.dimensions):
            static.append(name)
        elif others and not named_axes(dataset) and (len(others) > 1 or length < 4 * others[0]):
            example = ("step", *["series"] * len(others))
            raise ValueError(
                f'{path}: "{name}" has the dimensions {", ".join(dataset.dimensions)}. Say in that order '
                f"which holds the steps, the runs or several series, as in {option('axes', example)}."
            )
    return static
