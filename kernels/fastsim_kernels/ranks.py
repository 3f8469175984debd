"""Counting passes that locate order statistics without sorting the trace.

Where `times` is given, x[i] weighs times[i + 1] - times[i]; otherwise it weighs 1.
"""

import numpy as np

from .jit import Bytes, Floats, Indices, Values, lean_kernel
from .simd import LANES, add_if_less, load, prefetch, splat, total, within
from .words import trailing_zeros, word_at

RANK_BLOCK = 512  # short, so that the next block arrives while later sweeps work on this one
MASKS = RANK_BLOCK // LANES + LANES


@lean_kernel
def sample(count: int, times: Floats | None, elapsed: float, step: float, out: Indices) -> int:
    """Pick one of `count` observations in each `step` of a run, of which `elapsed` precedes them.

    The point is a hash of the step's number: it cannot fall in with a period, nor depend on chunking.
    Returns how many indices went to `out`.
    """
    extent = count if times is None else times[count] - times[0]
    size = index = 0
    for number in range(int(elapsed / step), int((elapsed + extent) / step) + 1):
        bits = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        point = (number + np.int64(bits >> np.uint64(44)) / 2**20) * step - elapsed
        if 0 <= point < extent and size < out.size:
            if times is None:
                index = int(point)
            else:
                while times[index + 1] - times[0] <= point:
                    index += 1
            out[size] = index
            size += 1
    return size


@lean_kernel
def sift(
    x: Values,
    times: Floats | None,
    bounds: Indices,
    probes: Floats,
    sides: Floats,
    found: Floats,
    sizes: Indices,
    masks: Bytes,
) -> None:
    """For each probe (low, pivot, high), weigh both sides of the pivot and keep the values around it.

    Probe j has the lanes 2j, below its pivot, and 2j + 1, above. sides[cell, lane] gains the weight there.
    found[0, lane] takes the values up to the probe's end as far as it has room, and with times
    found[1, lane] takes their weights. `sizes` counts how many each lane has met. `masks` is room for a bit
    for each value of a block.
    """
    pace = -(-LANES // probes.shape[0])  # the next block is fetched bit by bit, during all the sweeps
    for cell in range(bounds.size - 1):
        for start in range(bounds[cell], bounds[cell + 1], RANK_BLOCK):
            count = min(RANK_BLOCK, bounds[cell + 1] - start)
            vectors, fetched = count // LANES, start
            for j in range(probes.shape[0]):
                low, pivot, high = probes[j, 0], probes[j, 1], probes[j, 2]
                below = above = splat(0.0)
                kept = 0 if low == high else 255  # nothing, however often a lone pivot occurs
                for v in range(np.uint64(vectors)):
                    prefetch(x, fetched)
                    i, fetched = start + int(v) * LANES, fetched + pace
                    values = load(x, i)
                    weights = splat(1.0) if times is None else load(times, i + 1) - load(times, i)
                    below = add_if_less(values, splat(low), below, weights)
                    above = add_if_less(splat(high), values, above, weights)
                    masks[v] = within(splat(low), values, splat(high)) & kept
                sides[cell, 2 * j] += total(below)
                sides[cell, 2 * j + 1] += total(above)
                masks[vectors] = (1 << count % LANES) - 1  # the values after the last vector go one by one
                for word in range(-(-count // 64)):
                    bits = word_at(masks, 8 * word)
                    if count < 64 * word + 64:
                        bits &= np.uint64((1 << count % 64) - 1)
                    while bits:
                        i = start + 64 * word + trailing_zeros(bits)
                        bits &= bits - np.uint64(1)
                        if x[i] == pivot:
                            continue
                        lane, weight = (
                            2 * j + (x[i] > pivot),
                            1.0 if times is None else times[i + 1] - times[i],
                        )
                        sides[cell, lane] += weight
                        if low <= x[i] <= high:
                            if sizes[lane] < found.shape[2]:
                                found[0, lane, sizes[lane]] = x[i]
                                if times is not None:
                                    found[1, lane, sizes[lane]] = weight
                            sizes[lane] += 1


@lean_kernel
def weigh_sides(
    x: Floats, weights: Floats | None, lengths: Floats | None, value: float, below: Floats, above: Floats
) -> tuple[float, float]:
    """Each cell's weight below `value` and above it. Returns their sums.

    Without `lengths`, each cell is one unweighted observation.
    """
    if lengths is None:
        fewer = more = 0
        for i in range(x.size):
            below[i], above[i] = x[i] < value, x[i] > value
            fewer, more = fewer + (x[i] < value), more + (x[i] > value)
        return float(fewer), float(more)
    stop, all_below, all_above = np.uint64(0), 0.0, 0.0
    for cell in range(lengths.size):
        start, stop = stop, stop + np.uint64(lengths[cell])
        own_below = own_above = 0.0
        for i in range(start, stop):
            weight = 1.0 if weights is None else weights[i]
            own_below += weight if x[i] < value else 0.0
            own_above += weight if x[i] > value else 0.0
        below[cell], above[cell] = own_below, own_above
        all_below, all_above = all_below + own_below, all_above + own_above
    return all_below, all_above
