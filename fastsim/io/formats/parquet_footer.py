"""The least and greatest value of a column in each row group, from a Parquet file's footer.

Polars does not show them. The footer is in Thrift's compact protocol, with the fields of parquet.thrift.
"""

import struct
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

_TRUE, _FALSE, _I8, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET = range(1, 11)
_STRUCT = 12
_ROW_GROUPS, _COLUMNS, _NUM_ROWS, _META_DATA = 4, 1, 3, 3
_TYPE, _PATH, _STATISTICS, _MAX_VALUE, _MIN_VALUE = 1, 3, 12, 5, 6
_PLAIN = {1: "<i", 2: "<q", 4: "<f", 5: "<d"}  # by physical type


class _Thrift:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def _bytes(self, count: int) -> bytes:
        self._at += count
        return self._data[self._at - count : self._at]

    def _byte(self) -> int:
        self._at += 1
        return self._data[self._at - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self._byte()) & 0x7F) << shift
            if byte < 0x80:
                break
        return number

    def value(self, kind: int) -> Any:
        """A struct becomes a mapping from the numbers of its fields."""
        if _I16 <= kind <= _I64:
            number = self._unsigned()
            return (number >> 1) ^ -(number & 1)
        if kind == _STRUCT:
            fields, field = {}, 0
            while head := self._byte():
                field = field + (head >> 4) if head >> 4 else self.value(_I16)
                fields[field] = head & 15 == _TRUE if head & 15 <= _FALSE else self.value(head & 15)
            return fields
        if kind in (_LIST, _SET):
            count, each = divmod(self._byte(), 16)
            return [self.value(each) for _ in range(self._unsigned() if count == 15 else count)]
        if kind == _BINARY:
            return self._bytes(self._unsigned())
        if kind == _DOUBLE:
            return self._bytes(8)
        if kind <= _I8:
            return self._byte()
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
            return list(_Thrift(file.read(length)).value(_STRUCT)[_ROW_GROUPS])
        except (LookupError, TypeError, RecursionError):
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
