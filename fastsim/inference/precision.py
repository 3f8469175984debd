"""How well the mean of one or more runs is known."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels.jit import Floats
from fastsim_kernels.mean_error import mean_error, skewness

from ..summaries.cells import Cells
from . import spectral
from .batching import Batching
from .findings import SlowVariation, TooShort
from .spectral import Spectrum
from .student import t_quantile
from .tuning import TUNING

SAFETY = 1.5  # times the length that seems to be needed, so that following the advice is likely to be enough


def batch_errors(batches: Cells, scale: float, weight: float) -> Floats:
    """What each batch adds to the error of a mean over `weight`, in units of `scale`."""
    return batches.weights * (1 / weight) * batches.deviations(batches, scale)


def _effective_batches_needed(skew_of_batches: float, batches: int, observations: float) -> float:
    needed = TUNING.fewest_effective + TUNING.per_squared_skew * min(skew_of_batches, TUNING.most_skew) ** 2
    if batches < observations / 2:  # a sketch has few batches, and no longer run would give it more
        return min(needed, max(batches / 2, TUNING.fewest_effective))
    return needed


def _lengthening_until_flat(spectrum: Spectrum, effective_runs: float) -> float:
    """How many times longer the runs must be for a flat start of the spectrum, or 0 if it is flat now."""
    flat_until, needed = math.ceil(TUNING.flat_until / effective_runs), 0
    if spectrum.cosines < len(spectrum.powers):  # of higher frequencies the fit knows only its prior
        flat_until = min(flat_until, spectrum.cosines // 3)
    for times_longer in (2, 4, 8, 16, 32):  # a longer run moves every frequency up in proportion
        if spectrum.chance_of_fall(2.0, math.ceil(2 * flat_until / times_longer)) <= TUNING.slow_chance:
            break
        needed = times_longer
    return needed


@dataclass
class Precision:
    stderr: float
    df: float
    errors: Floats  # what each batch adds to the error, in units of the series' std
    events: float  # a sum of this many like values would be as skewed as the mean is
    batch_skew: float  # the skewness of the batch means, without its sign
    skew: float = 0.0  # of the mean's distribution, as far as the interval allows for it
    spectrum: Spectrum | None = None  # None where the batches or the runs are known to be independent
    shortfall: float = 0.0  # above 1, how many times longer the runs should be for that spectrum
    hidden_shortfall: float = 0.0  # likewise, for a variation beneath spikes

    @classmethod
    def of_independent(cls, errors: Floats, std: float) -> "Precision":
        """Student's, from what each independent part adds to the error, in units of `std`."""
        count, variance = len(errors), float(errors.dot(errors))
        df, skew = max(count - 1, 1), abs(skewness(variance, float(errors.dot(errors * errors))))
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
        return replace(self, skew=skewness(float(errors.dot(errors)), float(errors.dot(errors * errors))))

    @classmethod
    def of(cls, batching: Batching, means: Floats, std: float) -> "Precision":
        """Of a correlated series with these batch means, perhaps all less one number. `std` is above 0."""
        if not batching.layout.fitted_batches:  # runs of single values are the batches of one series
            return cls.of(Batching([batching.totals]), means, std)
        (family, rules), layout = spectral.family(), batching.layout
        errors, powers, posterior = (
            np.empty(len(means)),
            np.empty(layout.frequencies),
            np.empty(len(family.log_priors)),
        )
        found = mean_error(means, std, layout, family, rules, (errors, powers, posterior))
        spectrum = Spectrum(
            powers,
            found.line,
            found.cosines,
            posterior,
            found.df_within,
            found.effective_share,
            found.between_ratio,
        )
        batches, uncorrelated_skew = layout.fitted_batches, abs(found.uncorrelated_skew)
        events = max(abs(found.skew), uncorrelated_skew, 1e-9) ** -2
        batch_skew = uncorrelated_skew * batches**0.5

        # 6. Whether the runs are long enough for all this to hold.
        needed = _effective_batches_needed(batch_skew, batches, batching.length)
        shortfall = max(
            needed / max(found.effective_share * batches, 1),
            _lengthening_until_flat(spectrum, batching.effective_runs),
        )
        return cls(found.stderr * std, found.df, errors, events, batch_skew, found.skew, spectrum, shortfall)

    def shortness(self, effective: float, fewest: float = 0.0) -> TooShort | SlowVariation | None:
        """Of a series with so many `effective` observations, which should be `fewest` at least."""
        if self.spectrum is None or (shortfall := max(self.shortfall, fewest / effective)) <= 1:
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
