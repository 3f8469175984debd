"""How well the mean of one or more runs is known."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels import batch_series
from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectral
from .batching import Batching
from .periodic import FEWEST_COSINES, RISES_BEYOND, Band, band_of, levelled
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
FEWEST_BEHIND_MEAN = 4  # rare events; about 1% of lognormal runs of 1,000 look this sparse
FEWEST_WINDOWS = 8  # in each of many runs
SEVERAL_RUNS = 1.01  # effective runs; below this, one run has all the weight
# For a process known to mix. These were set on stopped M/M/1 runs, with other seeds than docs/coverage.md.
EFFECTIVE_PER_FREQUENCY = 10  # a queue's spectrum is within a few percent of flat that far
FEWEST_FLAT = 48
MOST_SHARPENING = 1.15  # a fit that exceeds the plain average by more has seen something slow
STOPPING_ALLOWANCE = 4  # over the degrees of freedom: a run tends to stop when its error is underestimated


def batch_errors(batches: Cells, scale: float, weight: float) -> Floats:
    """What each batch adds to the error of a mean over `weight`, in units of `scale`."""
    return batches.weights * (1 / weight) * (batches.deviations(batches) * (1 / scale))


def _skewness(second: float, third: float) -> float:
    return third / second**1.5 if second > 1e-100 else 0.0


def _usable(power: Floats, band: Band, overall: float, runs: float, batching: Batching) -> Floats:
    """The powers within the band. `overall` is the mean power of all frequencies that the batches have."""
    within = power[: band.cosines]
    may_rise = batching.may_rise and not band.line and band.cosines >= FEWEST_COSINES
    return (
        levelled(within, runs) if may_rise and overall > RISES_BEYOND * within.sum() / len(within) else within
    )


def _with_run_means(
    within: StandardError, run_means: Floats, batching: Batching
) -> tuple[StandardError, float]:
    """The error in the light of the runs' means, and their variance over what `within` explains."""
    shares, runs = batching.run_shares, batching.effective_runs
    errors = shares * (run_means - shares.dot(run_means))
    between = float(errors.dot(errors)) * runs / (runs - 1) + 1e-200
    return spectral.across_runs(within, between, runs), between / within.stderr**2


def _effective_batches_needed(batch_skew: float, batches: int, observations: float) -> float:
    skew_of_one = min(batch_skew * math.sqrt(batches), MOST_SKEW)
    needed = FEWEST_EFFECTIVE + PER_SQUARED_SKEW * skew_of_one**2
    if batches < observations / 2:  # a sketch has few batches, and no longer run would give it more
        return min(needed, max(batches / 2, FEWEST_EFFECTIVE))
    return needed


def _lengthening_until_flat(fit: spectral.Fit, effective_runs: float, narrowed: Band | None) -> float:
    """How many times longer the runs must be for a flat start of the spectrum, or 0 if it is flat now."""
    flat_until, needed = math.ceil(FLAT_UNTIL / effective_runs), 0
    if narrowed is not None:  # of higher frequencies the fit knows only its prior
        flat_until = min(flat_until, narrowed.cosines // 3)
    for times_longer in (2, 4, 8, 16, 32):  # a longer run moves every frequency up in proportion
        if fit.chance_of_fall(2.0, math.ceil(2 * flat_until / times_longer)) <= SLOW_CHANCE:
            break
        needed = times_longer
    return needed


@dataclass
class Precision:
    stderr: float
    df: float
    skew: float  # of the mean's distribution
    events: float  # a sum of this many like events would be as skewed
    shortfall: float  # above 1, how many times longer the runs should be
    effective_share: float  # the effective batches, of all
    band: Band
    between_ratio: float  # the variance between runs, over what the noise within them explains; 0 for one
    fit: spectral.Fit
    errors: Floats  # what each batch adds to the error, in units of the series' std
    amplitudes: Floats  # the roots of its spectrum from frequency 1, likewise

    @classmethod
    def of(cls, batching: Batching, means: Floats, std: float) -> "Precision":
        """Of a series with these batch means, which may all be less one number, and a `std` above 0.

        The numbered steps are those of docs/method.md, under "The interval for the mean".
        """
        if not batching.telling_counts:  # runs of single values are the batches of one series
            return cls.of(Batching([batching.totals], batching.may_cycle, batching.may_rise), means, std)
        telling, effective_runs = (batching.telling_starts, batching.telling_stops), batching.effective_runs

        # 1. What each batch adds to the error of the mean, and the spectrum of that. The unit is `std`.
        errors, run_means = batching.errors(means / std)
        # A periodic series has no power here, but its mean is still off by a part of one observation.
        least_variance = batching.length**-2
        frequencies = min(spectral.FREQUENCIES, min(batching.telling_counts) - 1)
        power = (
            spectral.summed_powers(errors, *telling, frequencies) / batching.telling_share + least_variance
        )

        # 2. The spectrum at frequency 0, averaged over the family of fits to the band below any cycle.
        summed_runs = min(effective_runs, len(batching.telling_counts))
        band = band_of(power, summed_runs) if batching.may_cycle else Band(0.0, len(power))
        uncorrelated_variance, third = batch_series.window_moments(errors, *telling, math.inf)
        overall_power = uncorrelated_variance / batching.telling_share + least_variance
        fit = spectral.fit(_usable(power, band, overall_power, summed_runs, batching), summed_runs)

        # 3. What the means of the runs add to that.
        error, between_ratio = fit.error, 0.0
        if effective_runs > SEVERAL_RUNS:
            error, between_ratio = _with_run_means(fit.error, run_means, batching)

        # 4. The skewness of the mean: allowing for correlation, and as if the batches were independent.
        windows = float(max(SKEW_WINDOWS / effective_runs, FEWEST_WINDOWS))
        skew = _skewness(*batch_series.window_moments(errors, *telling, windows))
        batch_skew = abs(_skewness(uncorrelated_variance, third))
        events = max(abs(skew), batch_skew, 1e-9) ** -2

        # 5. Whether the runs are long enough for all this to hold.
        batches = sum(batching.telling_counts)
        effective_batches = batches * overall_power / fit.error.stderr**2
        needed = _effective_batches_needed(batch_skew, batches, batching.length)
        shortfall = max(
            needed / max(effective_batches, 1.0),
            _lengthening_until_flat(fit, effective_runs, band if band.cosines < frequencies else None),
        )

        return cls(
            error.stderr * std,
            error.df,
            skew,
            events,
            shortfall,
            effective_batches / batches,
            band,
            between_ratio,
            fit,
            errors,
            np.sqrt(power),
        )

    def runs_differ(self, effective_runs: float) -> bool:
        return self.between_ratio > 0 and self.between_ratio > f_quantile(
            DIFFER_LEVEL, effective_runs - 1, self.fit.error.df
        )

    def sharpened(self, variance: float, std: float) -> "Precision":
        """For one run that stopped itself, of a process with no hidden slow component to allow for."""
        count = int(min(variance / self.stderr / self.stderr / EFFECTIVE_PER_FREQUENCY, self.band.cosines))
        if count < FEWEST_FLAT:
            return self
        plain = std * math.hypot(*self.amplitudes[:count]) / math.sqrt(count)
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
