"""Lagged sums of a long trace by sixteen Fourier transforms at a time.

The trace is cut into sixteen stretches, which are the real and the imaginary parts of eight lanes. The real
part of a complex correlation is then the sum of theirs. Spectra are only multiplied and summed, so they stay
in the scrambled order in which the transform leaves them. A complex vector takes WIDTH places in an array.
"""

from typing import Any

import numpy as np

from .jit import Floats, Values, inlined, kernel
from .simd import LANES, fma, load, splat, store, total

WIDTH = 2 * LANES

ComplexLanes = Any  # of vectors: the real and the imaginary parts


@inlined
def _get(z: Floats, i: int) -> ComplexLanes:
    return load(z, i * WIDTH), load(z, i * WIDTH + LANES)


@inlined
def _put(z: Floats, i: int, re: Any, im: Any) -> None:
    store(z, i * WIDTH, re)
    store(z, i * WIDTH + LANES, im)


@inlined
def _put_turned(z: Floats, i: int, re: Any, im: Any, turns: Floats, k: int) -> None:
    cos, sin = splat(turns[np.uint64(2 * k)]), splat(turns[np.uint64(2 * k + 1)])
    _put(z, i, re * cos - im * sin, fma(re, sin, im * cos))


@kernel
def _transform(z: Floats, turns: Floats) -> None:
    """Radix 4, by decimation in frequency."""
    size = z.size // WIDTH
    quarter = size // 4
    while quarter:
        step = size // (2 * quarter)
        for start in range(0, size, 4 * quarter):
            for j in range(quarter):
                i = start + j
                a, b = _get(z, i), _get(z, i + quarter)
                c, d = _get(z, i + 2 * quarter), _get(z, i + 3 * quarter)
                p, q = (a[0] + c[0], a[1] + c[1]), (b[0] + d[0], b[1] + d[1])
                r, s = (a[0] - c[0], a[1] - c[1]), (b[0] - d[0], b[1] - d[1])
                _put(z, i, p[0] + q[0], p[1] + q[1])
                _put_turned(z, i + quarter, r[0] + s[1], r[1] - s[0], turns, j * step)
                _put_turned(z, i + 2 * quarter, p[0] - q[0], p[1] - q[1], turns, 2 * j * step)
                _put_turned(z, i + 3 * quarter, r[0] - s[1], r[1] + s[0], turns, 3 * j * step)
        quarter //= 4


@kernel
def _gather(x: Values, start: int, apart: int, centre: float, z: Floats) -> None:
    """A block of deviations from each stretch, with zeros past the end of the trace."""
    for first in range(0, z.size // WIDTH, 64):  # so that what is written stays in L1
        for lane in range(WIDTH):
            part, out = x[start + lane * apart + first :][:64], z[first * WIDTH + lane :]
            for i in range(np.uint64(64)):
                out[i * np.uint64(WIDTH)] = part[i] - centre if i < np.uint64(part.size) else 0.0


@kernel
def cross_spectra(x: Values, centre: float, turns: Floats, work: Floats, sums: Floats) -> float:
    """Add the spectrum of each block's products with itself and the next. Returns the sum of deviations.

    A block has as many values as a row of `work`, which starts as zeros, has complex vectors: a power of 4.
    It is padded to twice that, and `turns` has the roots of unity of this length as (cos, sin) pairs. The
    two rows of `sums` take the even and the odd frequencies.
    """
    size, deviations = work.shape[1] // WIDTH, splat(0.0)
    blocks = -(-x.size // (WIDTH * size))
    for block in range(blocks + 1):  # the last is the first of the next stretch
        now = 2 * (block % 2)
        even, odd = work[now], work[now + 1]
        _gather(x, block * size, blocks * size, centre, even)
        for i in range(size):
            re, im = _get(even, i)
            deviations = deviations + splat(1.0 * (block < blocks)) * (re + im)
            _put_turned(odd, i, re, im, turns, i)
        for half in range(2):
            later, earlier, out, sign = (
                work[now + half],
                work[2 - now + half],
                sums[half],
                splat(1 - 2.0 * half),
            )
            _transform(later, turns)
            for i in range(size):
                a, b, c = _get(earlier, i), _get(later, i), _get(out, i)
                re, im = fma(sign, b[0], a[0]), fma(sign, b[1], a[1])
                _put(out, i, fma(a[0], re, fma(a[1], im, c[0])), fma(a[0], im, c[1]) - a[1] * re)
    result: float = total(deviations)
    return result
