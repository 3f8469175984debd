"""The designs of a sweep: their parameters, their keys and their names."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .. import arguments

Parameters = dict[str, Any]
Designs = Mapping[str, Any] | Iterable[Mapping[str, Any]]  # a grid, or a list
DesignKey = Any  # a design's values, as a tuple; with one parameter, that value

MOST_DESIGNS = 10**5


def listed_designs(designs: Designs) -> list[Parameters]:
    """Every combination of a grid, with the last parameter changing fastest; or the designs of a list."""
    if isinstance(designs, Mapping):
        combinations = itertools.product(*map(arguments.several, designs.values()))
        rows: list[Any] = [
            dict(zip(designs, values, strict=True))
            for values in itertools.islice(combinations, MOST_DESIGNS + 1)
        ]
    else:
        rows = list(arguments.several(designs))
    if not rows or not all(
        isinstance(row, Mapping) and row and all(isinstance(n, str) for n in row) for row in rows
    ):
        raise ValueError(
            'designs must be a grid, such as {"servers": [2, 3]}, or a list, such as [{"servers": 2}, '
            '{"servers": 3}], with at least one design.'
        )
    if len(rows) > MOST_DESIGNS:
        raise ValueError(f"A sweep takes at most {MOST_DESIGNS:,} designs.")
    if odd := [row for row in rows if row.keys() != rows[0].keys()]:
        raise ValueError(f"Every design needs the same parameters, {list(rows[0])}, not {list(odd[0])}.")
    return [{name: _plain(row[name]) for name in rows[0]} for row in rows]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def as_key(value: Any) -> Hashable:
    """Lists become tuples. Floats lose their last digits, so that 0.3 finds 0.1 + 0.2."""
    if isinstance(value, Mapping):
        return as_key(list(value.items()))
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(as_key, value))
    if isinstance(value, float):
        return float(f"{value:.14g}")
    return value if isinstance(value, Hashable) else repr(value)


def key_of(parameters: Parameters) -> DesignKey:
    values = list(parameters.values())
    return as_key(values[0] if len(values) == 1 else values)


def shown(value: Any) -> Any:
    """A parameter's value for a frame or for JSON."""
    if value is None or isinstance(value, str | int | float):
        return as_key(value)
    return getattr(value, "__name__", None) or repr(value)


def design_name(parameters: Parameters) -> str:
    return ", ".join(f"{name}={shown(value)}" for name, value in parameters.items())
