"""Counting passes that locate order statistics without sorting the trace.

Where `times` is given, x[i] weighs times[i + 1] - times[i]; otherwise it weighs 1.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from .jit import Floats, Indices, Values, kernel
from .simd import LANES, if_less, load, prefetch, splat, store, total, within

BLOCK = 512  # short, so that the next block arrives while later sweeps work on this one


@kernel
def count_bins(x: Values, times: Floats | None, least: float, floor: float, shift: int, bins: Floats) -> bool:
    """Add each weight to the bin given by the float bits of x - least + floor, above those of `floor`.

    Returns False if a value falls outside the bins.
    """
    lifted = np.empty(BLOCK)
    bits = lifted.view(np.uint64)
    lifted[0] = floor
    first, size = bits[0], np.uint64(bins.size)
    for start in range(0, x.size, BLOCK):
        count = min(BLOCK, x.size - start)
        whole = count - count % LANES
        for i in range(0, whole, LANES):
            store(lifted, i, load(x, start + i) - splat(least) + splat(floor))
        for i in range(whole, count):
            lifted[i] = np.float64(x[start + i]) - least + floor
        for i in range(np.uint64(count)):
            row = np.uint64(start) + i
            prefetch(x, row)
            index = (bits[i] - first) >> np.uint64(shift)
            if index >= size:
                return False
            bins[index] += 1.0 if times is None else times[row + np.uint64(1)] - times[row]
    return True


@kernel
def sift(
    x: Values, times: Floats | None, bounds: Indices, ranges: Floats, outside: Floats, found: Indices
) -> int:
    """Weigh what lies outside each range (low, high) in each cell, and list the values inside.

    For range j, columns 2j and 2j + 1 of `outside` gain the weight below low and above high. The indices
    of values inside any range wider than a point go to `found`, as far as it has room.
    Returns how many there are.
    """
    hits = np.zeros(BLOCK // LANES, np.int64)
    size = 0
    for cell in range(bounds.size - 1):
        for start in range(bounds[cell], bounds[cell + 1], BLOCK):
            stop = min(start + BLOCK, bounds[cell + 1])
            vectors = (stop - start) // LANES
            for j in range(ranges.shape[0]):
                lows, highs = splat(ranges[j, 0]), splat(ranges[j, 1])
                below = above = splat(0.0)
                wide = -1 if ranges[j, 0] < ranges[j, 1] else 0
                for v in range(np.uint64(vectors)):
                    i = start + int(v) * LANES
                    prefetch(x, i)
                    values = load(x, i)
                    weights = splat(1.0) if times is None else load(times, i + 1) - load(times, i)
                    below = below + if_less(values, lows, weights)
                    above = above + if_less(highs, values, weights)
                    hits[v] |= wide & within(lows, values, highs)
                outside[cell, 2 * j] += total(below)
                outside[cell, 2 * j + 1] += total(above)
                for i in range(start + vectors * LANES, stop):
                    weight = 1.0 if times is None else times[i + 1] - times[i]
                    if x[i] < ranges[j, 0]:
                        outside[cell, 2 * j] += weight
                    elif x[i] > ranges[j, 1]:
                        outside[cell, 2 * j + 1] += weight
                    else:
                        hits[vectors] |= wide & 1 << (i - start) % LANES
            for v in range(-((start - stop) // LANES)):
                lanes, hits[v] = hits[v], 0
                while lanes:
                    if size < found.size:
                        found[size] = start + v * LANES + trailing_zeros(lanes)
                    size += 1
                    lanes &= lanes - 1
    return size


@kernel
def _key(value: float) -> np.uint64:
    """Bits that order as the floats do."""
    bits = np.float64(value + 0.0).view(np.int64)  # adding 0.0 makes one key of -0.0 and 0.0
    return np.uint64(bits ^ ((bits >> 63) | (-1 << 63)))


@kernel
def coarsen(lows: Floats, highs: Floats, weights: Floats, shift: int, capacity: int) -> tuple[int, int]:
    """Join sorted bins in place, dropping the fewest low bits (at least `shift`) that leave `capacity`.

    Returns the number of bins left and the bits dropped.
    """
    splits = np.zeros(65, np.int64)  # neighbours, by how many low bits hold their difference
    for i in range(1, lows.size):
        splits[64 - leading_zeros(_key(lows[i]) ^ _key(lows[i - 1]))] += 1
    while 1 + splits[shift + 1 :].sum() > capacity:
        shift += 1
    size = 0
    for i in range(lows.size):
        if size and _key(lows[i]) >> np.uint64(shift) == _key(lows[size - 1]) >> np.uint64(shift):
            highs[size - 1] = max(highs[size - 1], highs[i])
            weights[size - 1] += weights[i]
        else:
            lows[size], highs[size], weights[size] = lows[i], highs[i], weights[i]
            size += 1
    return size, shift
