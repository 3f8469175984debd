"""Intervals for quantiles of a correlated series, after Woodruff (1952).

The share of the series beyond the estimate is a mean, and has an interval like any other. The quantile's
interval runs between the order statistics that this uncertainty in rank allows. It needs no density, so
it also holds for ties.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..inputs.sources import Array
from ..summaries.kept import Influence
from .batching import Batching
from .bounds import Bounds
from .findings import FewInTail, Found
from .independent import quantile_ranks, rank_estimate
from .passing import Passes
from .precision import SAFETY
from .shares import Share, shifted
from .steady import SteadyState
from .student import t_quantile
from .tuning import TUNING

# Observations in the nearer tail, from which one more or fewer changes the error of its share by about 1%.
MANY_IN_TAIL = 40
MOST_TIED = 0.25  # of the ranks in an interval, up to which a quantile moves smoothly enough to be paired


class Sides(NamedTuple):
    """The weight of each cell below a value and above it, and of all."""

    below: Floats
    above: Floats
    all_below: float
    all_above: float

    @classmethod
    def of(cls, weights: Floats) -> "Sides":
        """From a row for each cell."""
        below, above = weights[:, 0], weights[:, 1]
        return cls(below, above, float(below.sum()), float(above.sum()))


def _shares(batching: Batching, sides: Sides, steady: SteadyState) -> tuple[Share, Share]:
    """Those below and above a value."""
    weight = steady.whole.weight
    observations_per_weight = steady.whole.length / weight
    below = Share(steady, batching, sides.below, sides.all_below)
    in_tail = min(sides.all_below, sides.all_above) * observations_per_weight
    tied = (weight - sides.all_below - sides.all_above) * observations_per_weight
    is_exact = batching is steady.batching  # a sketch has batches of its own, and knows sides only roughly
    mirrored = is_exact and in_tail >= MANY_IN_TAIL and tied < 1.5
    return below, Share(steady, batching, sides.above, sides.all_above, below if mirrored else None)


def rank_of(p: float, steady: SteadyState) -> float:
    """The quantile is the least value by which the weight reaches this, as in NumPy's inverted_cdf."""
    return p * steady.whole.weight if steady.weighted else math.ceil(p * steady.whole.weight)


def are_binomial(steady: SteadyState) -> bool:
    """Whether counts are binomial, so that the classical intervals for shares and quantiles hold."""
    return steady.assumptions.independent and not steady.weighted


def binomial_quantiles(
    n: int,
    ps: Sequence[float],
    confidence: float,
    values_at: Callable[[list[float]], Passes[dict[float, float]]],
) -> Passes[dict[float, Bounds]]:
    """Those of n replications. `values_at` finds the exact order statistics of some ranks."""
    ranks = {rank for p in ps for rank in quantile_ranks(n, p, confidence, "binomial") if 1 <= rank <= n}
    values = yield from values_at(sorted(ranks))
    return {p: Bounds.of(rank_estimate(n, p, confidence, "binomial", values)) for p in ps}


def _influence(p: float, above: Array, low: float, high: float, tied: float) -> Influence | None:
    """The shares `low` and `high` lie below the ends of the interval. Where many tie, it moves in jumps."""
    if not 0 < low < high < 1 or tied > MOST_TIED * (high - low):
        return None
    log_odds = math.log(high / (1 - high) * (1 - low) / low)
    return Influence(above, 1 / log_odds / p / (1 - p))


class RankInterval(NamedTuple):
    """The ranks of a quantile's interval. One that lies beyond the sample is infinite."""

    low: float
    high: float
    findings: Found = ()
    influence: Influence | None = None  # with the scale that an interval of width 1 would have

    @classmethod
    def of(
        cls, p: float, batching: Batching, sides: Sides, steady: SteadyState, confidence: float
    ) -> "RankInterval":
        """`sides` are those of the quantile in the cells of `batching`."""
        weight, rank = steady.whole.weight, rank_of(p, steady)
        if steady.whole.squares == 0:
            return cls(rank, rank)
        below, above = _shares(batching, sides, steady)
        # With ties the two shares lie apart, and the one nearer to p is the one in doubt.
        nearer = below if below.value / p > above.value / (1 - p) else above
        found = nearer.findings(p)

        def beyond(share: Share, tail: float) -> float:
            """The least weight that may lie at or beyond the true quantile on this side."""
            if share.precision is None:
                return weight if share.unseen(confidence) < tail else -math.inf
            # The sample's share beyond the true quantile is below the true one by as much as the truth is
            # above.
            least = shifted(tail, -share.log_odds_reach(confidence)[1]) * weight
            if least < weight / steady.whole.length:
                return -math.inf
            return least if steady.weighted else math.floor(least)

        low, high = beyond(below, p), weight - beyond(above, 1 - p)
        if not steady.weighted:  # the k-th largest of n has the rank n - k + 1
            high += 1
        if math.isinf(high - low) and not any(isinstance(each, FewInTail) for each in found):
            events = min(nearer.in_tail(p), TUNING.fewest_in_tail)
            found = (*found, FewInTail(events, SAFETY * TUNING.fewest_in_tail))
        low, high = min(low, rank), max(high, rank)
        tied = 1 - below.value - above.value
        compact = sides.above.astype(np.uint8 if batching.has_every_value else np.float32)
        return cls(low, high, found, _influence(p, compact, low / weight, high / weight, tied))

    def bounds(self, value: float, low: float, high: float, confidence: float, method: str) -> Bounds:
        stderr = (high - low) / 2 / t_quantile(confidence, math.inf)
        influence = self.influence and Influence(self.influence.sums, self.influence.scale * (high - low))
        return Bounds(value, low, high, stderr, method, self.findings, influence=influence)


def paired_binomial(p: float, found: Bounds, above: Floats, confidence: float) -> Bounds:
    """The quantile of replications, with its influence. `above` is each cell's count above it."""
    assert found.n is not None
    low, middle, high = (rank / found.n for rank in quantile_ranks(found.n, p, confidence, "binomial"))
    tied = 1 - middle - float(above.sum()) / found.n
    if (influence := _influence(p, above.astype(np.float32), low, high, tied)) is None:
        return found
    return found._replace(influence=influence._replace(scale=influence.scale * (found.high - found.low)))
