"""How well the mean of one or more runs is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectral
from .spectral import StandardError
from .student import f_quantile, t_quantile

# These were tuned together with the priors of spectral.py.
SKEW_WINDOWS = 32  # the skew of the mean is judged from windows of this share of a run
SKEW_GAIN = 1.5  # a sample's skewness falls short of the true one, most of all in the runs that miss
SKEW_WIDENING = 1.5  # two-sided coverage falls with the square of the skew
FLAT_UNTIL = 32  # a run is long enough if its spectrum has not halved by this frequency
SLOW_CHANCE = 0.4  # about 2% of independent series pass this posterior probability that it has
FEWEST_EFFECTIVE = 40  # effective batches that a symmetric series needs
PER_SQUARED_SKEW = 32  # and the further need of a skewed one, after Cochran's rule
MOST_SKEW = 2.5  # more than this comes from single outliers, which the skewed interval allows for
DIFFER_LEVEL = 0.98  # of the F test between runs; false alarms then match those of SLOW_CHANCE
FEWEST_WINDOWS = 8  # in each of many runs
SHORT_RUN = 8  # times fewer batches than the longest run has
SEVERAL_RUNS = 1.01  # effective runs; below this, one run has all the weight
# For a process known to mix. These were set on stopped M/M/1 runs, with other seeds than docs/coverage.md.
EFFECTIVE_PER_FREQUENCY = 10  # a queue's spectrum is within a few percent of flat that far
FEWEST_FLAT = 48
MOST_SHARPENING = 1.15  # a fit that exceeds the plain average by more has seen something slow
STOPPING_ALLOWANCE = 4  # over the degrees of freedom: a run tends to stop when its error is underestimated


def batch_errors(batches: Cells, scale: float, weight: float) -> Floats:
    """What each batch adds to the error of a mean over `weight`, in units of `scale`."""
    return batches.weights / weight * (batches.deviations(batches) / scale)


def _skewness(series: Sequence[Floats], windows: float) -> float:
    """Of the sum of all the errors, from sums over circular windows taken to be independent."""
    second = third = 0.0
    for errors in series:
        size = max(1, round(len(errors) / windows))
        running = np.cumsum(np.concatenate(([0.0], errors, errors[: size - 1])))
        sums = running[size:] - running[:-size]
        second += float(np.sum(sums * sums)) / size
        third += float(np.sum(sums * sums * sums)) / size
    return third / second**1.5 if second > 1e-100 else 0.0


def _long_enough(runs: Sequence[Cells]) -> list[Cells]:
    """Much shorter runs would limit the frequencies that all can give, so the others speak for them."""
    longest = max(map(len, runs))
    return [run for run in runs if SHORT_RUN * len(run) >= longest and len(run) > 1]


def _effective_number(weights: Floats) -> float:
    """Of runs with these weights, by Kish's formula."""
    shares = weights / weights.sum()
    return 1 / float(np.sum(shares * shares))


def _summed_powers(errors: Sequence[Floats]) -> Floats:
    """At the frequencies that every run has."""
    powers = [spectral.powers(series) for series in errors]
    count = min(map(len, powers))
    summed: Floats = np.sum([power[:count] for power in powers], axis=0)
    return summed


def _with_run_means(
    within: StandardError, totals: Cells, effective_runs: float
) -> tuple[StandardError, bool]:
    """The error in the light of the runs' means, and whether those differ by more than `within` explains."""
    squares = float(np.sum(batch_errors(totals, totals.population_std, totals.weight) ** 2))
    between = squares * effective_runs / (effective_runs - 1) + 1e-200
    differ = between > within.stderr**2 * f_quantile(DIFFER_LEVEL, effective_runs - 1, within.df)
    return spectral.across_runs(within, between, effective_runs), differ


def _effective_batches_needed(batch_skew: float, batches: int, observations: float) -> float:
    skew_of_one = min(batch_skew * math.sqrt(batches), MOST_SKEW)
    needed = FEWEST_EFFECTIVE + PER_SQUARED_SKEW * skew_of_one**2
    if batches < observations / 2:  # a sketch has few batches, and no longer run would give it more
        return min(needed, max(batches / 2, FEWEST_EFFECTIVE))
    return needed


def _lengthening_until_flat(fit: spectral.Fit, effective_runs: float) -> float:
    """How many times longer the runs must be for a flat start of the spectrum, or 0 if it is flat now."""
    flat_until = math.ceil(FLAT_UNTIL / effective_runs)
    for times_longer in (32, 16, 8, 4, 2):  # a longer run moves every frequency up in proportion
        if fit.chance_of_fall(2.0, math.ceil(2 * flat_until / times_longer)) > SLOW_CHANCE:
            return times_longer
    return 0.0


@dataclass(frozen=True)
class Precision:
    stderr: float
    df: float
    skew: float  # of the mean's distribution
    events: float  # a sum of this many like events would be as skewed
    shortfall: float  # above 1, how many times longer the runs should be
    runs_differ: bool  # by more than the noise within them explains
    fit: spectral.Fit
    amplitudes: Floats  # the roots of the spectrum, from frequency 1

    @classmethod
    def of(cls, runs: Sequence[Cells]) -> "Precision":
        """`runs` are equal batches of series that are not all one constant.

        The numbered steps are those of docs/method.md, under "The interval for the mean".
        """
        totals = Cells.chain([run.pooled() for run in runs])
        telling = _long_enough(runs)
        if len(runs) > 1 and not telling:  # single values: they are their own batches
            return cls.of([totals])
        scale, effective_runs = totals.population_std, _effective_number(totals.weights)

        # 1. What each batch adds to the error of the mean, and the spectrum of that.
        weight = math.sqrt(totals.weight * sum(run.weight for run in telling))
        errors = [batch_errors(run, scale, weight) for run in telling]
        # A periodic series has no power here, but its mean is still off by a part of one observation.
        least_variance = totals.length**-2
        power = _summed_powers(errors) + least_variance

        # 2. The spectrum at frequency 0, averaged over the family of fits.
        fit = spectral.fit(power, min(effective_runs, len(telling)))

        # 3. What the means of the runs add to that.
        error, runs_differ = fit.error, False
        if effective_runs > SEVERAL_RUNS:
            error, runs_differ = _with_run_means(fit.error, totals, effective_runs)

        # 4. The skewness of the mean: allowing for correlation, and as if the batches were independent.
        skew = _skewness(errors, max(SKEW_WINDOWS / effective_runs, FEWEST_WINDOWS))
        batch_skew = abs(_skewness(errors, math.inf))
        events = max(abs(skew), batch_skew, 1e-9) ** -2

        # 5. Whether the runs are long enough for all this to hold.
        batches = sum(map(len, errors))
        uncorrelated_variance = least_variance + sum(float(np.sum(series * series)) for series in errors)
        effective_batches = batches * uncorrelated_variance / fit.error.stderr**2
        needed = _effective_batches_needed(batch_skew, batches, totals.length)
        shortfall = max(needed / max(effective_batches, 1.0), _lengthening_until_flat(fit, effective_runs))

        return cls(
            error.stderr * scale, error.df, skew, events, shortfall, runs_differ, fit, np.sqrt(power) * scale
        )

    def sharpened(self, variance: float) -> "Precision":
        """For one run that stopped itself, of a process with no hidden slow component to allow for."""
        count = int(min(variance / self.stderr / self.stderr / EFFECTIVE_PER_FREQUENCY, len(self.amplitudes)))
        if count < FEWEST_FLAT:
            return self
        plain = math.hypot(*self.amplitudes[:count]) / math.sqrt(count)
        if self.stderr > MOST_SHARPENING * plain:
            return self
        return replace(self, stderr=plain * (1 + STOPPING_ALLOWANCE / count), df=float(count))

    def multiple(self, confidence: float) -> float:
        """How many standard errors a symmetric interval spans on each side."""
        return t_quantile(confidence, self.df) * (1 + SKEW_WIDENING * self.skew**2)

    def reach(self, confidence: float) -> tuple[float, float]:
        """How far below and above the mean the interval goes.

        This is the Cornish-Fisher shift of Johnson (1978), bent so that it stays monotone.
        """
        t, skew = t_quantile(confidence, self.df), SKEW_GAIN * self.skew
        bend = skew * t / 3
        stretch, unit = math.hypot(1, bend), self.multiple(confidence) / t * self.stderr
        return unit * max(t * (stretch - bend) - skew / 6, 0), unit * max(t * (stretch + bend) + skew / 6, 0)
