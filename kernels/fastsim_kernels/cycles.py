"""Sums over regeneration cycles.

A cycle has a length D and a total C. It is held as D and Y = C - centre * D, with the centre near the
ratio, so that Var(C - r D) does not cancel when the mean dwarfs the spread.
"""

import numpy as np

from .jit import Floats, Values, kernel
from .simd import LANES, fma, highest, load, maximum, prefetch, splat, total

# Sums over cycles of 1, D, Y, D D, Y D and Y Y; then the largest D and the largest |C|.
COUNT, D, Y, DD, YD, YY, LONGEST, LARGEST, SIZE = range(9)

BLOCK = 1024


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
def split(
    x: Values, times: Floats | None, keys: Values, key: float, centre: float, sums: Floats
) -> tuple[bool, float, float, float, float]:
    """Add the whole cycles of a trace to `sums`. One begins at each i with keys[i] == key.

    Returns whether any began, then (Y, D) before the first beginning and (Y, D) after the last.
    """
    running_at, clock_at = np.empty(BLOCK + 1), np.empty(BLOCK + 1)
    y, d = np.empty(BLOCK + LANES), np.empty(BLOCK + LANES)
    begun, ordered = False, True
    head_y = head_d = open_y = open_d = 0.0
    for start in range(0, x.size, BLOCK):
        stop = min(start + BLOCK, x.size)
        running, found = 0.0, np.uint64(0)
        origin = 0.0 if times is None else times[start]
        clock = origin
        # Cycle ends are unpredictable: always write, and advance only at one, rather than branch.
        for i in range(np.uint64(start), np.uint64(stop)):
            prefetch(x, i)
            running_at[found], clock_at[found] = running, clock
            found += np.uint64(keys[i] == key)
            if times is None:
                running += x[i] - centre
                clock += 1.0
            else:
                after = times[i + np.uint64(1)]
                running += (x[i] - centre) * (after - clock)
                ordered &= after >= clock
                clock = after
        count = int(found)
        if count == 0:
            open_y, open_d = open_y + running, open_d + (clock - origin)
            continue
        y[0], d[0] = open_y + running_at[0], open_d + (clock_at[0] - origin)
        for j in range(count - 1):
            y[j + 1], d[j + 1] = running_at[j + 1] - running_at[j], clock_at[j + 1] - clock_at[j]
        open_y, open_d = running - running_at[count - 1], clock - clock_at[count - 1]
        sums[COUNT] += count - (not begun)
        if not begun:
            begun, head_y, head_d = True, y[0], d[0]
            y[0] = d[0] = 0.0
        padded = count + -count % LANES
        y[count:padded] = 0.0
        d[count:padded] = 0.0
        add_cycles(y[:padded], d[:padded], centre, sums)
    return begun, head_y, head_d, open_y if ordered else np.nan, open_d
