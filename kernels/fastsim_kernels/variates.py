"""Random variates from eight SFC64 generators, one in each lane.

`state` holds the words a, b, c and the counter of every lane, viewed as float64. Each kernel fills `out`,
whose length is a multiple of STRIDE, and moves `state` on. A longer `out` begins with the same values.
"""

import math

import numpy as np

from .jit import Floats, inlined, kernel
from .logarithms import BITS_OF_ONE, Lanes, log
from .simd import LANES, add_words, any_bit, fma, load, maximum, root, splat, store, where_less, word

STRIDE = 2 * LANES
VARIATE_BLOCK = 1024  # a pass for each stage over this many, in L1, took 0.6 of the time of one long loop
MIXING_ROUNDS = 12  # after seeding, as NumPy does
DIGITS = 14  # of a coin flip's uniform number; one vector in 32 needs more

# Taylor series, highest power first, each as far as its next term is below 1e-16.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@inlined
def _opened(state: Floats) -> Lanes:
    return load(state, 0), load(state, LANES), load(state, 2 * LANES), load(state, 3 * LANES)


@inlined
def _close(state: Floats, lanes: Lanes) -> None:
    for i in range(4):
        store(state, i * LANES, lanes[i])


@inlined
def _next(lanes: Lanes) -> tuple[Lanes, Lanes]:
    a, b, c, counter = lanes
    bits = add_words(add_words(a, b), counter)
    turned = (c << word(24)) | (c >> word(40))
    return bits, (
        b ^ (b >> word(11)),
        add_words(c, c << word(3)),
        add_words(turned, bits),
        add_words(counter, word(1)),
    )


@inlined
def _unit(lanes: Lanes) -> tuple[Lanes, Lanes]:
    """Uniform on (0, 1), at the middles of 2^52 equal steps."""
    bits, lanes = _next(lanes)
    return ((bits >> word(12)) | word(BITS_OF_ONE)) - splat(1 - 2.0**-53), lanes


@inlined
def _series(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = splat(coefficients[0])
    for i in range(1, len(coefficients)):
        value = fma(value, x, splat(coefficients[i]))
    return value


@inlined
def _normal_pair(log_u: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """Box and Muller's, by way of half the angle, where the series are short."""
    radius, half = root(splat(-2.0) * log_u), (v - splat(0.5)) * splat(math.pi)
    sine, cosine = half * _series(half * half, _SINE), _series(half * half, _COSINE)
    return radius * (cosine - sine) * (cosine + sine), radius * splat(2.0) * sine * cosine


@kernel
def words(state: Floats, out: Floats) -> None:
    """The generators' own output, viewed as float64."""
    lanes = _opened(state)
    for i in range(0, out.size, LANES):
        bits, lanes = _next(lanes)
        store(out, i, bits)
    _close(state, lanes)


@kernel
def uniform(state: Floats, out: Floats, low: float, width: float) -> None:
    lanes = _opened(state)
    for i in range(0, out.size, LANES):
        u, lanes = _unit(lanes)
        store(out, i, fma(u, splat(width), splat(low)))
    _close(state, lanes)


@kernel
def exponential(state: Floats, out: Floats, mean: float) -> None:
    """One logarithm gives two: the sum of two exponentials, cut at a uniform point, is two again."""
    for start in range(0, out.size, VARIATE_BLOCK):
        block, lanes = out[start : start + VARIATE_BLOCK], _opened(state)
        for i in range(0, block.size, STRIDE):
            u, lanes = _unit(lanes)
            v, lanes = _unit(lanes)
            cut, lanes = _unit(lanes)
            store(block, i, u * v)
            store(block, i + LANES, cut)
        _close(state, lanes)
        for i in range(0, block.size, STRIDE):
            both, cut = log(load(block, i)) * splat(-mean), load(block, i + LANES)
            store(block, i, both * cut)
            store(block, i + LANES, both * (splat(1.0) - cut))


@kernel
def hyperexponential(state: Floats, out: Floats, means: Floats, cumulative: Floats) -> None:
    lanes = _opened(state)
    for i in range(0, out.size, LANES):
        u, lanes = _unit(lanes)
        pick, lanes = _unit(lanes)
        mean = splat(-means[-1])
        for j in range(means.size - 2, -1, -1):
            mean = where_less(pick, splat(cumulative[j]), splat(-means[j]), mean)
        store(out, i, log(u) * mean)
    _close(state, lanes)


@kernel
def normal(state: Floats, out: Floats, mean: float, std: float, least: float) -> None:
    for start in range(0, out.size, VARIATE_BLOCK):
        block = out[start : start + VARIATE_BLOCK]
        uniform(state, block, 0.0, 1.0)
        for i in range(0, block.size, STRIDE):
            store(block, i, log(load(block, i)))
        for i in range(0, block.size, STRIDE):
            x, y = _normal_pair(load(block, i), load(block, i + LANES))
            store(block, i, maximum(fma(x, splat(std), splat(mean)), splat(least)))
            store(block, i + LANES, maximum(fma(y, splat(std), splat(mean)), splat(least)))


@kernel
def gamma(state: Floats, out: Floats, shape: float, scale: float) -> None:
    """Marsaglia and Tsang's rejection. A shape below 1 is raised by 1, and U^(1 / shape) undoes that."""
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    c, one = splat(1 / math.sqrt(9 * d)), splat(1.0)
    filled, tried, chances = 0, np.empty(VARIATE_BLOCK // 2), np.empty(VARIATE_BLOCK // 2)
    while filled < out.size:
        normal(state, tried, 0.0, 1.0, -np.inf)
        exponential(state, chances, -1.0)
        for i in range(0, tried.size, LANES):
            z = load(tried, i)
            base = maximum(fma(c, z, one), splat(1e-100))  # whose logarithm then rejects it
            v = base * base * base
            limit = fma(splat(0.5) * z, z, splat(d) * (one - v + log(v)))
            store(tried, i, where_less(load(chances, i), limit, v * splat(d * scale), splat(-1.0)))
        if shape < 1:
            exponential(state, chances, -1 / shape)
        for i in range(tried.size):
            if tried[i] >= 0 and filled < out.size:
                out[filled] = tried[i] * math.exp(chances[i]) if shape < 1 else tried[i]
                filled += 1


@inlined
def _compared(lanes: Lanes, left: float, heads: Lanes, tied: Lanes) -> tuple[Lanes, float, Lanes, Lanes]:
    """Take the next binary digit of 512 uniform numbers, and of the chance, of which `left` remains."""
    bits, lanes = _next(lanes)
    digit = np.uint64(left >= 0.5)
    ones = word(np.uint64(0) - digit)
    settled = tied & (bits ^ ones)
    return lanes, 2 * left - digit, heads | (settled & ones), tied ^ settled


@kernel
def coin_flips(state: Floats, out: Floats, chance: float, spare: Floats) -> None:
    """Words, viewed as float64, in which each bit is set with the given chance.

    A bit is set if a uniform number is below the chance, which a few binary digits nearly always decide.
    Further digits come from the `spare` generators, so that other chances still meet the same numbers.
    """
    lanes = _opened(state)
    for i in range(0, out.size, LANES):
        left, heads, tied = chance, word(0), word(2**64 - 1)
        for _ in range(DIGITS):
            lanes, left, heads, tied = _compared(lanes, left, heads, tied)
        while any_bit(tied):
            more, left, heads, tied = _compared(_opened(spare), left, heads, tied)
            _close(spare, more)
        store(out, i, heads)
    _close(state, lanes)
