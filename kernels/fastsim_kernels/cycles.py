"""Sums over regeneration cycles.

A cycle has a length D and a total C. It is held as D and Y = C - centre * D, with the centre near the
ratio, so that Var(C - r D) does not cancel when the mean dwarfs the spread.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .jit import Bytes, Floats, Values, kernel
from .simd import (
    LANES,
    fma,
    highest,
    last,
    load,
    lowest,
    maximum,
    minimum,
    partial_sums,
    prefetch,
    splat,
    store,
    total,
    within,
)

# Sums over cycles of 1, D, Y, D D, Y D and Y Y; then the largest D and the largest |C|.
COUNT, D, Y, DD, YD, YY, LONGEST, LARGEST, SIZE = range(9)

CYCLE_BLOCK = 1024


@kernel
def add_cycles(y: Floats, d: Floats, centre: float, sums: Floats) -> None:
    """Add the cycles (y[i], d[i]) to `sums`. Both are padded with zeros to a multiple of LANES."""
    zero = sum_d = sum_y = dd = yd = yy = longest = largest = splat(0.0)
    for i in range(0, y.size, LANES):
        u, v = load(y, i), load(d, i)
        sum_y, sum_d = sum_y + u, sum_d + v
        dd, yd, yy = fma(v, v, dd), fma(u, v, yd), fma(u, u, yy)
        c = fma(splat(centre), v, u)
        longest, largest = maximum(longest, v), maximum(largest, maximum(c, zero - c))
    sums[D] += total(sum_d)
    sums[Y] += total(sum_y)
    sums[DD] += total(dd)
    sums[YD] += total(yd)
    sums[YY] += total(yy)
    sums[LONGEST] = max(sums[LONGEST], highest(longest))
    sums[LARGEST] = max(sums[LARGEST], highest(largest))


@kernel
def _scan(
    x: Values, times: Floats | None, keys: Values, key: float, centre: float, running: Floats, masks: Bytes
) -> bool:
    """running[i] takes the Y of all before i, and `masks` a bit for each beginning. Do the times rise?"""
    whole, before, shortest = x.size - x.size % LANES, splat(0.0), splat(0.0)
    masks[:], running[0] = 0, 0.0
    for i in range(0, whole, LANES):
        prefetch(x, i)
        terms = load(x, i) - splat(centre)
        if times is not None:
            prefetch(times, i)
            durations = load(times, i + 1) - load(times, i)
            terms, shortest = terms * durations, minimum(shortest, durations)
        terms = partial_sums(terms)
        store(running, i + 1, before + terms)
        before = before + last(terms)
        masks[np.uint64(i // LANES)] = within(splat(key), load(keys, i), splat(key))
    ordered: bool = lowest(shortest) >= 0
    for i in range(whole, x.size):
        duration = 1.0 if times is None else times[i + 1] - times[i]
        running[i + 1], ordered = running[i] + (x[i] - centre) * duration, ordered and duration >= 0
        masks[i // LANES] |= (keys[i] == key) << i % LANES
    return ordered


@kernel
def split(
    x: Values, times: Floats | None, keys: Values, key: float, centre: float, sums: Floats
) -> tuple[bool, float, float, float, float]:
    """Add the whole cycles of a trace to `sums`. One begins at each i with keys[i] == key.

    Returns whether any began, then (Y, D) before the first beginning and (Y, D) after the last.
    """
    running, masks = np.empty(CYCLE_BLOCK + 1), np.empty(CYCLE_BLOCK // LANES, np.uint8)
    y, d, words = np.empty(CYCLE_BLOCK + LANES), np.empty(CYCLE_BLOCK + LANES), masks.view(np.uint64)
    begun, ordered = False, True
    head_y = head_d = open_y = open_d = 0.0
    for start in range(0, x.size, CYCLE_BLOCK):
        stop = min(start + CYCLE_BLOCK, x.size)
        if times is None:
            ordered &= _scan(x[start:stop], None, keys[start:stop], key, centre, running, masks)
        else:
            ordered &= _scan(x[start:stop], times[start:], keys[start:stop], key, centre, running, masks)
        found, since, clock = np.uint64(0), 0.0, 0.0 if times is None else times[start]
        for word in range(np.uint64(words.size)):
            bits = words[word]
            while bits:
                i, bits = np.uint64(64) * word + trailing_zeros(bits), bits & (bits - np.uint64(1))
                now = float(np.int64(i)) if times is None else times[np.uint64(start) + i]
                y[found], d[found] = running[i] - since, now - clock
                found, since, clock = found + np.uint64(1), running[i], now
        count = int(found)
        if count:
            y[0], d[0], open_y, open_d = y[0] + open_y, d[0] + open_d, 0.0, 0.0
        open_y += running[stop - start] - since
        open_d += (stop - start if times is None else times[stop]) - clock
        if count == 0:
            continue
        sums[COUNT] += count - (not begun)
        if not begun:
            begun, head_y, head_d = True, y[0], d[0]
            y[0] = d[0] = 0.0
        padded = count + -count % LANES
        y[count:padded] = 0.0
        d[count:padded] = 0.0
        add_cycles(y[:padded], d[:padded], centre, sums)
    return begun, head_y, head_d, open_y if ordered else np.nan, open_d
