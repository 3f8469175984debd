"""Sums of lagged products (x[i] - centre)(x[i + k] - centre), directly or from block spectra."""

import numpy as np

from .jit import Floats, Values, kernel
from .simd import LANES, fma, load, prefetch, splat, store, total

LAG_BLOCK = 2048  # with its overlap, stays in L1 for every sweep
TILE = 4 * LANES  # lags served by LANES sweeps of four running sums


@kernel
def _centre_into(x: Values, start: int, count: int, centre: float, out: Floats) -> float:
    """Copy up to `count` deviations to the front of `out`, zero the rest, and return their sum."""
    count = max(0, min(count, x.size - start))
    whole = count - count % LANES
    sums = splat(0.0)
    for i in range(0, whole, LANES):
        prefetch(x, start + i)
        deviations = load(x, start + i) - splat(centre)
        store(out, i, deviations)
        sums = sums + deviations
    result: float = total(sums)
    for i in range(whole, count):
        out[i] = x[start + i] - centre
        result += out[i]
    out[count:] = 0.0
    return result


@kernel
def direct(x: Values, centre: float, products: Floats) -> float:
    """Add lags 0 to products.size - 1, a multiple of TILE, to `products`. Returns the sum of deviations."""
    reach = products.size - 1
    scratch = np.empty(LAG_BLOCK + reach + 2 * LANES)
    aligned = -(scratch.ctypes.data // 8) % LANES  # a load across two cache lines costs double
    y = scratch[np.int64(aligned) :][: LAG_BLOCK + reach + LANES]
    deviations = 0.0
    for start in range(0, x.size, LAG_BLOCK):
        count = min(LAG_BLOCK, x.size - start)
        deviations += _centre_into(x, start, LAG_BLOCK, centre, y[:LAG_BLOCK])
        _centre_into(x, start + LAG_BLOCK, reach, centre, y[LAG_BLOCK:])
        s0 = s1 = splat(0.0)
        for i in range(0, count, 2 * LANES):
            s0, s1 = fma(load(y, i), load(y, i), s0), fma(load(y, i + LANES), load(y, i + LANES), s1)
        products[0] += total(s0 + s1)
        for tile in range(1, reach, TILE):
            for lag in range(tile, tile + LANES):
                # Lags LANES apart use the same vectors one step later, so a step loads two for four sums.
                s0 = s1 = s2 = s3 = splat(0.0)
                b0, b1, b2 = load(y, lag), load(y, lag + LANES), load(y, lag + 2 * LANES)
                for i in range(0, count, LANES):
                    prefetch(x, start + LAG_BLOCK - 512 + i // LANES + (lag - tile) * (LAG_BLOCK // LANES))
                    a, b3 = load(y, i), load(y, i + lag + 3 * LANES)
                    s0, s1, s2, s3 = fma(a, b0, s0), fma(a, b1, s1), fma(a, b2, s2), fma(a, b3, s3)
                    b0, b1, b2 = b1, b2, b3
                products[lag] += total(s0)
                products[lag + LANES] += total(s1)
                products[lag + 2 * LANES] += total(s2)
                products[lag + 3 * LANES] += total(s3)
    return deviations


@kernel
def pad_blocks(x: Values, start: int, centre: float, blocks: Floats) -> float:
    """Fill the first half of each row with deviations from `start` on, and return their sum."""
    half = blocks.shape[1] // 2
    deviations = 0.0
    for row in range(blocks.shape[0]):
        deviations += _centre_into(x, start + row * half, half, centre, blocks[row])
    return deviations


@kernel
def add_spectra(spectra: Floats, previous: Floats, power: Floats, cross: Floats) -> None:
    """Add each row's power, and its product with the conjugate of the row before it.

    Complex numbers come as (real, imaginary) pairs. `previous` precedes the first row.
    """
    for row in range(spectra.shape[0]):
        before, now = spectra[row - 1] if row else previous, spectra[row]
        for k in range(power.size):
            re, im = now[2 * k], now[2 * k + 1]
            power[k] += re * re + im * im
            cross[2 * k] += before[2 * k] * re + before[2 * k + 1] * im
            cross[2 * k + 1] += before[2 * k] * im - before[2 * k + 1] * re
