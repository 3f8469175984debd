"""How well the mean of one or more runs is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectrum
from .student import f_quantile, t_quantile

# These were tuned together with the priors of spectrum.py.
SKEW_WINDOWS = 32  # the skew of the mean is judged from windows of this share of a run
SKEW_GAIN = 1.5  # a sample's skewness falls short of the true one, most of all in the runs that miss
SKEW_WIDENING = 1.5  # two-sided coverage falls with the square of the skew
FLAT_UNTIL = 32  # a run is long enough if its spectrum has not halved by this frequency
SLOW_CHANCE = 0.4  # about 2% of independent series pass this posterior probability that it has
FEWEST_EFFECTIVE = 40  # effective batches that a symmetric series needs
PER_SQUARED_SKEW = 32  # and the further need of a skewed one, after Cochran's rule
MOST_SKEW = 2.5  # more than this comes from single outliers, which the skewed interval allows for
DIFFER_LEVEL = 0.98  # of the F test between runs; false alarms then match those of SLOW_CHANCE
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


@dataclass(frozen=True)
class Precision:
    stderr: float
    df: float
    skew: float  # of the mean's distribution
    events: float  # a sum of this many like events would be as skewed
    shortfall: float  # above 1, how many times longer the runs should be
    runs_differ: bool  # by more than the noise within them explains
    fit: spectrum.Fit
    amplitudes: Floats  # the roots of the spectrum, from frequency 1

    @classmethod
    def of(cls, runs: Sequence[Cells]) -> "Precision":
        """`runs` are equal batches of series that are not all one constant."""
        whole = Cells.chain([run.pooled() for run in runs])
        scale, shares = whole.spread, whole.weights / whole.weight
        # Much shorter runs would limit the frequencies that all can give; the others speak for them.
        longest = max(map(len, runs))
        telling = [run for run in runs if 8 * len(run) >= longest and len(run) > 1]
        if len(runs) > 1 and not telling:  # single values: they are their own batches
            return cls.of([whole])
        weight = math.sqrt(whole.weight * sum(run.weight for run in telling))
        errors = [batch_errors(run, scale, weight) for run in telling]
        powers = [spectrum.powers(series) for series in errors]
        count, effective_runs = min(map(len, powers)), 1 / float(np.sum(shares * shares))
        # A periodic series has no power here, but its mean is still off by a part of one observation.
        least = whole.length**-2
        power = np.sum([power[:count] for power in powers], axis=0) + least
        fit = spectrum.fit(power, min(effective_runs, len(telling)))
        spread, runs_differ = fit.spread, False
        if effective_runs > 1.01:
            squares = float(np.sum(batch_errors(whole, scale, whole.weight) ** 2))
            between = squares * effective_runs / (effective_runs - 1) + 1e-200
            runs_differ = between > spread.stderr**2 * f_quantile(DIFFER_LEVEL, effective_runs - 1, spread.df)
            spread = spectrum.across_runs(spread, between, effective_runs)

        batches = sum(map(len, errors))
        uncorrelated = least + sum(float(np.sum(series * series)) for series in errors)
        effective = batches * uncorrelated / fit.spread.stderr**2
        unwindowed = abs(_skewness(errors, math.inf))
        needed = FEWEST_EFFECTIVE + PER_SQUARED_SKEW * min(unwindowed * math.sqrt(batches), MOST_SKEW) ** 2
        if batches < whole.length / 2:  # a sketch has few batches, and no longer run would give it more
            needed = min(needed, max(batches / 2, FEWEST_EFFECTIVE))
        shortfall = needed / max(effective, 1.0)
        flat_until = math.ceil(FLAT_UNTIL / effective_runs)
        for times_longer in (2, 4, 8, 16, 32):  # a longer run moves every frequency up in proportion
            if fit.chance_of_fall(2.0, math.ceil(2 * flat_until / times_longer)) > SLOW_CHANCE:
                shortfall = max(shortfall, times_longer)
        skew = _skewness(errors, max(SKEW_WINDOWS / effective_runs, 8))
        events = max(abs(skew), unwindowed, 1e-9) ** -2
        amplitudes = np.sqrt(power) * scale
        return cls(spread.stderr * scale, spread.df, skew, events, shortfall, runs_differ, fit, amplitudes)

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
