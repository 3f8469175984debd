"""Intervals for quantiles of a correlated series, after Woodruff (1952).

The share of the series beyond the estimate is a mean, and has an interval like any other. The quantile's
interval runs between the order statistics that this uncertainty in rank allows. It needs no density, so
it also holds for ties.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from ..summaries.histogram import Histogram
from ..summaries.profile import FINE_BINS
from . import caveats
from .batching import Batching
from .shares import FEWEST_EVENTS, Share, shifted
from .steady import SteadyState
from .student import t_quantile

# Observations in the nearer tail, from which one more or fewer changes the error of its share by about 1%.
MANY_IN_TAIL = 40


def _shares(batching: Batching, sides: Floats, steady: SteadyState, exact: bool) -> tuple[Share, Share]:
    """Those below and above a value. `sides` has each cell's weight there."""
    weight, length = steady.whole.weight, steady.whole.length
    fallback = min(steady.ess, length)
    weight_below, weight_above = sides.sum(axis=0).tolist()
    below = Share(batching, sides[:, 0], weight_below, fallback)
    in_tail = min(weight_below, weight_above) / weight * length
    tied = (weight - weight_below - weight_above) / weight * length
    mirrored = exact and in_tail >= MANY_IN_TAIL and tied < 1.5
    return below, Share(batching, sides[:, 1], weight_above, fallback, below.precision if mirrored else None)


def rank_of(p: float, steady: SteadyState) -> float:
    """The quantile is the least value by which the weight reaches this, as in NumPy's inverted_cdf."""
    return p * steady.whole.weight if steady.weighted else math.ceil(p * steady.whole.weight)


@dataclass(frozen=True)
class RankInterval:
    """The ranks of a quantile's interval. One that lies beyond the sample is infinite."""

    low: float
    high: float
    confidence: float
    warnings: tuple[Caveat, ...]

    @classmethod
    def of(
        cls,
        p: float,
        batching: Batching,
        sides: Floats,
        steady: SteadyState,
        confidence: float,
        exact: bool = True,
    ) -> "RankInterval":
        """`sides` has a row for each cell of `batching`: its weight below and above the quantile, which a
        sketch knows only roughly.
        """
        weight, rank = steady.whole.weight, rank_of(p, steady)
        if steady.whole.squares == 0:
            return cls(rank, rank, confidence, steady.warnings)
        below, above = _shares(batching, sides, steady, exact)
        # With ties the two shares lie apart, and the one nearer to p is the one in doubt.
        doubted = below if below.value / p > above.value / (1 - p) else above
        warnings = doubted.warnings(p)

        def beyond(share: Share, tail: float) -> float:
            """The least weight that may lie at or beyond the true quantile on this side."""
            if share.precision is None:
                return weight if share.unseen(confidence) < tail else -math.inf
            least = shifted(tail, -share.log_odds_reach(confidence)) * weight
            if least < weight / steady.whole.length:
                return -math.inf
            return least if steady.weighted else math.floor(least)

        low, high = beyond(below, p), weight - beyond(above, 1 - p)
        if not steady.weighted:  # the k-th largest of n has the rank n - k + 1
            high += 1
        if math.isinf(high - low) and not any(w.code == "few_tail_observations" for w in warnings):
            events = min(min(p, 1 - p) * doubted.ess, FEWEST_EVENTS)
            warnings.append(caveats.few_tail_observations(events, 1.5 * FEWEST_EVENTS))
        return cls(
            min(low, rank),
            max(high, rank),
            confidence,
            caveats.with_one_figure((*steady.warnings, *warnings)),
        )

    def estimate(self, value: float, low: float, high: float, method: str) -> Estimate:
        stderr = (high - low) / 2 / t_quantile(self.confidence, math.inf)
        return Estimate(value, low, high, stderr, self.confidence, method, self.warnings)


def fine_histogram(steady: SteadyState) -> Histogram:
    cells = [cell for run in steady.profiles if run.fine for cell in run.fine.after(steady.cut).cells]
    return Histogram.join(cells, FINE_BINS)


def sketched(steady: SteadyState, ps: Sequence[float], confidence: float) -> dict[float, Estimate]:
    """Quantiles from the sketches. Each end of an interval goes to the far side of its bin."""
    if not ps:
        return {}
    coarse = [run.coarse.after(steady.cut) for run in steady.profiles if run.coarse]
    batching = Batching(
        [Cells.of_weights(run.lengths, run.weights) for run in coarse],
        steady.batching.may_cycle,
        steady.batching.may_rise,
    )
    histogram, estimates = fine_histogram(steady), {}
    for p in ps:
        value = histogram.value_at(rank_of(p, steady))
        sides = np.array([cell.sides(value) for run in coarse for cell in run.cells])
        ranks = RankInterval.of(p, batching, sides, steady, confidence, exact=False)
        low = histogram.bin_at(ranks.low).low if ranks.low > -math.inf else -math.inf
        high = histogram.bin_at(ranks.high).high if ranks.high < math.inf else math.inf
        estimates[p] = ranks.estimate(value, low, high, "sketch")
    return estimates
