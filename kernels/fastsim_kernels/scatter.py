"""Rows sorted by the group that each belongs to."""

import numpy as np
from numpy.typing import NDArray

from .jit import Indices, kernel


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
