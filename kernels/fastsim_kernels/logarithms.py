"""The logarithm and the exponential of eight numbers at once."""

import math
from typing import Any

import numpy as np

from .jit import inline_step
from .simd import add_words, fma, splat, word

Lanes = Any  # a vector, or a tuple of vectors

BITS_OF_ONE = 0x3FF << 52  # the bits of 1.0
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.uint64))
# 2 atanh(s) / s as a polynomial in s^2, interpolated at Chebyshev's nodes for s up to 0.1716: within 3e-16.
_ATANH = (
    2.0000000000000004,
    0.6666666666655292,
    0.40000000061741614,
    0.2857141602110767,
    0.22223434547517906,
    0.18121934431215214,
    0.16837659970680488,
)
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))  # within 2e-16, for up to log(2) / 2
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves the nearest whole number, as an exponent, in the last bits


@inline_step
def log(x: Lanes) -> Lanes:
    """Of positive, normal numbers. With x = 2^k m and m near 1, log m = 2 atanh((m - 1) / (m + 1))."""
    moved = add_words(x, word(BITS_OF_ONE - _ROOT_HALF))
    k = ((moved >> word(52)) | splat(2.0**52)) - splat(2.0**52 + 1023)
    m = add_words(moved & word(2**52 - 1), word(_ROOT_HALF))
    s = (m - splat(1.0)) / (m + splat(1.0))
    z, c = s * s, _ATANH
    low, middle = fma(z, splat(c[1]), splat(c[0])), fma(z, splat(c[3]), splat(c[2]))
    z2, high = z * z, fma(z, splat(c[5]), splat(c[4]))  # in Estrin's order, for a short chain
    return fma(s, fma(z2 * z2, fma(z2, splat(c[6]), high), fma(z2, middle, low)), k * splat(math.log(2)))


@inline_step
def exp(x: Lanes) -> Lanes:
    """From -700 to 700, as 2^k exp(x - k log 2). It is as exact as the last digit of x allows."""
    rounded = fma(x, splat(1 / math.log(2)), splat(_ROUNDER))
    rest = fma(rounded - splat(_ROUNDER), splat(-math.log(2)), x)
    value = splat(0.0)
    for coefficient in _EXP:
        value = fma(value, rest, splat(coefficient))
    return value * (rounded << word(52))
