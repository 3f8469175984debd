"""The least and greatest value of a column in each row group, from a Parquet file's footer.

Polars does not show them. The footer is in Thrift's compact protocol, with the fields of parquet.thrift.
"""

import itertools
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

_TRUE, _FALSE, _I8, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET = range(1, 11)
_STRUCT = 12
_ROW_GROUPS, _COLUMNS, _NUM_ROWS, _META_DATA = 4, 1, 3, 3
_TYPE, _PATH, _STATISTICS, _MAX_VALUE, _MIN_VALUE = 1, 3, 12, 5, 6
_PLAIN = {1: "<i", 2: "<q", 4: "<f", 5: "<d"}  # by physical type


def _unsigned(data: Iterator[int]) -> int:
    number = shift = 0
    while (byte := next(data)) >= 0x80 and shift < 64:
        number, shift = number | (byte & 0x7F) << shift, shift + 7
    return number | byte << shift


def _value(data: Iterator[int], kind: int) -> Any:
    """A struct becomes a mapping from the numbers of its fields. No signed number here is negative."""
    if _I16 <= kind <= _I64:
        return _unsigned(data) >> 1
    if kind == _STRUCT:
        fields, field = {}, 0
        while head := next(data):
            field = field + (head >> 4) if head > 15 else _value(data, _I16)
            fields[field] = _value(data, head & 15) if head & 15 > _FALSE else head & 15 == _TRUE
        return fields
    if kind in (_BINARY, _DOUBLE):
        return bytes(itertools.islice(data, _unsigned(data) if kind == _BINARY else 8))
    if kind in (_LIST, _SET):
        count, each = divmod(next(data), 16)
        return [_value(data, each) for _ in range(_unsigned(data) if count == 15 else count)]
    if kind <= _I8:
        return next(data)
    raise KeyError(kind)


def row_groups(path: str, size: int, most_bytes: int) -> list[Any]:
    """Those of the file's first `size` bytes. There are none if the footer is longer, or cannot be read."""
    with open(path, "rb") as file:
        file.seek(size - 8)
        length = int.from_bytes(file.read(4), "little")
        if length > min(most_bytes, size - 8):
            return []
        file.seek(size - 8 - length)
        try:
            return list(_value(iter(file.read(length)), _STRUCT)[_ROW_GROUPS])
        except (LookupError, StopIteration, TypeError, ValueError, RecursionError):
            return []


def extremes(groups: list[Any], name: str) -> Floats | None:
    """The rows, the least and the greatest value of each group, as three rows; if all groups state them."""
    found = []
    try:
        for group in groups:
            columns = (chunk[_META_DATA] for chunk in group[_COLUMNS])
            (own,) = (column for column in columns if column[_PATH] == [name.encode()])
            ends = (own[_STATISTICS][end] for end in (_MIN_VALUE, _MAX_VALUE))
            found.append([group[_NUM_ROWS], *(struct.unpack(_PLAIN[own[_TYPE]], end)[0] for end in ends)])
        return np.array(found, np.float64).reshape(-1, 3).T
    except (LookupError, TypeError, ValueError, struct.error):
        return None
