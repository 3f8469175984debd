"""A history as levels with AR(1) noise. `cuts` are the first run of each level, and then the number of runs.

`sums` has the running sums of x, of its squares and of the products of neighbours, each from 0.
"""

import math

import numpy as np

from .jit import Floats, Indices, kernel

SHORTEST = 2  # runs of a level


@kernel
def partition(sums: Floats, penalty: float) -> Indices:
    """The cuts with the least sum of squares plus so much for each, by dynamic programming."""
    total, n = sums[0], sums.shape[1] - 1
    best, before, inverses = np.full(n + 1, np.inf), np.zeros(n + 1, np.int64), np.empty(n + 1)
    best[0] = 0.0
    for length in range(1, n + 1):
        inverses[length] = 1 / length
    for stop in range(min(SHORTEST, n), n + 1):
        least = np.inf
        for start in range(max(stop - SHORTEST, 0) + 1):
            cost = best[start] - (total[stop] - total[start]) ** 2 * inverses[stop - start]
            if cost < least:
                least, before[stop] = cost, start
        best[stop] = least + penalty
    count, cuts = 0, np.empty(n + 1, np.int64)
    cuts[n] = n
    while cuts[n - count]:
        cuts[n - count - 1] = before[cuts[n - count]]
        count += 1
    return cuts[n - count :]


@kernel
def innovations(x: Floats, sums: Floats, cuts: Indices, most_correlation: float) -> tuple[float, float]:
    """The summed squares of what neither the levels nor the run before predict, and the correlation."""
    squares = products = last = first = 0.0
    for i in range(cuts.size - 1):
        start, stop = cuts[i], cuts[i + 1]
        total = sums[0, stop] - sums[0, start]
        mean = total / (stop - start)
        squares += sums[1, stop] - sums[1, start] - total * mean
        products += sums[2, stop] - sums[2, start + 1] + last * (x[start] - mean)
        products += (stop - start - 1) * mean * mean - mean * (2 * total - x[start] - x[stop - 1])
        first, last = first if i else x[0] - mean, x[stop - 1] - mean
    least = 1e-14 * sums[1, x.size] + 1e-300  # what rounding leaves of a perfect fit
    rho = min(max(products / max(squares, least), 0.0), most_correlation)
    return max(squares - 2 * rho * products + rho * rho * (squares - first * first - last * last), least), rho


@kernel
def profile(
    x: Floats, sums: Floats, cuts: Indices, which: int, most_correlation: float, found: Floats
) -> None:
    """The log of those squares with one cut moved to each place between its neighbours."""
    own = cuts[which]
    found[:] = np.inf
    for place in range(cuts[which - 1] + SHORTEST, cuts[which + 1] - SHORTEST + 1):
        cuts[which] = place
        found[place] = math.log(innovations(x, sums, cuts, most_correlation)[0])
    cuts[which] = own


@kernel
def _without(cuts: Indices, which: int) -> Indices:
    fewer = np.empty(cuts.size - 1, np.int64)
    for i in range(fewer.size):
        fewer[i] = cuts[i + (i >= which)]
    return fewer


@kernel
def _settle(total: Floats, cuts: Indices, which: int) -> None:
    """Move a cut to where it leaves the least squares."""
    start, stop, most = cuts[which - 1], cuts[which + 1], -1.0
    for place in range(start + SHORTEST, stop - SHORTEST + 1):
        gap = (total[place] - total[start]) / (place - start) - (total[stop] - total[place]) / (stop - place)
        gain = gap * gap * (place - start) * (stop - place)
        if gain > most:
            most, cuts[which] = gain, place


@kernel
def pruned(
    x: Floats, sums: Floats, cuts: Indices, is_fixed: Floats, most_correlation: float, runs: float, bar: float
) -> Indices:
    """Drop the weakest cut, again and again. The best on the way pays `bar` in deviance for each."""
    best, least = cuts, np.inf
    while True:
        cost = runs * math.log(innovations(x, sums, cuts, most_correlation)[0]) + bar * cuts.size
        if cost < least:
            best, least = cuts, cost
        weakest, squares = 0, np.inf
        for i in range(1, cuts.size - 1):
            own = np.inf if is_fixed[cuts[i]] else innovations(x, sums, _without(cuts, i), 0.0)[0]
            if own < squares:
                weakest, squares = i, own
        if not weakest:
            return best
        cuts = _without(cuts, weakest)
        for i in range(max(weakest - 1, 1), min(weakest + 1, cuts.size - 1)):
            if not is_fixed[cuts[i]]:
                _settle(sums[0], cuts, i)
