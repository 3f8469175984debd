"""Ratios of positive values, by their logarithms, and the variation between benchmark processes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from .student import t_quantile

# In 586 public JMH benchmarks, forks differed by 2% in the median one. That figure varied so widely, within
# each suite too, that it is worth only 1.3 degrees of freedom.
TYPICAL_VARIATION, VARIATION_DF = 0.02, 1.3
PUBLIC_WEIGHT = 2  # that figure counts as so many benchmarks of the suite at hand
LEAST_VARIATION = 0.001  # so that equal readings of a coarse clock do not count as no variation
# With one process a side. The 99th percentile of that set is 24%, which calls for so heavy a tail.
ASSUMED_VARIATION, ASSUMED_DF = 0.03, 3.0
LOG_BATCHES = 32  # of a longer run, so that slow calls that recur still count in full
WILD = math.log(2)  # the one furthest timing at each end counts as at most this far from its neighbour
LARGEST_LOG = 700.0  # whose exponential is finite


class Spread(NamedTuple):
    """A standard error or a standard deviation, of logarithms."""

    size: float
    df: float

    def times(self, factor: float) -> "Spread":
        return Spread(self.size * factor, self.df)

    def plus(self, other: "Spread") -> "Spread":
        """Of a sum of independent terms, by Welch and Satterthwaite's rule."""
        size = math.hypot(self.size, other.size)
        if size == 0:
            return Spread(0.0, min(self.df, other.df))
        inverse = sum((term.size / size) ** 4 / term.df for term in (self, other))
        return Spread(size, 1 / inverse if inverse else math.inf)


class LogRatio(NamedTuple):
    value: float
    error: Spread
    method: str
    assumed: Spread = Spread(0.0, math.inf)  # a further error, which the data do not show

    @property
    def stderr(self) -> float:
        return math.hypot(self.error.size, self.assumed.size)

    def estimate(self, confidence: float, warnings: Sequence[Caveat] = ()) -> Estimate:
        """Each error keeps its own degrees of freedom, so that noise never thins the assumed tail."""
        reach = math.hypot(*(t_quantile(confidence, df) * size for size, df in (self.error, self.assumed)))
        return ratio_estimate(self, self.value - reach, self.value + reach, confidence, warnings)


def ratio_estimate(
    log: LogRatio, low: float, high: float, confidence: float, warnings: Sequence[Caveat]
) -> Estimate:
    value, low, high = (math.exp(min(max(x, -LARGEST_LOG), LARGEST_LOG)) for x in (log.value, low, high))
    df = min(log.error.df, log.assumed.df)
    return Estimate(value, low, high, value * log.stderr, confidence, log.method, tuple(warnings), df)


def run_logs(run: Cells) -> Floats:
    """The logarithms of a run's values, or of its batch means."""
    bounds = np.unique(run.edges.searchsorted(np.linspace(0, run.length, LOG_BATCHES + 1)))
    batches = run if len(run) < 2 * LOG_BATCHES else run.pool(np.minimum(bounds, len(run)))
    logs: Floats = np.log(np.maximum(batches.means, batches.minima)[batches.weights > 0])
    if len(logs) < 3:
        return logs
    ordered = np.sort(logs)
    return np.clip(logs, ordered[1] - WILD, ordered[-2] + WILD)


def iteration_error(logs: Floats) -> Spread:
    """Of their mean, as if each depended on the one before."""
    n, offsets = len(logs), logs - logs.mean()
    if not (squares := float(offsets.dot(offsets))):
        return Spread(0.0, math.inf)
    correlation = min(max(float(offsets[1:].dot(offsets[:-1])) / squares, 0.0), 0.9)
    inflation = (1 + correlation) / (1 - correlation)
    return Spread(math.sqrt(inflation * squares / (n - 1) / n), max((n - 1) / inflation, 2.0))


def pooled_spread(*sides: Floats) -> Spread:
    df = sum(len(side) - 1 for side in sides)
    return Spread(math.sqrt(sum(float(side.var()) * len(side) for side in sides) / df), df)


def moderated(spreads: Sequence[Spread]) -> list[Spread]:
    """Each benchmark's standard deviation, drawn towards that of its suite as in Smyth (2004)."""
    from scipy.special import digamma

    def log_bias(df: float) -> float:
        """Of the logarithm of a sample variance."""
        return float(digamma(df / 2)) - math.log(df / 2)

    logs = [2 * math.log(max(size, LEAST_VARIATION)) - log_bias(df) for size, df in spreads]
    typical = (sum(logs) + PUBLIC_WEIGHT * 2 * math.log(TYPICAL_VARIATION)) / (len(logs) + PUBLIC_WEIGHT)
    prior = VARIATION_DF * math.exp(typical + log_bias(VARIATION_DF))
    return [
        Spread(math.sqrt((prior + df * size**2) / (VARIATION_DF + df)), VARIATION_DF + df)
        for size, df in spreads
    ]
