"""Means, squared deviations and the co-moment of two series, by blockwise Welford updates."""

import numpy as np

from .jit import Floats, Values, kernel
from .moments import two_sum
from .simd import LANES, fma, load, prefetch, splat, total

PAIRS, MEAN_X, MEAN_X_LOW, MEAN_Y, MEAN_Y_LOW, SQUARES_X, SQUARES_Y, PRODUCTS, PAIR_SUMS = range(9)

COVARIANCE_BLOCK = 1024  # two series of this length share L1


@kernel
def join(state: Floats, later: Floats) -> None:
    """Fold `later` into `state`."""
    if state[PAIRS] == 0.0:
        for i in range(PAIR_SUMS):
            state[i] = later[i]
        return
    share = later[PAIRS] / (state[PAIRS] + later[PAIRS])
    dx = (later[MEAN_X] - state[MEAN_X]) + (later[MEAN_X_LOW] - state[MEAN_X_LOW])
    dy = (later[MEAN_Y] - state[MEAN_Y]) + (later[MEAN_Y_LOW] - state[MEAN_Y_LOW])
    state[MEAN_X], state[MEAN_X_LOW] = two_sum(state[MEAN_X], state[MEAN_X_LOW] + dx * share)
    state[MEAN_Y], state[MEAN_Y_LOW] = two_sum(state[MEAN_Y], state[MEAN_Y_LOW] + dy * share)
    state[SQUARES_X] += later[SQUARES_X] + dx * dx * share * state[PAIRS]
    state[SQUARES_Y] += later[SQUARES_Y] + dy * dy * share * state[PAIRS]
    state[PRODUCTS] += later[PRODUCTS] + dx * dy * share * state[PAIRS]
    state[PAIRS] += later[PAIRS]


@kernel
def _block(x: Values, y: Values, shift_x: float, shift_y: float, out: Floats) -> None:
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = splat(0.0)
    whole = x.size - x.size % LANES
    for i in range(0, whole, LANES):
        prefetch(x, i)
        prefetch(y, i)
        u, v = load(x, i) - splat(shift_x), load(y, i) - splat(shift_y)
        sum_x, sum_y = sum_x + u, sum_y + v
        sum_xx, sum_yy, sum_xy = fma(u, u, sum_xx), fma(v, v, sum_yy), fma(u, v, sum_xy)
    sx, sy, xx, yy, xy = total(sum_x), total(sum_y), total(sum_xx), total(sum_yy), total(sum_xy)
    for i in range(whole, x.size):
        dx, dy = x[i] - shift_x, y[i] - shift_y
        sx, sy, xx, yy, xy = sx + dx, sy + dy, xx + dx * dx, yy + dy * dy, xy + dx * dy
    n = x.size
    out[PAIRS] = n
    out[MEAN_X], out[MEAN_X_LOW] = two_sum(shift_x, sx / n)
    out[MEAN_Y], out[MEAN_Y_LOW] = two_sum(shift_y, sy / n)
    out[SQUARES_X], out[SQUARES_Y], out[PRODUCTS] = xx - sx * (sx / n), yy - sy * (sy / n), xy - sx * (sy / n)


@kernel
def accumulate(x: Values, y: Values, state: Floats, block: Floats) -> None:
    """Summarise the pairs into `state`, which starts as zeros. `block` is scratch of the same size."""
    _block(
        x[:COVARIANCE_BLOCK], y[:COVARIANCE_BLOCK], float(np.float64(x[0])), float(np.float64(y[0])), block
    )
    shift_x, shift_y = block[MEAN_X], block[MEAN_Y]
    for start in range(0, x.size, COVARIANCE_BLOCK):
        _block(
            x[start : start + COVARIANCE_BLOCK], y[start : start + COVARIANCE_BLOCK], shift_x, shift_y, block
        )
        join(state, block)
        shift_x, shift_y = state[MEAN_X], state[MEAN_Y]
