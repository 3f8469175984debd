"""The error of the mean of correlated runs, from their batches. `inference.spectral` explains the idea.

The numbered steps are those of docs/method.md, under "The interval for the mean".
"""

import math
from typing import NamedTuple

import numpy as np

from . import bands, batch_series, posteriors
from .batch_series import COSINE_ROOM, COSINES
from .jit import Floats, Indices, composite_kernel, lean_step

FEWEST_PAIRS = 100  # of neighbouring blocks; an octave with fewer lies among the cosines
SEVERAL_RUNS = 1.01  # effective runs; below this, one run has all the weight
NEAR_STEPS, WIDE_STEPS = np.linspace(-7, 7, 71), np.linspace(-5, 25, 151)  # the grid of `run_effect`


class BatchLayout(NamedTuple):
    """The batches of runs that lie end to end."""

    shares: Floats  # of each batch in all the weight
    starts: Indices  # of each run, and their end
    run_shares: Floats
    effective_runs: float
    length: float  # the observations of all
    fitted_starts: Indices  # of the runs that are long enough for their spectrum to be fitted
    fitted_stops: Indices
    fitted_share: float
    fitted_batches: int
    frequencies: int  # the cosines that all of those have


class Spectra(NamedTuple):
    """The family that is fitted: each bump at each height, the flat spectrum, and the power laws."""

    bumps: Floats  # each at a height of 1, one after the other
    heights: Floats
    laws: Floats  # their exponents
    law_falls: Floats  # a row for each: the variance of the mean, over the expected power at each cosine
    summed_log_falls: Floats  # a column for each spectrum: the logs of its falls, summed up to each cosine
    log_priors: Floats


class FitRules(NamedTuple):
    """As in `inference.tuning`."""

    line_bar: float
    rise_bar: float
    further_rise_bar: float
    fewest_cosines: int
    plain_rise: float
    octave_weight: float
    octave_reward: float
    run_effect_prior: float
    skew_windows: float
    fewest_skew_windows: float


class MeanError(NamedTuple):
    """The error is about `stderr` times Student's t with `df`, in units of the series' standard deviation."""

    stderr: float
    df: float
    df_within: float  # before the means of the runs are heard
    line: float  # as `bands.flat_band` gives them
    cosines: int
    effective_share: float  # the effective batches, of all
    between_ratio: float  # the variance between runs, over what the noise within them explains; 0 for one
    skew: float
    uncorrelated_skew: float


@lean_step
def matching_t(mean: float, variance: float, df: float) -> tuple[float, float]:
    """The standard error and the degrees of freedom of a mixture of estimates, each of which has `df`.

    Their log variances have this `mean` and `variance`.
    """
    # log chi-square / df has a variance of about 2 / df + 2 / df^2, and a mean of about -1 / df.
    variance += 2 / df + 2 / (df * df) + 1e-12
    matched = (1 + math.sqrt(1 + 2 * variance)) / variance
    return math.exp((mean + 1 / df - 1 / matched) / 2), matched


@lean_step
def skewness(second: float, third: float) -> float:
    return third / (second * math.sqrt(second)) if second > 1e-100 else 0.0


@lean_step
def _sum_of(values: Floats) -> float:
    summed = 0.0
    for i in range(values.size):
        summed += values[i]
    return summed


@lean_step
def _long_memory_factor(chances: Floats, log_variances: Floats, mean_log_variance: float) -> float:
    """How many times the power laws, which have these chances, have raised the variance."""
    chance = of_laws = 0.0
    for law in range(chances.size):
        chance, of_laws = chance + chances[law], of_laws + chances[law] * log_variances[law]
    if not 0 < chance < 1 - 1e-6:
        return 1.0
    return math.exp(mean_log_variance - (mean_log_variance - of_laws) / (1 - chance))


@lean_step
def _variance_between(run_means: Floats, shares: Floats, runs: float) -> float:
    """That of the mean, by the means of the runs alone. `runs` is their effective number."""
    mean = squares = 0.0
    for run in range(shares.size):
        mean += shares[run] * run_means[run]
    for run in range(shares.size):
        error = shares[run] * (run_means[run] - mean)
        squares += error * error
    return squares * runs / (runs - 1) + 1e-200


@composite_kernel
def mean_error(
    means: Floats,
    std: float,
    layout: BatchLayout,
    family: Spectra,
    rules: FitRules,
    out: tuple[Floats, Floats, Floats],
) -> MeanError:
    """Of a series with these batch means, which may all be less one number.

    `out` takes what each batch adds to the error, the powers from the cosine 1 on, and the posterior over the
    family. That is quicker than returning arrays.
    """
    errors, powers, posterior = out
    starts, stops, share = layout.fitted_starts, layout.fitted_stops, layout.fitted_share
    batches, frequencies = layout.fitted_batches, layout.frequencies
    effective_runs, room = layout.effective_runs, np.empty(COSINE_ROOM + means.size)
    runs = min(effective_runs, float(starts.size))  # over which each power is summed

    # 1. What each batch adds to the error of the mean, and the spectrum of that.
    run_means = np.empty(layout.run_shares.size)
    powers.fill(0.0)
    batch_series.centre(layout.shares, means, std, layout.starts, errors, run_means)
    batch_series.cosine_powers(errors, starts, stops, room, powers)
    # A periodic series has no power here, but its mean is still off by a part of one observation.
    least_variance = 1 / (layout.length * layout.length)
    for k in range(frequencies):
        powers[k] = powers[k] / share + least_variance
    windows = max(rules.skew_windows / effective_runs, rules.fewest_skew_windows)
    of_batches, of_windows = batch_series.moments_of_sum(errors, starts, stops, windows)
    overall_power = of_batches[0] / share + least_variance  # the mean at all frequencies

    # 2. The band below any cycle or rise.
    bars = rules.line_bar, rules.rise_bar, rules.further_rise_bar
    line, cosines = bands.flat_band(powers, runs, bars, rules.fewest_cosines, room)
    usable, may_rise = powers[:cosines], not line and cosines >= rules.fewest_cosines
    if may_rise and overall_power > rules.plain_rise * _sum_of(usable) / cosines:
        usable = np.empty(cosines)
        bands.level(powers[:cosines], runs, room, usable)

    # 3. The variance of the mean, averaged over the family of spectra. The power laws must also predict the
    # octaves above the cosines, since among those alone a faint law looks like any short memory.
    each_run, spectra = batches // starts.size, family.log_priors.size
    octaves = np.zeros(math.frexp(float(each_run // (2 * FEWEST_PAIRS)))[1])
    batch_series.octave_powers(errors, starts, stops, share, room, octaves)
    size, first_law = posteriors.whole_vectors(spectra), spectra - family.laws.size
    fit = np.zeros(2 * size + COSINES)
    of_laws, law_levels = fit[first_law:spectra], fit[size + first_law : size + spectra]
    weight, reward = rules.octave_weight, rules.octave_reward
    posteriors.power_laws(
        usable, family.law_falls, family.laws, octaves, each_run, runs, weight, reward, of_laws, law_levels
    )
    log_falls = family.summed_log_falls[cosines - 1]
    log_variance, doubt = posteriors.whittle(
        usable, runs, family.bumps, family.heights, log_falls, family.log_priors, fit
    )
    for member in range(spectra):
        posterior[member] = fit[member]
    within, df_within = matching_t(log_variance, doubt, runs * cosines)
    raised = _long_memory_factor(of_laws, law_levels, log_variance)

    # 4. What the means of the runs add to that. The more there are, the less the spread within them matters.
    stderr, df, between = within, df_within, 0.0
    if effective_runs > SEVERAL_RUNS:
        between = _variance_between(run_means, layout.run_shares, effective_runs)
        own, seen, prior = 2 * math.log(within), math.log(between), rules.run_effect_prior
        log_variance, doubt = posteriors.run_effect(
            NEAR_STEPS, WIDE_STEPS, own, df, seen, effective_runs, prior
        )
        stderr, df = matching_t(log_variance, doubt, math.inf)
        stderr = max(stderr, math.sqrt(between))  # never less than the runs show

    # 5. The skewness of the mean: allowing for correlation, and as if the batches were independent.
    skew, uncorrelated_skew = skewness(*of_windows), skewness(*of_batches)

    return MeanError(
        stderr,
        df,
        df_within,
        line,
        cosines,
        overall_power / (within * within) * raised,
        between / (within * within),
        skew,
        uncorrelated_skew,
    )
