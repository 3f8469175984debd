"""Searches for the first observation that cannot be analysed."""

import math

from .jit import Floats, Values, lean_kernel
from .simd import LANES, fma, load, prefetch, splat, total

CHECK_BLOCK = 1024


@lean_kernel
def first_not_finite(x: Values) -> int:
    """Index of the first NaN or infinity, or -1."""
    zero = splat(0.0)
    start = 0
    while start + CHECK_BLOCK <= x.size:
        probe = zero
        for i in range(start, start + CHECK_BLOCK, LANES):
            prefetch(x, i)
            probe = fma(load(x, i), zero, probe)
        if total(probe) != 0.0:
            break
        start += CHECK_BLOCK
    for i in range(start, x.size):
        if not math.isfinite(x[i]):
            return i
    return -1


@lean_kernel
def first_backwards(times: Floats) -> int:
    """Index of the first time that is earlier than the one before it, or -1."""
    for i in range(1, times.size):
        if times[i] < times[i - 1]:
            return i
    return -1
