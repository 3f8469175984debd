"""Counting sorts: rows by the group that each belongs to, and values by their size."""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Indices, inlined, kernel


@kernel
def order_by_code(codes: NDArray[np.uint32], slots: Indices, starts: Indices, order: Indices) -> None:
    """A counting sort. Row i belongs to slots[codes[i]], and each slot keeps its rows in order.

    `starts` begins as zeros, two more than the slots. Slot s gets order[starts[s] : starts[s + 1]].
    """
    for i in range(codes.size):
        starts[np.uint64(slots[codes[i]] + 2)] += 1
    for slot in range(2, starts.size):
        starts[slot] += starts[slot - 1]
    for i in range(codes.size):
        cursor = np.uint64(slots[codes[i]] + 1)
        order[np.uint64(starts[cursor])] = i
        starts[cursor] += 1


@inlined
def _bucket(value: float, low: float, per_unit: float, last: float) -> int:
    place = (value - low) * per_unit
    place = place if place > 0.0 else 0.0
    return int(place if place < last else last)


@kernel
def order_by_size(x: Floats, low: float, high: float, starts: Indices, ordered: Floats) -> None:
    """Likewise, into equal buckets from `low` to `high`. Those at the ends also take what lies beyond."""
    buckets = starts.size - 2
    per_unit, last = buckets / (high - low) if high > low else 0.0, buckets - 1.0
    for i in range(x.size):
        starts[np.uint64(_bucket(x[i], low, per_unit, last) + 2)] += 1
    for bucket in range(2, starts.size):
        starts[bucket] += starts[bucket - 1]
    for i in range(x.size):
        cursor = np.uint64(_bucket(x[i], low, per_unit, last) + 1)
        ordered[np.uint64(starts[cursor])] = x[i]
        starts[cursor] += 1
