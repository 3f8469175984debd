"""The fields of NumPy records as flat columns, and durations as seconds."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..inputs.sources import Array, Piece
from .table import check_width, distinct

FieldPath = tuple[str | tuple[int, ...], ...]  # the names of nested fields, and indices into their arrays


class FlatField(NamedTuple):
    path: FieldPath
    dtype: np.dtype[Any]

    def of(self, records: Array) -> Array:
        for step in self.path:
            index: Any = step if isinstance(step, str) else (slice(None), *step)
            records = records[index]
        return records


def _leaves(label: str, name: str, field: FlatField) -> Iterator[tuple[str, FlatField]]:
    path, dtype = field
    if dtype.shape:
        check_width(label, math.prod(dtype.shape))
        for index in np.ndindex(*dtype.shape):
            yield from _leaves(
                label, f"{name}[{', '.join(map(str, index))}]", FlatField((*path, index), dtype.base)
            )
    elif dtype.names is not None:  # unlike `fields`, these leave out the titles
        for own in dtype.names:
            yield from _leaves(label, f"{name}.{own}" if name else own, FlatField((*path, own), dtype[own]))
    else:
        yield name, field


def flat_fields(label: str, dtype: np.dtype[Any]) -> dict[str, FlatField]:
    """Named as in "load.cpu" and "position[0]".

    A plain field keeps its name where a nested one has it too.
    """
    fields: dict[str, FlatField] = {}
    taken = dict.fromkeys(name for name in dtype.names or () if not (dtype[name].shape or dtype[name].names))
    for name, field in _leaves(label, "", FlatField((), dtype)) if dtype.names else ():
        name = name if len(field.path) == 1 else distinct(name, taken)
        fields[name], taken[name] = field, None
        check_width(label, len(fields))
    return fields


def is_duration(dtype: np.dtype[Any]) -> bool:
    """Months and years have no one length."""
    return dtype.kind == "m" and np.datetime_data(dtype)[0] not in ("M", "Y")


def in_seconds(durations: Array) -> Piece:
    missing = np.isnat(durations)
    if np.datetime_data(durations.dtype)[0] == "as":  # NumPy cannot hold a second in these
        durations = durations.astype("m8[fs]")
    return Piece(durations / np.timedelta64(1, "s"), missing if missing.any() else None)
