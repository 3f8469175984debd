"""How well the mean of one or more runs is known."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastsim_kernels import batch_series
from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectral
from .batching import Batching
from .findings import SlowVariation, TooShort
from .periodic import Band, band_of, levelled
from .spectral import StandardError
from .student import f_quantile, t_quantile
from .tuning import TUNING

SEVERAL_RUNS = 1.01  # effective runs; below this, one run has all the weight
SAFETY = 1.5  # times the length that seems to be needed, so that following the advice is likely to be enough


def batch_errors(batches: Cells, scale: float, weight: float) -> Floats:
    """What each batch adds to the error of a mean over `weight`, in units of `scale`."""
    return batches.weights * (1 / weight) * batches.deviations(batches, scale)


def _skewness(second: float, third: float) -> float:
    return third / second**1.5 if second > 1e-100 else 0.0


def _usable(power: Floats, band: Band, overall: float, runs: float) -> Floats:
    """The powers within the band. `overall` is the mean power of all frequencies that the batches have."""
    within = power[: band.cosines]
    may_rise = not band.line and band.cosines >= TUNING.fewest_cosines
    rises = may_rise and overall > TUNING.plain_rise * within.sum() / len(within)
    return levelled(within, runs) if rises else within


def _with_run_means(
    within: StandardError, run_means: Floats, batching: Batching
) -> tuple[StandardError, float]:
    """The error in the light of the runs' means, and their variance over what `within` explains."""
    shares, runs = batching.run_shares, batching.effective_runs
    errors = shares * (run_means - shares.dot(run_means))
    between = float(errors.dot(errors)) * runs / (runs - 1) + 1e-200
    return spectral.across_runs(within, between, runs), between / within.stderr**2


def _effective_batches_needed(skew_of_batches: float, batches: int, observations: float) -> float:
    needed = TUNING.fewest_effective + TUNING.per_squared_skew * min(skew_of_batches, TUNING.most_skew) ** 2
    if batches < observations / 2:  # a sketch has few batches, and no longer run would give it more
        return min(needed, max(batches / 2, TUNING.fewest_effective))
    return needed


def _lengthening_until_flat(fit: spectral.Fit, effective_runs: float, narrowed: Band | None) -> float:
    """How many times longer the runs must be for a flat start of the spectrum, or 0 if it is flat now."""
    flat_until, needed = math.ceil(TUNING.flat_until / effective_runs), 0
    if narrowed is not None:  # of higher frequencies the fit knows only its prior
        flat_until = min(flat_until, narrowed.cosines // 3)
    for times_longer in (2, 4, 8, 16, 32):  # a longer run moves every frequency up in proportion
        if fit.chance_of_fall(2.0, math.ceil(2 * flat_until / times_longer)) <= TUNING.slow_chance:
            break
        needed = times_longer
    return needed


class Spectrum(NamedTuple):
    """What the fit saw, in units of the series' standard deviation."""

    powers: Floats  # from frequency 1
    band: Band
    fit: spectral.Fit
    effective_share: float  # the effective batches, of all
    between_ratio: float  # the variance between runs, over what the noise within them explains; 0 for one
    shortfall: float  # above 1, how many times longer the runs should be

    def runs_differ(self, effective_runs: float) -> bool:
        return self.between_ratio > 0 and self.between_ratio > f_quantile(
            TUNING.differ_level, effective_runs - 1, self.fit.error.df
        )


@dataclass
class Precision:
    stderr: float
    df: float
    errors: Floats  # what each batch adds to the error, in units of the series' std
    events: float  # a sum of this many like values would be as skewed as the mean is
    batch_skew: float  # the skewness of the batch means, without its sign
    skew: float = 0.0  # of the mean's distribution, as far as the interval allows for it
    spectrum: Spectrum | None = None  # None where the batches or the runs are known to be independent
    hidden_shortfall: float = 0.0  # as that of the spectrum, for a variation beneath spikes

    @classmethod
    def of_independent(cls, errors: Floats, std: float) -> "Precision":
        """Student's, from what each independent part adds to the error, in units of `std`."""
        count, variance = len(errors), float(errors.dot(errors))
        df, skew = max(count - 1, 1), abs(_skewness(variance, float(errors.dot(errors * errors))))
        return cls(
            std * math.sqrt(variance * count / df), df, errors, max(skew, 1e-9) ** -2, skew * count**0.5
        )

    @classmethod
    def of_clusters(cls, batching: Batching, means: Floats, std: float) -> "Precision":
        """By the jackknife over batches that are replications, and never less than of independent rows."""
        shares, count = batching.shares, len(means)
        errors = shares * (means - shares.dot(means)) / std * (1 - 1 / count) / np.maximum(1 - shares, 1e-9)
        found = cls.of_independent(errors, std)
        found.stderr = max(found.stderr, std / math.sqrt(batching.length))
        squares = errors * errors
        if (variance := float(squares.sum())) > 1e-100:
            # Satterthwaite's rule: a variance that rests on a few of the clusters is that much less sure.
            found.df = min(found.df, 2 / max(float(squares.dot(squares)) / variance**2 - 1 / count, 1e-9))
        return found.with_own_skew()

    def with_own_skew(self) -> "Precision":
        """For independent parts that are known to be skewed, so that the interval leans."""
        errors = self.errors
        return replace(self, skew=_skewness(float(errors.dot(errors)), float(errors.dot(errors * errors))))

    @classmethod
    def of(cls, batching: Batching, means: Floats, std: float) -> "Precision":
        """Of a correlated series with these batch means, which may all be less one number. `std` is above 0.

        The numbered steps are those of docs/method.md, under "The interval for the mean".
        """
        if not batching.fitted_counts:  # runs of single values are the batches of one series
            return cls.of(Batching([batching.totals]), means, std)
        fitted, effective_runs = (batching.fitted_starts, batching.fitted_stops), batching.effective_runs
        batches, runs = sum(batching.fitted_counts), len(batching.fitted_counts)

        # 1. What each batch adds to the error of the mean, and the spectrum of that. The unit is `std`.
        errors, run_means = batching.errors(means / std)
        # A periodic series has no power here, but its mean is still off by a part of one observation.
        least_variance = batching.length**-2
        frequencies = min(spectral.FREQUENCIES, min(batching.fitted_counts) - 1)
        power = spectral.summed_powers(errors, *fitted, frequencies) / batching.fitted_share + least_variance

        # 2. The band below any cycle or rise.
        summed_runs = min(effective_runs, runs)
        band = band_of(power, summed_runs)
        uncorrelated_variance, third = batch_series.window_moments(errors, *fitted, math.inf)
        overall_power = uncorrelated_variance / batching.fitted_share + least_variance

        # 3. The variance of the mean, averaged over the family of spectra.
        octaves = spectral.Octaves.of(errors, *fitted, batches // runs, batching.fitted_share)
        fit = spectral.fit(_usable(power, band, overall_power, summed_runs), summed_runs, octaves)

        # 4. What the means of the runs add to that.
        error, between_ratio = fit.error, 0.0
        if effective_runs > SEVERAL_RUNS:
            error, between_ratio = _with_run_means(fit.error, run_means, batching)

        # 5. The skewness of the mean: allowing for correlation, and as if the batches were independent.
        windows = max(TUNING.skew_windows / effective_runs, TUNING.fewest_skew_windows)
        skew = _skewness(*batch_series.window_moments(errors, *fitted, windows))
        uncorrelated_skew = abs(_skewness(uncorrelated_variance, third))
        events, batch_skew = max(abs(skew), uncorrelated_skew, 1e-9) ** -2, uncorrelated_skew * batches**0.5

        # 6. Whether the runs are long enough for all this to hold.
        effective_share = overall_power / fit.error.stderr**2 * fit.long_memory_factor()
        shortfall = max(
            _effective_batches_needed(batch_skew, batches, batching.length)
            / max(effective_share * batches, 1),
            _lengthening_until_flat(fit, effective_runs, band if band.cosines < frequencies else None),
        )

        spectrum = Spectrum(power, band, fit, effective_share, between_ratio, shortfall)
        return cls(error.stderr * std, error.df, errors, events, batch_skew, skew, spectrum)

    def shortness(self, effective: float, fewest: float = 0.0) -> TooShort | SlowVariation | None:
        """Of a series with so many `effective` observations, which should be `fewest` at least."""
        if self.spectrum is None or (shortfall := max(self.spectrum.shortfall, fewest / effective)) <= 1:
            return SlowVariation(SAFETY * self.hidden_shortfall) if self.hidden_shortfall else None
        if effective < TUNING.ample_effective:
            return TooShort(effective, SAFETY * shortfall)
        return SlowVariation(SAFETY * shortfall)

    def multiple(self, confidence: float) -> float:
        """How many standard errors a symmetric interval spans on each side."""
        return t_quantile(confidence, self.df) * (1 + TUNING.skew_widening * self.skew**2)

    def reach(self, confidence: float, bias: float = 0.0) -> tuple[float, float]:
        """How far below and above the mean the interval goes, if that may be off by `bias` standard errors.

        This is the Cornish-Fisher shift of Johnson (1978), bent so that it stays monotone. The truth lies on
        the other side from the bias.
        """
        t, skew = t_quantile(confidence, self.df), TUNING.skew_gain * self.skew
        bend = skew * t / 3
        scale, unit = math.hypot(1, bend), self.multiple(confidence) / t * self.stderr
        below = unit * max(t * (scale - bend) - skew / 6, 0) + max(bias, 0.0) * self.stderr
        above = unit * max(t * (scale + bend) + skew / 6, 0) - min(bias, 0.0) * self.stderr
        return below, above
