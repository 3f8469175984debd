"""Slow, obvious versions of every statistic. Nothing here imports fastsim."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import signal, stats


def exact(values):
    return [Fraction(float(value)) for value in values]


def mean(values, weights=None):
    values = exact(values)
    weights = [1] * len(values) if weights is None else weights
    return sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights)


def lagged_sum(values, lag, other=None):
    """The sum of products of deviations from the means, in exact arithmetic."""
    other = values if other is None else other
    a, b = mean(values), mean(other)
    return sum((x - a) * (y - b) for x, y in zip(exact(values), exact(other)[lag:], strict=False))


def variance(values):
    return lagged_sum(values, 0) / (len(values) - 1)


def durations(times):
    return [b - a for a, b in pairwise(exact(times))]


def time_weighted(values, times):
    """Mean and variance; `times` has one more element than `values`."""
    weights = durations(times)
    centre = mean(values, weights)
    squares = sum(w * (v - centre) ** 2 for v, w in zip(exact(values), weights, strict=True))
    return float(centre), float(squares / sum(weights))


def average_between(values, times, begin, end):
    overlap = np.clip(times[1:], begin, end) - np.clip(times[:-1], begin, end)
    return math.fsum(values * overlap) / (end - begin)


def cycles(values, starts, weights):
    """Totals and lengths between successive true elements of `starts`."""
    spans = list(pairwise(np.flatnonzero(starts)))
    totals = [math.fsum(values[a:b] * weights[a:b]) for a, b in spans]
    return np.array(totals), np.array([math.fsum(weights[a:b]) for a, b in spans])


def ratio_estimate(totals, lengths):
    ratio = totals.sum() / lengths.sum()
    (var_c, cov), (_, var_d) = np.cov(totals, lengths)
    return ratio, math.sqrt((var_c + ratio**2 * var_d - 2 * ratio * cov) / len(totals)) / lengths.mean()


def ar1(n, phi, seed=0):
    """Variance 1, in steady state."""
    shocks = np.random.default_rng(seed).standard_normal(n)
    shocks[1:] *= math.sqrt(1 - phi * phi)
    return signal.lfilter([1.0], [1.0, -phi], shocks)


def at_most(count, trials, probability):
    """Whether `count` is plausible if its probability is no higher. It fails by chance once in 1,000."""
    return stats.binomtest(int(count), trials, probability, alternative="greater").pvalue > 1e-3
