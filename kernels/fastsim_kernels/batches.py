"""Very many small batches, of which only the spread is kept."""

import numpy as np

from .jit import Floats, Values, kernel
from .moments import LENGTH, MAX, MEAN, MEAN_LOW, MIN, SQUARES, WEIGHT, extend, two_sum
from .simd import LANES, load, prefetch, splat, total

BATCHES_AT_ONCE = 256  # batches


@kernel
def _sums(x: Values, size: int, centre: float, out: Floats) -> None:
    whole = size - size % LANES
    for batch in range(out.size):
        start, sums = batch * size, splat(0.0)
        for i in range(start, start + whole, LANES):
            prefetch(x, i)
            sums = sums + (load(x, i) - splat(centre))
        rest = total(sums)
        for j in range(np.uint64(start + whole), np.uint64(start + size)):
            rest += x[j] - centre
        out[batch] = rest * (1 / size)


@kernel
def fold(x: Values, size: int, centre: float, table: Floats) -> None:
    """Make the one row of `table`, which starts as zeros, a cell in which each value is its batch's mean."""
    means, count = np.empty(BATCHES_AT_ONCE), x.size // size
    for first in range(0, count, BATCHES_AT_ONCE):
        some = means[: min(BATCHES_AT_ONCE, count - first)]
        _sums(x[first * size :], size, centre, some)
        extend(some, None, some.size, table, 0)
    row = table[0]
    row[LENGTH], row[WEIGHT], row[SQUARES] = x.size, x.size, row[SQUARES] * size
    row[MIN], row[MAX] = row[MIN] + centre, row[MAX] + centre
    row[MEAN], row[MEAN_LOW] = two_sum(centre, row[MEAN] + row[MEAN_LOW])
