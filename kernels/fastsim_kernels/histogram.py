"""Bins of values that agree in all but the last bits of their floats, found by hashing, not sorting.

A bin is a row (least value, greatest value, weight). Rows stay in order of first appearance.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, kernel, patient_kernel

LOW, HIGH, BIN_WEIGHT = range(3)
SLOTS_PER_BIN = 8  # so few collisions that the branch on them is predicted

# The bins, their keys, and the hash slots that hold their row numbers. Row 0 is unused: it means none.
BinTable = tuple[Floats, NDArray[np.uint64], NDArray[np.uint16]]


@kernel
def _insert(
    lows: Floats, highs: Floats, weights: Floats | None, start: int, shift: int, table: BinTable, size: int
) -> tuple[int, int]:
    """Add items from `start` on until the table is full. Returns the next item and the new size."""
    rows, keys, slots = table
    mask = np.uint64(slots.size - 1)
    for i in range(start, lows.size):
        low, high = lows[np.uint64(i)] + 0.0, highs[np.uint64(i)] + 0.0  # adding 0.0 turns -0.0 into 0.0
        weight = 1.0 if weights is None else weights[np.uint64(i)]
        if weight == 0.0:
            continue
        key = np.float64(low).view(np.uint64) >> np.uint64(shift)
        slot = (key * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40) & mask  # Fibonacci hashing
        while slots[slot] != 0 and keys[slots[slot]] != key:
            slot = (slot + np.uint64(1)) & mask
        row = slots[slot]
        if row != 0:
            rows[row, LOW], rows[row, HIGH] = min(rows[row, LOW], low), max(rows[row, HIGH], high)
            rows[row, BIN_WEIGHT] += weight
        elif size + 1 == keys.size:
            return i, size
        else:
            size += 1
            slots[slot], keys[size] = size, key
            rows[size, LOW], rows[size, HIGH], rows[size, BIN_WEIGHT] = low, high, weight
    return lows.size, size


@kernel
def fill(lows: Floats, highs: Floats, weights: Floats | None, shift: int, table: BinTable) -> tuple[int, int]:
    """Bin the items, dropping the fewest low bits (at least `shift`) that fit the table.

    Returns the number of bins, which are the rows from 1 on, and the bits dropped.
    """
    rows, _, slots = table
    done, size = _insert(lows, highs, weights, 0, shift, table, 0)
    while done < lows.size:
        # The bins so far and the item that did not fit must all find room. Usually one more bit does it.
        old = np.empty((3, size + 1))
        for column in range(3):
            for row in range(size):
                old[column, row] = rows[row + 1, column]
        old[LOW, size], old[HIGH, size] = lows[done], highs[done]
        old[BIN_WEIGHT, size] = 1.0 if weights is None else weights[done]
        too_few, enough, trial = shift, 63, shift + 1
        while True:
            slots[:] = 0
            placed, size = _insert(old[LOW], old[HIGH], old[BIN_WEIGHT], 0, trial, table, 0)
            if placed < old.shape[1]:
                too_few = trial
            elif trial == too_few + 1:
                break
            else:
                enough = trial
            trial = (too_few + enough + 1) // 2
        shift = trial
        done, size = _insert(lows, highs, weights, done + 1, shift, table, size)
    return size, shift


@patient_kernel
def sides(lows: Floats, highs: Floats, weights: Floats, value: float) -> tuple[float, float]:
    """The weight below `value` and above it, each bin's being spread evenly."""
    below = above = 0.0
    for i in range(lows.size):
        if highs[i] < value:
            below += weights[i]
        elif lows[i] > value:
            above += weights[i]
        elif lows[i] < highs[i]:
            part = weights[i] * (value - lows[i]) / (highs[i] - lows[i])
            below, above = below + part, above + (weights[i] - part)
    return below, above
