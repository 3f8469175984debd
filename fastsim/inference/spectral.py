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
from dataclasses import dataclass

import numpy as np

from fastsim_kernels.jit import Floats

FREQUENCIES = 128  # in half-cycles per run; 64 gave wider intervals at the same coverage

# The family is 1 + height / (1 + (k / corner)^2)^shape, or else flat. Shape 1 is one exponential decay of
# correlation, 1/2 a mixture of many as in a queue, and 2 a smooth process.
FLAT_PRIOR = 0.47
SHAPE_PRIORS = {0.5: 0.6, 1.0: 0.35, 2.0: 0.05}
CORNERS = [2.0**i for i in range(9)]  # with priors in proportion to corner^(-1/2)
HEIGHTS = [2.0**i for i in (*range(-1, 13), 14, 16, 20, 24, 30)]  # equally likely

# The prior probability that runs differ by more than their own noise. At 0.7, two runs that do differ
# covered 94% rather than 87%, but all pairs got intervals about 40% wider.
RUN_EFFECT_PRIOR = 0.4


@dataclass(frozen=True)
class StandardError:
    """The error of a mean is distributed about as `stderr` times Student's t with `df`."""

    stderr: float
    df: float

    @classmethod
    def matching(cls, weights: Floats, log_variances: Floats, df: float = math.inf) -> "StandardError":
        """The t whose log variance has the mean and spread of a mixture of estimates, each with `df`."""
        mean = float(weights @ log_variances)
        # log chi-square / df has a variance of about 2 / df + 2 / df^2, and a mean of about -1 / df.
        variance = float(weights @ (log_variances - mean) ** 2) + 2 / df + 2 / df**2 + 1e-12
        matched = (1 + math.sqrt(1 + 2 * variance)) / variance
        return cls(math.exp((mean + 1 / df - 1 / matched) / 2), matched)


@dataclass(frozen=True)
class Fit:
    error: StandardError
    posterior: Floats  # over the family

    def chance_of_fall(self, factor: float, frequency: int) -> float:
        """The probability that the spectrum at `frequency` is below its value at 0 by over `factor`."""
        return float(self.posterior @ (_family()[0][:, frequency - 1] > factor))


def powers(errors: Floats) -> Floats:
    """Squared cosine coefficients, from frequency 1, of what each batch adds to the error of the mean.

    Without correlation, each estimates the variance of the mean.
    """
    count = min(FREQUENCIES, len(errors) - 1)
    spectrum = np.fft.rfft(np.concatenate((errors, errors[::-1])))[1 : count + 1]
    return (spectrum.real**2 + spectrum.imag**2) / 2


@functools.cache
def _family() -> tuple[Floats, Floats, Floats]:
    """For each spectrum: its value at 0 over that at 1, 2, ...; their cumulative logs; its log prior."""
    shape, corner, height = np.array(list(itertools.product(SHAPE_PRIORS, CORNERS, HEIGHTS))).T[..., None]
    bumps = height / (1 + (np.arange(FREQUENCIES + 1) / corner) ** 2) ** shape
    spectra = 1 + np.vstack((bumps, np.zeros(FREQUENCIES + 1)))
    priors = np.array([SHAPE_PRIORS[s] for s in shape.flat]) / np.sqrt(corner.ravel())
    falls = spectra[:, :1] / spectra[:, 1:]
    priors = np.append((1 - FLAT_PRIOR) * priors / priors.sum(), FLAT_PRIOR)
    return falls, np.cumsum(np.log(falls), axis=1), np.log(priors)


def _normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def fit(power: Floats, runs: float = 1.0) -> Fit:
    """Whittle's likelihood, with the scale integrated out. Each power is a sum over `runs` runs."""
    falls, log_falls, log_priors = _family()
    count = len(power)
    # einsum, because a threaded BLAS would make the last bits depend on the machine's load.
    log_variances = np.log(np.einsum("mk,k->m", falls[:, :count], power + 1e-200) / count)
    posterior = _normalised(log_priors + runs / 2 * (log_falls[:, count - 1] - count * log_variances))
    return Fit(StandardError.matching(posterior, log_variances, runs * count), posterior)


def across_runs(within: StandardError, between: float, runs: float) -> StandardError:
    """Update the spread seen within runs by the variance of the mean that the run means give.

    `runs` is their effective number. The more there are, the less the spread within them matters.
    """
    own = 2 * math.log(within.stderr)
    # A grid of log variances that resolves both sources, however sharp they are and however far apart.
    steps = np.linspace(-8, 8, 161)
    near = own + steps * math.sqrt(2 / within.df), math.log(between) + steps * math.sqrt(2 / max(runs - 1, 1))
    grid = np.unique(np.concatenate((*near, own + np.linspace(-5, 25, 301))))
    excess = grid - own
    widths = np.gradient(grid) + 1e-200
    same = _normalised(-within.df / 2 * (excess + np.exp(np.minimum(-excess, 500))) + np.log(widths))
    # A run effect of any size is possible, a small one likelier; so, faintly, is an overestimate within runs.
    other = widths * np.where(excess > 0, 2 / (2 + np.abs(excess)) ** 2, 0.02 * np.exp(-np.abs(excess)))
    prior = (1 - RUN_EFFECT_PRIOR) * same + RUN_EFFECT_PRIOR * other + 1e-300
    likelihood = -(runs - 1) / 2 * (grid + np.exp(np.minimum(math.log(between) - grid, 500)))
    error = StandardError.matching(_normalised(np.log(prior) + likelihood), grid)
    return StandardError(max(error.stderr, math.sqrt(between)), error.df)  # never less than the runs show
