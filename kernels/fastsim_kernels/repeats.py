"""Blocks of a series that come again, judged from the extremes of its equal batches."""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Indices, lean_kernel, lean_step, patient_kernel
from .moments import MAX


@lean_step
def _may_repeat(maxima: Floats, minima: Floats, aligned: bool, i: int, j: int) -> bool:
    """Whether batch i can have come again as batch j or, unless `aligned`, across j and the next."""
    if aligned:
        return bool(maxima[i] == maxima[j])
    # Each of the two lies within two batches of the other copy, and so cannot reach further than those do.
    before, after = max(i - 1, 0), min(j + 1, maxima.size - 1)
    return bool(
        maxima[i] <= max(maxima[j], maxima[after])
        and minima[i] >= min(minima[j], minima[after])
        and maxima[j] <= max(maxima[i], maxima[before])
        and minima[j] >= min(minima[i], minima[before])
    )


@lean_step
def _span_around(maxima: Floats, minima: Floats, aligned: bool, place: int, lag: int) -> tuple[int, int]:
    """The start and stop of the batches around `place` that may all come again `lag` later."""
    start = stop = place
    while stop + lag < maxima.size and _may_repeat(maxima, minima, aligned, stop, stop + lag):
        stop += 1
    while stop > place and start > 0 and _may_repeat(maxima, minima, aligned, start - 1, start - 1 + lag):
        start -= 1
    return start, stop


@lean_kernel
def longest_repeat(maxima: Floats, minima: Floats, aligned: bool, shortest: int) -> tuple[int, int, int]:
    """The lag, start and stop of the longest block, of `shortest` batches at least, that may come again.

    The lag is 0 if there is none. Such a block holds a whole part of half that length, and the largest value
    of that part comes again with it. So only the places where such a value recurs are tried.
    """
    best_lag, best_start, best_stop, part = 0, 0, shortest - 1, max(shortest // 2, 1)
    for first in range(0, maxima.size - part, part):
        peak, lowest, highest = first, maxima[first], maxima[first]
        for i in range(first, first + part):
            if maxima[i] > highest:
                peak, highest = i, maxima[i]
            lowest = min(lowest, maxima[i])
        if part > 1 and lowest == highest:  # a constant recurs everywhere, and shows nothing
            continue
        for again in range(peak + 2, min(maxima.size, peak + maxima.size - (best_stop - best_start) + 1)):
            if maxima[np.uint64(again)] != highest:
                continue
            for lag in range(again - peak if aligned else max(again - peak - 1, 2), again - peak + 1):
                start, stop = _span_around(maxima, minima, aligned, peak, lag)
                if stop - start > best_stop - best_start:
                    best_lag, best_start, best_stop = lag, start, stop
    return best_lag, best_start, best_stop


@patient_kernel
def count_recurring(table: Floats, starts: Indices, slots: NDArray[np.int32], counts: Indices) -> None:
    """For each run of batches, how many different maxima occur more than once.

    `slots` starts as zeros, and is a power of two longer than any run. It is a hash table of rows, counted
    from 1. One that has recurred is negative there, and those of earlier runs count as empty.
    """
    mask = np.uint64(slots.size - 1)
    for run in range(starts.size - 1):
        first, counts[run] = starts[run], 0
        for row in range(first, starts[run + 1]):
            value = table[np.uint64(row), MAX] + 0.0  # never -0.0
            bits = np.float64(value).view(np.uint64)
            slot = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) & mask
            while abs(slots[slot]) > first and table[abs(slots[slot]) - 1, MAX] != value:
                slot = (slot + np.uint64(1)) & mask
            if abs(slots[slot]) <= first:
                slots[slot] = row + 1
            elif slots[slot] > 0:
                slots[slot], counts[run] = -slots[slot], counts[run] + 1
