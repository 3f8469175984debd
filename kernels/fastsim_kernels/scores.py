"""Normal scores of ranks, for R-hat."""

import math

import numpy as np

from .jit import Floats, Indices, lean_kernel


@lean_kernel
def sum_by_owner(values: Floats, owners: Indices, scores: Floats, sums: Floats) -> None:
    """Add the score of each sorted value, and its square, to sums[:, its owner].

    Ties from place i to j, counted from 0, all have scores[i + j].
    """
    first = last = -1
    for i in range(values.size):
        if i > last:
            first = last = i
            while last + 1 < values.size and values[np.uint64(last + 1)] == values[i]:
                last += 1
        score, owner = scores[np.uint64(first + last)], np.uint64(owners[i])
        sums[0, owner] += score
        sums[1, owner] += score * score


@lean_kernel
def fold(values: Floats, owners: Indices, distances: Floats, their_owners: Indices) -> None:
    """The distances of sorted values from their median, sorted too."""
    count = values.size
    median = (values[(count - 1) // 2] + values[count // 2]) / 2
    low, high = count // 2 - 1, count // 2
    for i in range(count):
        below = median - values[np.uint64(low)] if low >= 0 else math.inf
        above = values[np.uint64(high)] - median if high < count else math.inf
        goes_down = low >= 0 and below <= above
        distances[i] = below if goes_down else above
        their_owners[i] = owners[np.uint64(low if goes_down else high)]
        low, high = low - goes_down, high + (not goes_down)
