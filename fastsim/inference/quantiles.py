"""Intervals for quantiles of a correlated series, after Woodruff (1952).

The share of the series beyond the estimate is a mean, and has an interval like any other. The quantile's
interval runs between the order statistics that this uncertainty in rank allows. It needs no density, so
it also holds for ties.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from ..summaries.excess import Excess, excess_in, excess_of
from ..summaries.histogram import Histogram
from ..summaries.kept import Influence
from ..summaries.profile import FINE_BINS, Profile, sides_of
from .batching import Batching
from .bounds import Bounds
from .findings import FewInTail, Found
from .independent import quantile_ranks, rank_estimate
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


def _shares(batching: Batching, sides: Sides, steady: SteadyState, exact: bool) -> tuple[Share, Share]:
    """Those below and above a value."""
    weight = steady.whole.weight
    observations_per_weight = steady.whole.length / weight
    below = Share(steady, batching, sides.below, sides.all_below)
    in_tail = min(sides.all_below, sides.all_above) * observations_per_weight
    tied = (weight - sides.all_below - sides.all_above) * observations_per_weight
    mirrored = exact and in_tail >= MANY_IN_TAIL and tied < 1.5
    return below, Share(steady, batching, sides.above, sides.all_above, below if mirrored else None)


def rank_of(p: float, steady: SteadyState) -> float:
    """The quantile is the least value by which the weight reaches this, as in NumPy's inverted_cdf."""
    return p * steady.whole.weight if steady.weighted else math.ceil(p * steady.whole.weight)


def are_binomial(steady: SteadyState) -> bool:
    """Whether counts are binomial, so that the classical intervals for shares and quantiles hold."""
    return steady.assumptions.independent and not steady.weighted


def _influence(p: float, above: Floats, low: float, high: float, tied: float) -> Influence | None:
    """The shares `low` and `high` lie below the ends of the interval. Where many tie, it moves in jumps."""
    if not 0 < low < high < 1 or tied > MOST_TIED * (high - low):
        return None
    log_odds = math.log(high / (1 - high) * (1 - low) / low)
    return Influence(above.astype(np.float32), 1 / log_odds / p / (1 - p))


class RankInterval(NamedTuple):
    """The ranks of a quantile's interval. One that lies beyond the sample is infinite."""

    low: float
    high: float
    findings: Found = ()
    influence: Influence | None = None  # with the scale that an interval of width 1 would have

    @classmethod
    def of(
        cls,
        p: float,
        batching: Batching,
        sides: Sides,
        steady: SteadyState,
        confidence: float,
        exact: bool = True,
    ) -> "RankInterval":
        """`sides` are those of the quantile in the cells of `batching`. A sketch knows them only roughly."""
        weight, rank = steady.whole.weight, rank_of(p, steady)
        if steady.whole.squares == 0:
            return cls(rank, rank)
        below, above = _shares(batching, sides, steady, exact)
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
        return cls(low, high, found, _influence(p, sides.above, low / weight, high / weight, tied))

    def bounds(self, value: float, low: float, high: float, confidence: float, method: str) -> Bounds:
        stderr = (high - low) / 2 / t_quantile(confidence, math.inf)
        influence = self.influence and Influence(self.influence.sums, self.influence.scale * (high - low))
        return Bounds(value, low, high, stderr, method, self.findings, influence=influence)


def paired_binomial(p: float, found: Bounds, above: Floats, confidence: float) -> Bounds:
    """The quantile of replications, with its influence. `above` is each cell's count above it."""
    assert found.n is not None
    low, middle, high = (rank / found.n for rank in quantile_ranks(found.n, p, confidence, "binomial"))
    tied = 1 - middle - float(above.sum()) / found.n
    if (influence := _influence(p, above, low, high, tied)) is None:
        return found
    return found._replace(influence=influence._replace(scale=influence.scale * (found.high - found.low)))


def fine_histogram(steady: SteadyState) -> Histogram:
    if steady.profiles[0].recent:
        chunks = (chunk for run in steady.profiles for chunk in run.recent_after(steady.cut))
        return Histogram.of_pieces([chunk.values for chunk in chunks], FINE_BINS)
    cells = [cell for run in steady.profiles if run.fine for cell in run.fine.after(steady.cut).cells]
    return Histogram.join(cells, FINE_BINS)


def _kept_edges(run: Profile, steady: SteadyState) -> Floats:
    """Those of its coarse cells whose middle lies past the cut."""
    edges = run.coarse_edges(steady.observed.recipe)
    return edges[np.searchsorted((edges[:-1] + edges[1:]) / 2, steady.cut) :]


def coarse_batches(run: Profile, steady: SteadyState) -> Cells:
    """With the means of the values."""
    edges, cells = _kept_edges(run, steady), run.cells.after(steady.cut)
    bounds = np.minimum(cells.edges.searchsorted(edges - edges[0]), len(cells))
    weights = np.diff(edges) if run.coarse is None else run.coarse.after(steady.cut).weights
    return Cells.of_weights(np.diff(edges), weights, cells.pool(bounds).means)


def _coarse_sides(run: Profile, steady: SteadyState, values: Sequence[float]) -> Floats:
    """Each batch's weight below and above each of the values."""
    if run.coarse:
        cells = run.coarse.after(steady.cut).cells
        return np.reshape([cell.sides(value) for cell in cells for value in values], (-1, 2 * len(values)))
    edges = _kept_edges(run, steady).astype(np.int64)
    return sides_of(run.recent_after(int(edges[0])), edges, values)


def _coarse_excess(run: Profile, steady: SteadyState, value: float) -> Floats:
    if run.coarse:
        return np.reshape([excess_of(cell, value) for cell in run.coarse.after(steady.cut).cells], (-1, 3)).T
    edges = _kept_edges(run, steady).astype(np.int64)
    parts = [excess_in(chunk, edges - chunk.start, value) for chunk in run.recent_after(int(edges[0]))]
    return sum(parts, np.zeros((3, len(edges) - 1)))


def sketched_excesses(steady: SteadyState, values: Sequence[float]) -> list[Excess]:
    return [
        Excess(*np.hstack([_coarse_excess(run, steady, value) for run in steady.profiles]))
        for value in values
    ]


def _sketched_replications(histogram: Histogram, n: int, p: float, confidence: float) -> Bounds:
    low, middle, high = quantile_ranks(n, p, confidence, "binomial")
    values: dict[float, float] = {middle: histogram.value_at(middle)}
    values |= {low: histogram.bin_at(low).low} if 1 <= low < middle else {}
    values |= {high: histogram.bin_at(high).high} if middle < high <= n else {}
    return Bounds.of(rank_estimate(n, p, confidence, "binomial", values))._replace(method="sketch")


def _sides_of_each(steady: SteadyState, values: Sequence[float]) -> list[Sides]:
    sides = np.concatenate([_coarse_sides(run, steady, values) for run in steady.profiles])
    return [Sides.of(sides[:, 2 * i : 2 * i + 2]) for i in range(len(values))]


def sketched(
    steady: SteadyState, batching: Batching, ps: Sequence[float], confidence: float
) -> dict[float, Bounds]:
    """Quantiles from the sketches, whose coarse cells `batching` has.

    Each end of an interval goes to the far side of its bin.
    """
    histogram, found = fine_histogram(steady), dict[float, Bounds]()
    if are_binomial(steady):
        found = {p: _sketched_replications(histogram, round(steady.whole.length), p, confidence) for p in ps}
        sides = _sides_of_each(steady, [own.value for own in found.values()])
        return {
            p: paired_binomial(p, found[p], own.above, confidence) for p, own in zip(ps, sides, strict=True)
        }
    values = [histogram.value_at(rank_of(p, steady)) for p in ps]
    for p, value, own in zip(ps, values, _sides_of_each(steady, values), strict=True):
        ranks = RankInterval.of(p, batching, own, steady, confidence, exact=False)
        low = histogram.bin_at(ranks.low).low if ranks.low > -math.inf else -math.inf
        high = histogram.bin_at(ranks.high).high if ranks.high < math.inf else math.inf
        found[p] = ranks.bounds(value, low, high, confidence, "sketch")
    return found
