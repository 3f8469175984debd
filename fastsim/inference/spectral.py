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
from fastsim_kernels.batch_series import COSINE_ROOM
from fastsim_kernels.jit import Floats
from fastsim_kernels.mean_error import FitRules, Spectra, matching_t

from .student import f_quantile
from .tuning import TUNING

FREQUENCIES = batch_series.COSINES  # in half-cycles per run; 64 gave wider intervals at the same coverage

# The grid of the family. A spectrum at the cosine k is flat, or 1 + height / (1 + (k / corner)^2)^exponent,
# or the power law k^-g of long memory, whose Hurst exponent is (1 + g) / 2.
BUMP_EXPONENTS = (0.5, 1.0, 2.0)
CORNERS = [2.0**i for i in range(9)]  # with priors in proportion to corner^(-1/2)
HEIGHTS = 2.0 ** np.array([*range(-1, 13), 14, 16, 20, 24, 30])  # equally likely
POWER_LAWS = np.linspace(0.2, 0.8, 7)
LOWEST_FIT = 0.9  # a fitted standard error is at least this share of the root mean square of its cosines
_FIRST = np.zeros(1, np.int64)


class Spectrum(NamedTuple):
    """What the fit saw, in units of the series' standard deviation."""

    powers: Floats  # from frequency 1
    line: float  # the cosine of the slowest cycle, which is twice its number of periods; 0 if there is none
    cosines: int  # that lie below any cycle or rise, and so were fitted
    posterior: Floats  # over the family, whose last members are the power laws
    df: float  # of the error within the runs
    effective_share: float  # the effective batches, of all
    between_ratio: float  # the variance between runs, over what the noise within them explains; 0 for one

    def chance_of_fall(self, factor: float, frequency: int) -> float:
        """The probability of a bump that is below its value at 0 by over `factor` at `frequency`."""
        return float(self.posterior.dot(_have_fallen(factor, frequency)))

    def hurst_exponent(self) -> float | None:
        """That of long memory, if that is likely."""
        chances = self.posterior[-len(POWER_LAWS) :]
        if (chance := sum(chances.tolist())) <= TUNING.long_memory_chance:
            return None
        return (1 + float(POWER_LAWS.dot(chances)) / chance) / 2

    def runs_differ(self, effective_runs: float) -> bool:
        return self.between_ratio > 0 and self.between_ratio > f_quantile(
            TUNING.differ_level, effective_runs - 1, self.df
        )


def powers_of(errors: Floats) -> Floats:
    """The first squared cosine coefficients of what each batch of one run adds to the error.

    Without correlation, each estimates the variance of the mean.
    """
    powers, room = np.zeros(min(FREQUENCIES, len(errors) - 1)), np.empty(COSINE_ROOM + len(errors))
    batch_series.cosine_powers(errors, _FIRST, np.array([len(errors)]), room, powers)
    return powers


def fitted_stderr(powers: Floats) -> float:
    """Of the sum of one run's errors, if its memory is short."""
    spectra, _ = family()
    count = len(spectra.log_priors)
    room = np.zeros(2 * posteriors.whole_vectors(count) + FREQUENCIES)
    room[count - len(POWER_LAWS) : count] = -math.inf
    log_falls = spectra.summed_log_falls[len(powers) - 1]
    moments = posteriors.whittle(powers, 1.0, spectra.bumps, HEIGHTS, log_falls, spectra.log_priors, room)
    return matching_t(*moments, len(powers))[0]


def _power_law_falls(frequencies: Floats) -> Floats:
    """Those of fractional Gaussian noise."""
    at_first = [math.pi**g / (math.gamma(2 + g) * math.cos(math.pi * g / 2)) for g in POWER_LAWS]
    falls: Floats = np.array(at_first) * frequencies**POWER_LAWS
    return falls


@functools.cache
def _bumps_and_falls() -> tuple[Floats, Floats]:
    """Each column is one spectrum, and each row one frequency from 1 on.

    A fall is the variance of the mean, over the expected power at the frequency.
    """
    exponent, corner, height = np.array(list(itertools.product(BUMP_EXPONENTS, CORNERS, HEIGHTS))).T
    frequencies = np.arange(1.0, FREQUENCIES + 1)[:, np.newaxis]
    bumps = (1 + (frequencies / corner) ** 2) ** -exponent
    of_bumps = (1 + height) / (1 + height * bumps)
    return bumps, np.column_stack((of_bumps, np.ones(FREQUENCIES), _power_law_falls(frequencies)))


def _log_priors() -> Floats:
    of_bumps = np.outer(TUNING.bump_priors, np.power(CORNERS, -0.5)).repeat(len(HEIGHTS))
    short = np.append((1 - TUNING.flat_prior) * of_bumps / of_bumps.sum(), TUNING.flat_prior)
    long = np.full(len(POWER_LAWS), TUNING.long_memory_prior / len(POWER_LAWS))
    logs: Floats = np.log(np.append((1 - TUNING.long_memory_prior) * short, long) + 1e-300)
    return logs


@functools.cache
def family() -> tuple[Spectra, FitRules]:
    """As the kernels read it."""
    bumps, falls = _bumps_and_falls()
    unit_bumps, law_falls = bumps[:, :: len(HEIGHTS)].T.ravel(), falls[:, -len(POWER_LAWS) :].T.copy()
    spectra = Spectra(unit_bumps, HEIGHTS, POWER_LAWS, law_falls, np.log(falls).cumsum(axis=0), _log_priors())
    return spectra, FitRules(*(getattr(TUNING, name) for name in FitRules._fields))


@functools.cache
def _have_fallen(factor: float, frequency: int) -> Floats:
    fallen: Floats = (_bumps_and_falls()[1][frequency - 1] > factor).astype(np.float64)
    fallen[-len(POWER_LAWS) :] = 0.0
    return fallen
