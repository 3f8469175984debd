"""Posterior averages of a log variance. `inference.spectral` explains the models."""

import math

from .batch_series import COSINES
from .jit import Floats, lean_kernel, lean_step, patient_kernel
from .simd import LANES, fma, load, splat, total


@lean_step
def _exponentiate(logs: Floats, depth: float) -> None:
    """As shares of the largest. Those that lie further below it than `depth` count as 0."""
    largest = -math.inf
    for i in range(logs.size):
        if logs[i] > largest:
            largest = logs[i]
    for i in range(logs.size):
        logs[i] = math.exp(logs[i] - largest) if logs[i] - largest > -depth else 0.0


@lean_step
def _normalise(weights: Floats, values: Floats) -> tuple[float, float]:
    """Turn weights into probabilities. Returns the mean and the variance of `values` under them."""
    summed = mean = variance = 0.0
    for i in range(weights.size):
        summed += weights[i]
    for i in range(weights.size):
        weights[i] *= 1 / summed
        mean += weights[i] * values[i]
    for i in range(weights.size):
        variance += weights[i] * (values[i] - mean) * (values[i] - mean)
    return mean, variance


@lean_step
def _level(powers: Floats, count: int, bumps: Floats, first: int, height: float) -> float:
    """The likeliest value at frequency 0 of the spectrum with the bump that begins at `first`."""
    sums, h, one = splat(0.0), splat(height), splat(1.0)
    for k in range(0, count, 4 * LANES):  # four fractions share one division
        at = first + k
        a, b = fma(h, load(bumps, at), one), fma(h, load(bumps, at + LANES), one)
        c, d = fma(h, load(bumps, at + 2 * LANES), one), fma(h, load(bumps, at + 3 * LANES), one)
        over_ab = fma(load(powers, k), b, load(powers, k + LANES) * a)
        over_cd = fma(load(powers, k + 2 * LANES), d, load(powers, k + 3 * LANES) * c)
        sums = sums + fma(over_ab, c * d, over_cd * (a * b)) / (a * b * (c * d))
    level: float = (1 + height) * total(sums) / count
    return level


@patient_kernel
def power_laws(
    powers: Floats,
    falls: Floats,
    exponents: Floats,
    octaves: Floats,
    batches: int,
    runs: float,
    most_df: float,
    reward: float,
    evidence: Floats,
    log_levels: Floats,
) -> None:
    """For each law k^-g, the log of its level by the cosines, and what the octaves above add to its evidence.

    They go to the ends of the last two arrays. Fractional Gaussian noise whose mean has the variance V has
    the power V (2 - 2^g) (2^j / batches)^g in octave j. Any other spectrum is free to fit each octave
    exactly.
    """
    for law in range(exponents.size):
        g, level = exponents[law], 1e-200
        for k in range(powers.size):
            level += powers[k] * falls[law, k] / powers.size
        # The likelihood of one level for the cosines and all the octaves, over that of a level for each.
        df = runs * powers.size
        summed, summed_logs = df * level, df * math.log(level)
        rise = math.exp(g * math.log(2))
        expected = (2 - rise) * math.exp(-g * math.log(batches))
        for j in range(octaves.size):
            own, expected = octaves[j] / expected + 1e-200, expected * rise
            own_df = min(runs * (batches >> (j + 1)), most_df)
            df, summed, summed_logs = df + own_df, summed + own_df * own, summed_logs + own_df * math.log(own)
        place = evidence.size - exponents.size + law
        evidence[place] = octaves.size * math.log(reward) - (df * math.log(summed / df) - summed_logs) / 2
        log_levels[place] = math.log(level)


@lean_kernel
def whittle(
    powers: Floats,
    runs: float,
    bumps: Floats,
    heights: Floats,
    log_falls: Floats,
    log_priors: Floats,
    room: Floats,
) -> tuple[float, float]:
    """Each spectrum is 1 + height * bump, and then comes the flat one. `bumps` has COSINES values for each.

    `log_falls` sums, over `powers`, the logs of a spectrum at 0 over its value there. `room` has a number for
    each spectrum, then one more for each, and COSINES zeros. Any further spectra have what `power_laws` gives
    there already. The posterior is left at its start.

    The spectra are worked out anew: a table of them would push all else out of the cache.
    """
    count = log_priors.size
    posterior, logs, padded = room[:count], room[count : 2 * count], room[2 * count :]
    for k in range(powers.size):
        padded[k] = powers[k] + 1e-200
    for bump in range(bumps.size // COSINES):
        for j in range(heights.size):
            logs[bump * heights.size + j] = _level(padded, powers.size, bumps, bump * COSINES, heights[j])
    flat = bumps.size // COSINES * heights.size
    logs[flat] = _level(padded, powers.size, bumps, 0, 0.0)
    for m in range(count):
        if m <= flat:
            logs[m] = math.log(logs[m])
        posterior[m] += log_priors[m] + runs / 2 * (log_falls[m] - powers.size * logs[m])
    _exponentiate(posterior, 36.0)
    return _normalise(posterior, logs)


@lean_kernel
def run_effect(
    near: Floats,
    wide: Floats,
    own: float,
    df: float,
    between: float,
    runs: float,
    effect_prior: float,
    room: Floats,
) -> tuple[float, float]:
    """`own`, with `df`, is the log variance within runs, and `between` that of their means.

    The grid resolves both, however sharp and far apart: it merges the steps `near` each, in its standard
    deviations, with the `wide` ones from `own`. `room` takes four numbers for each of its points.
    """
    size = 2 * near.size + wide.size
    grid, same = room[:size], room[size : 2 * size]
    other, weights = room[2 * size : 3 * size], room[3 * size :]
    own_spread, between_spread = math.sqrt(2 / df), math.sqrt(2 / (runs - 1) if runs > 2 else 2.0)
    i = j = k = 0
    for point in range(size):
        a = own + near[i] * own_spread if i < near.size else math.inf
        b = between + near[j] * between_spread if j < near.size else math.inf
        c = own + wide[k] if k < wide.size else math.inf
        if a <= b and a <= c:
            grid[point], i = a, i + 1
        elif b <= c:
            grid[point], j = b, j + 1
        else:
            grid[point], k = c, k + 1

    summed, ratio = 0.0, math.exp(between - own)
    for i in range(size):
        width = (grid[i + 1 if i < size - 1 else i] - grid[i - 1 if i > 0 else i]) / 2
        excess = grid[i] - own
        shrunk = math.exp(-excess)
        # If the runs do not differ, the prior is a scaled inverse chi-square.
        exponent = -df / 2 * (excess + shrunk - 1)
        same[i] = width * math.exp(exponent) if exponent > -60 else 0.0
        summed += same[i]
        # A run effect of any size is possible, a small one likelier; so, faintly, is an overestimate within.
        other[i] = width * (2 / ((2 + excess) * (2 + excess)) if excess > 0 else 0.02 / shrunk)
        weights[i] = -(runs - 1) / 2 * (grid[i] + ratio * shrunk)  # the log likelihood
    _exponentiate(weights, 700.0)
    for i in range(size):
        weights[i] *= (1 - effect_prior) / summed * same[i] + effect_prior * other[i] + 1e-300
    return _normalise(weights, grid)
