"""The standard error of a mean, from the lowest cosine frequencies of its series.

Squared cosine coefficients estimate the spectrum, whose value at frequency 0 gives the variance of the
mean. A plain average of them fails where the spectrum still rises towards 0. So a family of spectra is
fitted, and the fits are averaged by their posterior probability, as Mueller (2014) does for one family.
A slow component that the run cannot rule out then widens the interval by itself.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastsim_kernels import batch_series, posteriors
from fastsim_kernels.jit import Floats, Indices

from .tuning import TUNING

FREQUENCIES = batch_series.COSINES  # in half-cycles per run; 64 gave wider intervals at the same coverage

# The grid of the family. A spectrum at the cosine k is flat, or 1 + height / (1 + (k / corner)^2)^exponent,
# or the power law k^-g of long memory, whose Hurst exponent is (1 + g) / 2.
BUMP_EXPONENTS = (0.5, 1.0, 2.0)
CORNERS = [2.0**i for i in range(9)]  # with priors in proportion to corner^(-1/2)
HEIGHTS = 2.0 ** np.array([*range(-1, 13), 14, 16, 20, 24, 30])  # equally likely
POWER_LAWS = np.linspace(0.2, 0.8, 7)
LOWEST_FIT = 0.9  # a fitted standard error is at least this share of the root mean square of its cosines
FEWEST_PAIRS = 100  # of neighbouring blocks; an octave with fewer lies among the cosines
_FIRST = np.zeros(1, np.int64)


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
    posterior: Floats  # over the family, whose last members are the power laws
    log_variances: Floats  # of the mean, by each member
    mean_log_variance: float

    def long_memory_factor(self) -> float:
        """How many times the power laws have raised the variance."""
        chances = self.posterior[-len(POWER_LAWS) :]
        if not 0 < (chance := sum(chances.tolist())) < 1 - 1e-6:
            return 1.0
        of_laws = chances.dot(self.log_variances[-len(POWER_LAWS) :])
        return math.exp(self.mean_log_variance - (self.mean_log_variance - of_laws) / (1 - chance))

    def chance_of_fall(self, factor: float, frequency: int) -> float:
        """The probability of a bump that is below its value at 0 by over `factor` at `frequency`."""
        return float(self.posterior.dot(_have_fallen(factor, frequency)))

    def hurst_exponent(self) -> float | None:
        """That of long memory, if that is likely."""
        chances = self.posterior[-len(POWER_LAWS) :]
        if (chance := sum(chances.tolist())) <= TUNING.long_memory_chance:
            return None
        return (1 + float(POWER_LAWS.dot(chances)) / chance) / 2


class Octaves(NamedTuple):
    """The power above the cosines. Row j is for neighbouring blocks of 2^j batches."""

    powers: Floats  # the summed squares of their differences
    batches: int  # in a run

    @classmethod
    def of(cls, errors: Floats, starts: Indices, stops: Indices, batches: int, share: float) -> "Octaves":
        """The runs from `starts` to `stops` have this `share` of all the weight."""
        powers = np.zeros((batches // (2 * FEWEST_PAIRS)).bit_length())
        batch_series.octave_powers(errors, starts, stops, np.empty(len(errors) // 2), powers)
        return cls(powers / share, batches)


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
    return summed_powers(errors, _FIRST, np.array([len(errors)]), min(FREQUENCIES, len(errors) - 1))


def stderr_of(errors: Floats, cosines: int = FREQUENCIES) -> float:
    """Of the sum of one run's errors, from at most so many cosines, if its memory is short."""
    return fit(powers_of(errors)[:cosines]).error.stderr


class _Family(NamedTuple):
    """Each column is one spectrum, and each row one frequency from 1 on."""

    falls: Floats  # the variance of the mean, over the expected power at the frequency
    bumps: Floats  # each exponent and corner at a height of 1, as the kernel reads them
    summed_log_falls: Floats  # up to the frequency
    log_priors: Floats
    law_falls: Floats  # the last columns of `falls`, one after the other


def _power_law_falls(frequencies: Floats) -> Floats:
    """Those of fractional Gaussian noise."""
    at_first = [math.pi**g / (math.gamma(2 + g) * math.cos(math.pi * g / 2)) for g in POWER_LAWS]
    falls: Floats = np.array(at_first) * frequencies**POWER_LAWS
    return falls


@functools.cache
def _family() -> _Family:
    exponent, corner, height = np.array(list(itertools.product(BUMP_EXPONENTS, CORNERS, HEIGHTS))).T
    frequencies = np.arange(1.0, FREQUENCIES + 1)[:, np.newaxis]
    bumps = (1 + (frequencies / corner) ** 2) ** -exponent
    law_falls = _power_law_falls(frequencies)
    falls = np.column_stack(((1 + height) / (1 + height * bumps), np.ones(FREQUENCIES), law_falls))

    of_bumps = np.repeat(TUNING.bump_priors, len(CORNERS) * len(HEIGHTS)) / np.sqrt(corner)
    short = np.append((1 - TUNING.flat_prior) * of_bumps / of_bumps.sum(), TUNING.flat_prior)
    long = np.full(len(POWER_LAWS), TUNING.long_memory_prior / len(POWER_LAWS))
    log_priors = np.log(np.append((1 - TUNING.long_memory_prior) * short, long) + 1e-300)
    unit_bumps = bumps[:, :: len(HEIGHTS)].T.ravel()
    return _Family(falls, unit_bumps, np.cumsum(np.log(falls), axis=0), log_priors, law_falls.T.copy())


@functools.cache
def _have_fallen(factor: float, frequency: int) -> Floats:
    fallen: Floats = (_family().falls[frequency - 1] > factor).astype(np.float64)
    fallen[-len(POWER_LAWS) :] = 0.0
    return fallen


def fit(power: Floats, runs: float = 1.0, octaves: Octaves | None = None) -> Fit:
    """Whittle's likelihood, with the scale integrated out. Each power is a sum over `runs` runs.

    The power laws take part only with `octaves`, which they must predict too: among the cosines alone, a
    faint one looks like any short memory.
    """
    _, bumps, summed_log_falls, log_priors, law_falls = _family()
    count, spectra = len(power), len(log_priors)
    room = np.zeros(2 * spectra + FREQUENCIES)
    posterior, log_levels = room[:spectra], room[spectra : 2 * spectra]
    if octaves is None:
        posterior[-len(POWER_LAWS) :] = -math.inf
    else:
        tuned = TUNING.octave_weight, TUNING.octave_reward
        posteriors.power_laws(
            power, law_falls, POWER_LAWS, *octaves, float(runs), *tuned, posterior, log_levels
        )
    moments = posteriors.whittle(
        power, float(runs), bumps, HEIGHTS, summed_log_falls[count - 1], log_priors, room
    )
    return Fit(StandardError.matching(*moments, runs * count), posterior, log_levels, moments[0])


_NEAR, _WIDE = np.linspace(-7, 7, 71), np.linspace(-5, 25, 151)


def across_runs(within: StandardError, between: float, runs: float) -> StandardError:
    """Update the spread seen within runs by the variance of the mean that the run means give.

    `runs` is their effective number. The more there are, the less the spread within them matters.
    """
    own, seen = 2 * math.log(within.stderr), math.log(between)
    room = np.empty(4 * (2 * len(_NEAR) + len(_WIDE)))
    moments = posteriors.run_effect(_NEAR, _WIDE, own, within.df, seen, runs, TUNING.run_effect_prior, room)
    error = StandardError.matching(*moments)
    return StandardError(max(error.stderr, math.sqrt(between)), error.df)  # never less than the runs show
