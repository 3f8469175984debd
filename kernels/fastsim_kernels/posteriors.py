"""Posterior averages of a log variance. `inference.spectral` explains the models."""

import math

import numpy as np

from .batch_series import COSINES
from .jit import Floats, kernel
from .simd import LANES, fma, load, splat, store


@kernel
def _normalise(weights: Floats, values: Floats) -> tuple[float, float]:
    """Turn log weights into probabilities. Returns the mean and the variance of `values` under them."""
    largest, total, mean, variance = -math.inf, 0.0, 0.0, 0.0
    for i in range(weights.size):
        if weights[i] > largest:
            largest = weights[i]
    for i in range(weights.size):
        weights[i] = math.exp(weights[i] - largest) if weights[i] - largest > -45 else 0.0
        total += weights[i]
    for i in range(weights.size):
        weights[i] /= total
        mean += weights[i] * values[i]
    for i in range(weights.size):
        variance += weights[i] * (values[i] - mean) * (values[i] - mean)
    return mean, variance


@kernel
def whittle(
    powers: Floats,
    runs: float,
    falls: Floats,
    log_falls: Floats,
    log_priors: Floats,
    logs: Floats,
    posterior: Floats,
) -> tuple[float, float]:
    """`falls` has each spectrum at 0 over its value at each cosine, for LANES spectra at a time.

    `log_falls` sums their logs over `powers`. `logs` takes each spectrum's log variance.
    """
    for m in range(0, falls.size // COSINES, LANES):
        total = splat(0.0)
        for k in range(powers.size):
            total = fma(load(falls, m * COSINES + k * LANES), splat(powers[np.uint64(k)] + 1e-200), total)
        store(logs, m, total)
    for m in range(posterior.size):
        logs[m] = math.log(logs[m] / powers.size)
        posterior[m] = log_priors[m] + runs / 2 * (log_falls[m] - powers.size * logs[m])
    return _normalise(posterior, logs)


@kernel
def run_effect(
    grid: Floats, own: float, df: float, between: float, runs: float, effect_prior: float, weights: Floats
) -> tuple[float, float]:
    """`grid` holds log variances in order.

    `own`, with `df`, is that within runs, and `between` that of their means.
    """
    last, total = grid.size - 1, 0.0
    for i in range(grid.size):  # the prior if the runs do not differ: a scaled inverse chi-square
        width = (grid[i + 1 if i < last else i] - grid[i - 1 if i > 0 else i]) / 2
        excess = grid[i] - own
        exponent = -df / 2 * (excess + math.exp(-excess) - 1)
        weights[i] = width * math.exp(exponent) if exponent > -700 else 0.0
        total += weights[i]
    for i in range(grid.size):
        width = (grid[i + 1 if i < last else i] - grid[i - 1 if i > 0 else i]) / 2
        excess = grid[i] - own
        # A run effect of any size is possible, a small one likelier; so, faintly, is an overestimate within
        # runs.
        other = 2 / ((2 + excess) * (2 + excess)) if excess > 0 else 0.02 * math.exp(excess)
        prior = (1 - effect_prior) * weights[i] / total + effect_prior * width * other
        weights[i] = math.log(prior + 1e-300) - (runs - 1) / 2 * (grid[i] + math.exp(between - grid[i]))
    return _normalise(weights, grid)
