"""Statistics that have a value at every position of a series."""

import numpy as np

from .jit import Floats, Indices, kernel
from .moments import two_sum


@kernel
def moments(x: Floats, means: Floats, variances: Floats) -> None:
    """The mean and sample variance of each prefix, by Welford's recursion about the first value."""
    mean = squares = 0.0
    for i in range(x.size):
        value = x[i] - x[0]
        step = value - mean
        mean += step / (i + 1)
        squares += step * (value - mean)
        means[i], variances[i] = x[0] + mean, squares / i if i else np.nan


@kernel
def window_means(x: Floats, window: int, means: Floats) -> None:
    """means[i] is that of x[i : i + window]. The sum is compensated, so a wild value leaves no residue."""
    high = low = 0.0
    for i in range(x.size):
        high, lost = two_sum(high, x[i])
        low += lost
        if i >= window:
            high, lost = two_sum(high, -x[i - window])
            low += lost
        if i >= window - 1:
            means[i - window + 1] = (high + low) / window


@kernel
def mser(x: Floats, size: int) -> int:
    """The number of batches, at most half, whose removal minimises squares / count^2 of the rest."""
    batches = x.size // size
    centre = x[batches * size - 1]
    mean = squares = 0.0
    best, least = 0, np.inf
    for batch in range(batches - 1, -1, -1):
        value = 0.0
        for i in range(batch * size, (batch + 1) * size):
            value += x[i] - centre
        count, step = batches - batch, value / size - mean
        mean += step / count
        squares += step * (value / size - mean)
        if batch <= batches // 2 and count > 1 and squares / count / count <= least:
            best, least = batch, squares / count / count
    return best


@kernel
def count_sides(x: Floats, cuts: Indices, levels: Floats, below: Indices, above: Indices) -> None:
    """How many of x[cuts[j] :] lie strictly on each side of levels[j]."""
    for j in range(cuts.size):
        rest, level, under, over = x[cuts[j] :], levels[j], 0, 0
        for i in range(rest.size):
            under += rest[i] < level
            over += rest[i] > level
        below[j], above[j] = under, over
