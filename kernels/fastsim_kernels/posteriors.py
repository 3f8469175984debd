"""Posterior averages of a log variance. `inference.spectral` explains the models."""

import math
from typing import Any

import numpy as np

from .batch_series import COSINES
from .jit import Floats, inline_step, kernel, lean_kernel, lean_step, patient_kernel
from .logarithms import exp, log
from .simd import LANES, fma, highest, load, maximum, minimum, splat, store, total, where_less


@lean_step
def _exponentiate(logs: Floats, depth: float) -> None:
    """Whole vectors, as shares of the largest. Those that lie further below it than `depth` count as 0."""
    largests = splat(-math.inf)
    for i in range(0, logs.size, LANES):
        largests = maximum(largests, load(logs, i))
    largests = splat(highest(largests))
    for i in range(0, logs.size, LANES):
        below = load(logs, i) - largests
        store(logs, i, where_less(splat(-depth), below, exp(below), splat(0.0)))


@lean_step
def _normalise(weights: Floats, values: Floats) -> tuple[float, float]:
    """Turn whole vectors of weights into probabilities. Returns the mean and the variance of `values`."""
    sums = means = variances = splat(0.0)
    for i in range(0, weights.size, LANES):
        sums, means = sums + load(weights, i), fma(load(weights, i), load(values, i), means)
    factor = 1 / total(sums)
    mean = total(means) * factor
    for i in range(0, weights.size, LANES):
        chances, deviations = load(weights, i) * splat(factor), load(values, i) - splat(mean)
        store(weights, i, chances)
        variances = fma(chances * deviations, deviations, variances)
    return mean, total(variances)


@inline_step
def _two_fractions(powers: Floats, bump: Floats, k: int) -> tuple[Any, Any, Any, Any]:
    """p / (1 + h a) + q / (1 + h b) is (n0 + n1 h) / (1 + d1 h + d2 h^2), for two vectors from `k` on."""
    p, q, a, b = load(powers, k), load(powers, k + LANES), load(bump, k), load(bump, k + LANES)
    return p + q, fma(p, b, q * a), a + b, a * b


@lean_step
def _levels(powers: Floats, count: int, bump: Floats, heights: Floats, sums: Floats, out: Floats) -> None:
    """For each height h, the likeliest value at frequency 0 of the spectrum 1 + h * bump.

    Four fractions share one division, and all the heights share the coefficients of their sum, which are
    never negative. `sums` has room for a vector for each height.
    """
    for k in range(0, count, 4 * LANES):
        m0, m1, c1, c2 = _two_fractions(powers, bump, k)
        n0, n1, d1, d2 = _two_fractions(powers, bump, k + 2 * LANES)
        top = (
            m0 + n0,
            m1 + n1 + fma(m0, d1, n0 * c1),
            fma(m0, d2, m1 * d1) + fma(n0, c2, n1 * c1),
            fma(m1, d2, n1 * c2),
        )
        bottom = c1 + d1, fma(c1, d1, c2 + d2), fma(c1, d2, c2 * d1), c2 * d2
        for j in range(heights.size):
            h = splat(heights[j])
            above = fma(fma(fma(top[3], h, top[2]), h, top[1]), h, top[0])
            below = fma(fma(fma(fma(bottom[3], h, bottom[2]), h, bottom[1]), h, bottom[0]), h, splat(1.0))
            store(sums, j * LANES, above / below + (load(sums, j * LANES) if k else splat(0.0)))
    for j in range(heights.size):
        out[j] = (1 + heights[j]) * total(load(sums, j * LANES)) / count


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
    levels: Floats,
) -> None:
    """For each law k^-g, its level by the cosines, and what the octaves above add to its evidence.

    Fractional Gaussian noise whose mean has the variance V has the power V (2 - 2^g) (2^j / batches)^g in
    octave j. Any other spectrum is free to fit each octave exactly.
    """
    for law in range(exponents.size):
        g, level = exponents[law], 1e-200
        for k in range(powers.size):
            level += powers[k] * falls[law, k]
        level /= powers.size
        # The likelihood of one level for the cosines and all the octaves, over that of a level for each.
        df = runs * powers.size
        summed, summed_logs = df * level, df * math.log(level)
        rise = math.exp(g * math.log(2))
        expected = (2 - rise) * math.exp(-g * math.log(batches))
        for j in range(octaves.size):
            own, expected = octaves[j] / expected + 1e-200, expected * rise
            own_df = min(runs * (batches >> (j + 1)), most_df)
            df, summed, summed_logs = df + own_df, summed + own_df * own, summed_logs + own_df * math.log(own)
        evidence[law] = octaves.size * math.log(reward) - (df * math.log(summed / df) - summed_logs) / 2
        levels[law] = level


@lean_step
def whole_vectors(count: int) -> int:
    """The room that so many numbers take."""
    return count + -count % LANES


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

    `log_falls` sums, over `powers`, the logs of a spectrum at 0 over its value there. `room` has zeros: in
    `whole_vectors` for the evidence of each spectrum, likewise for its level, and COSINES more. Any further
    spectra have what `power_laws` gives there already. The first two become the posterior and the log levels.

    The spectra are worked out anew: a table of them would push all else out of the cache.
    """
    count, size = log_priors.size, (room.size - COSINES) // 2
    posterior, levels, padded = room[:size], room[size : 2 * size], room[2 * size :]
    flat = 0.0
    for k in range(powers.size):
        padded[k] = powers[k] + 1e-200
        flat += padded[k]
    sums = posterior[: heights.size * LANES]  # borrowed, as spectra with a bump have no evidence yet
    for bump in range(bumps.size // COSINES):
        _levels(padded, powers.size, bumps[bump * COSINES :], heights, sums, levels[bump * heights.size :])
    levels[bumps.size // COSINES * heights.size] = flat / powers.size
    for m in range(sums.size):
        sums[m] = 0.0
    for m in range(0, size, LANES):
        store(levels, m, log(load(levels, m)))
    for m in range(count):
        posterior[m] += log_priors[m] + runs / 2 * (log_falls[m] - powers.size * levels[m])
    for m in range(count, size):
        posterior[m] = -math.inf
    _exponentiate(posterior, 36.0)
    return _normalise(posterior, levels)


@kernel
def run_effect(
    near: Floats,
    wide: Floats,
    own: float,
    df: float,
    between: float,
    runs: float,
    effect_prior: float,
) -> tuple[float, float]:
    """`own`, with `df`, is the log variance within runs, and `between` that of their means.

    The grid resolves both, however sharp and far apart: it merges the steps `near` each, in its standard
    deviations, with the `wide` ones from `own`.
    """
    points = 2 * near.size + wide.size
    size = whole_vectors(points)
    grid, widths = np.empty(size), np.zeros(size)
    own_spread, between_spread = math.sqrt(2 / df), math.sqrt(2 / (runs - 1) if runs > 2 else 2.0)
    i = j = k = 0
    for point in range(points):
        a = own + near[i] * own_spread if i < near.size else math.inf
        b = between + near[j] * between_spread if j < near.size else math.inf
        c = own + wide[k] if k < wide.size else math.inf
        if a <= b and a <= c:
            grid[point], i = a, i + 1
        elif b <= c:
            grid[point], j = b, j + 1
        else:
            grid[point], k = c, k + 1
    for point in range(points, size):
        grid[point] = grid[points - 1]
    for point in range(points):
        widths[point] = (grid[min(point + 1, points - 1)] - grid[max(point - 1, 0)]) / 2

    same, other, weights = np.empty(size), np.empty(size), np.empty(size)
    zero, one, two, sums = splat(0.0), splat(1.0), splat(2.0), splat(0.0)
    ratio = splat(math.exp(between - own))
    for i in range(0, size, LANES):
        width, excess = load(widths, i), load(grid, i) - splat(own)
        shrunk = exp(maximum(minimum(zero - excess, splat(700.0)), splat(-700.0)))
        # If the runs do not differ, the prior is a scaled inverse chi-square.
        exponent = splat(-df / 2) * (excess + shrunk - one)
        if_same = where_less(splat(-60.0), exponent, width * exp(exponent), zero)
        store(same, i, if_same)
        sums = sums + if_same
        # A run effect of any size is possible, a small one likelier; so, faintly, is an overestimate within.
        if_other = where_less(zero, excess, two / ((two + excess) * (two + excess)), splat(0.02) / shrunk)
        store(other, i, width * if_other)
        store(weights, i, splat(-(runs - 1) / 2) * fma(ratio, shrunk, load(grid, i)))  # the log likelihood
    _exponentiate(weights, 700.0)
    of_same = (1 - effect_prior) / total(sums)
    for i in range(size):
        weights[i] *= of_same * same[i] + effect_prior * other[i] + 1e-300
    return _normalise(weights, grid)
