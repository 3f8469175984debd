"""The standard error of a mean, from the lowest cosine frequencies of its series.

Squared cosine coefficients estimate the spectrum, whose value at frequency 0 gives the variance of the
mean. A plain average of them fails where the spectrum still rises towards 0. So a family of spectra is
fitted, and the fits are averaged by their posterior probability, as Mueller (2014) does for one family.
A slow component that the run cannot rule out then widens the interval by itself.

The priors were tuned on the development processes of benchmarks/processes.py, for the fewest silent
misses at a width of about 1.15 times the oracle's.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastsim_kernels import batch_series, posteriors
from fastsim_kernels.jit import Floats, Indices

FREQUENCIES = batch_series.COSINES  # in half-cycles per run; 64 gave wider intervals at the same coverage

# The family is 1 + height / (1 + (k / corner)^2)^shape, or else flat. Shape 1 is one exponential decay of
# correlation, 1/2 a mixture of many as in a queue, and 2 a smooth process.
FLAT_PRIOR = 0.47
SHAPE_PRIORS = {0.5: 0.6, 1.0: 0.35, 2.0: 0.05}
CORNERS = [2.0**i for i in range(9)]  # with priors in proportion to corner^(-1/2)
HEIGHTS = 2.0 ** np.array([*range(-1, 13), 14, 16, 20, 24, 30])  # equally likely

# The prior probability that runs differ by more than their own noise. At 0.7, two runs that do differ
# covered 94% rather than 87%, but all pairs got intervals about 40% wider.
RUN_EFFECT_PRIOR = 0.4


class StandardError(NamedTuple):
    """The error of a mean is distributed about as `stderr` times Student's t with `df`."""

    stderr: float
    df: float

    @classmethod
    def matching(cls, mean: float, variance: float, df: float = math.inf) -> "StandardError":
        """The t for a mixture of estimates, each with `df`, whose log variances have these moments."""
        # log chi-square / df has a variance of about 2 / df + 2 / df^2, and a mean of about -1 / df.
        variance += 2 / df + 2 / df**2 + 1e-12
        matched = (1 + math.sqrt(1 + 2 * variance)) / variance
        return cls(math.exp((mean + 1 / df - 1 / matched) / 2), matched)


class Fit(NamedTuple):
    error: StandardError
    posterior: Floats  # over the family

    def chance_of_fall(self, factor: float, frequency: int) -> float:
        """The probability that the spectrum at `frequency` is below its value at 0 by over `factor`."""
        return float(self.posterior.dot(_have_fallen(factor, frequency)))


def summed_powers(errors: Floats, starts: Indices, stops: Indices, count: int) -> Floats:
    """The first `count` squared cosine coefficients of what each batch adds to the error, summed over runs.

    Without correlation, each estimates the variance of the mean.
    """
    summed = np.zeros(count)
    batch_series.cosine_powers(
        errors, starts, stops, np.empty(3 * FREQUENCIES + batch_series.PADDING + len(errors)), summed
    )
    return summed


def powers_of(errors: Floats) -> Floats:
    """Those of one run."""
    ends = np.array([0, len(errors)])
    return summed_powers(errors, ends[:1], ends[1:], min(FREQUENCIES, len(errors) - 1))


def stderr_of(errors: Floats, cosines: int = FREQUENCIES) -> float:
    """Of the sum of one run's errors, from at most so many cosines."""
    return fit(powers_of(errors)[:cosines]).error.stderr


class _Family(NamedTuple):
    """Each column is one spectrum, and each row one frequency from 1 on."""

    falls: Floats  # its value at 0 over that at the frequency
    bumps: Floats  # each shape and corner at a height of 1, as the kernel reads them
    summed_log_falls: Floats  # up to the frequency
    log_priors: Floats


@functools.cache
def _family() -> _Family:
    shape, corner, height = np.array(list(itertools.product(SHAPE_PRIORS, CORNERS, HEIGHTS))).T
    frequencies = np.arange(FREQUENCIES + 1)[:, np.newaxis]
    bumps = height / (1 + (frequencies / corner) ** 2) ** shape
    spectra = 1 + np.column_stack((bumps, np.zeros(FREQUENCIES + 1)))
    priors = np.array([SHAPE_PRIORS[s] for s in shape]) / np.sqrt(corner)
    priors = np.append((1 - FLAT_PRIOR) * priors / priors.sum(), FLAT_PRIOR)
    falls = spectra[0] / spectra[1:]
    unit_bumps = (bumps / height)[1:, :: len(HEIGHTS)].T.ravel()
    return _Family(falls, unit_bumps, np.cumsum(np.log(falls), axis=0), np.log(priors))


@functools.cache
def _have_fallen(factor: float, frequency: int) -> Floats:
    fallen: Floats = (_family().falls[frequency - 1] > factor).astype(np.float64)
    return fallen


def fit(power: Floats, runs: float = 1.0) -> Fit:
    """Whittle's likelihood, with the scale integrated out. Each power is a sum over `runs` runs."""
    _, bumps, summed_log_falls, log_priors = _family()
    count, room = len(power), np.zeros(2 * len(log_priors) + FREQUENCIES)
    moments = posteriors.whittle(
        power, float(runs), bumps, HEIGHTS, summed_log_falls[count - 1], log_priors, room
    )
    return Fit(StandardError.matching(*moments, runs * count), room[: len(log_priors)])


_NEAR, _WIDE = np.linspace(-8, 8, 161), np.linspace(-5, 25, 301)


def across_runs(within: StandardError, between: float, runs: float) -> StandardError:
    """Update the spread seen within runs by the variance of the mean that the run means give.

    `runs` is their effective number. The more there are, the less the spread within them matters.
    """
    own, seen = 2 * math.log(within.stderr), math.log(between)
    room = np.empty(4 * (2 * len(_NEAR) + len(_WIDE)))
    moments = posteriors.run_effect(_NEAR, _WIDE, own, within.df, seen, runs, RUN_EFFECT_PRIOR, room)
    error = StandardError.matching(*moments)
    return StandardError(max(error.stderr, math.sqrt(between)), error.df)  # never less than the runs show
