"""Exact quantiles of runs that are short enough to hold in memory and sort."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.ranks import weigh_sides
from fastsim_kernels.scatter import order_by_size

from ..inference.bounds import Bounds
from ..inference.passing import Passes
from ..inference.quantiles import RankInterval, Sides, rank_of
from ..inference.steady import SteadyState
from ..inputs.chunks import Chunk, changed, for_kernel
from ..streaming.summariser import Summariser
from .rereading import Rereading

MOST_SORTED = 2**18  # observations; from about here on, selection by passes is faster
FEWEST_BUCKETED = 2**13  # fewer observations are sorted faster whole
BUCKETS, BUCKETED_STDS = 512, 4  # they reach so far from the mean, so that an outlier cannot stretch them

Weighted = tuple[Floats, Floats | None]  # values, and their weights unless all are 1


class _Collector(Summariser[Weighted]):
    def summarise(self, chunk: Chunk, first_time: float) -> Weighted:
        weights = None if chunk.times is None else np.diff(chunk.times)
        return chunk.values.astype(np.float64, copy=False), weights

    def join(self, summaries: Sequence[Weighted]) -> Weighted:
        if len(summaries) == 1:
            return summaries[0]
        weights = [weights for _, weights in summaries if weights is not None]
        values = np.concatenate([values for values, _ in summaries])
        return values, np.concatenate(weights) if weights else None


class _OrderStatistics:
    """Many unweighted values go into buckets by size, and only those that hold a wanted rank are sorted."""

    def __init__(self, values: Floats, weights: Floats | None, steady: SteadyState) -> None:
        self._reached: Floats | None = None  # the weight up to each value, unless all are 1
        self._starts: Indices | None = None  # of the buckets, unless all values are sorted
        self._sorted_buckets: set[int] = set()
        if weights is not None:
            order = np.argsort(values)
            order = order[weights[order] > 0]
            self._values, self._reached = values[order], np.cumsum(weights[order])
        elif steady.ordered is not None:
            self._values = steady.ordered
        elif len(values) < FEWEST_BUCKETED:
            self._values = values.copy()
            self._values.sort()
        else:
            whole = steady.whole
            reach = BUCKETED_STDS * whole.population_std
            low, high = max(whole.min, whole.mean - reach), min(whole.max, whole.mean + reach)
            self._values, self._starts = np.empty(len(values)), np.zeros(BUCKETS + 2, np.int64)
            order_by_size(values, low, high, self._starts, self._values)

    def _sort_bucket_of(self, index: int, starts: Indices) -> None:
        bucket = int(starts.searchsorted(index, "right")) - 1
        if bucket not in self._sorted_buckets:
            self._values[starts[bucket] : starts[bucket + 1]].sort()
            self._sorted_buckets.add(bucket)

    def at(self, rank: float) -> float:
        """The least value by which the weight reaches `rank`. An infinite rank has an infinite value."""
        if math.isinf(rank):
            return rank
        index = int(rank) - 1 if self._reached is None else int(self._reached.searchsorted(rank))
        if not 0 <= index < len(self._values):
            index = 0 if index < 0 else len(self._values) - 1
        if self._starts is not None:
            self._sort_bucket_of(index, self._starts)
        return self._values.item(index) + 0.0  # never -0.0


def _collected(runs: Rereading) -> Passes[Weighted]:
    if runs.steady.batching.has_every_value:
        return for_kernel(runs.steady.batching.cells.minima), None
    collector, whole = _Collector(), runs.steady.whole
    values, weights = collector.join((yield from runs.after_cut(collector)))
    if (values.min(), values.max()) != (whole.min, whole.max):
        raise changed()
    return for_kernel(values), weights


def order_statistics(runs: Rereading, ranks: Iterable[float]) -> Passes[dict[float, float]]:
    values, weights = yield from _collected(runs)
    statistics = _OrderStatistics(values, weights, runs.steady)
    return {rank: statistics.at(rank) for rank in ranks}


def sorted_quantiles(runs: Rereading, ps: Sequence[float], confidence: float) -> Passes[dict[float, Bounds]]:
    steady = runs.steady
    values, weights = yield from _collected(runs)
    statistics = _OrderStatistics(values, weights, steady)
    if len(values) != steady.whole.length:
        raise changed()
    are_single = steady.batching.has_every_value
    lengths = None if are_single else np.concatenate([run.lengths for run in steady.kept])
    below, above = np.empty((2, len(values if lengths is None else lengths)))

    estimates = {}
    for p in ps:
        value = statistics.at(rank_of(p, steady))
        sides = Sides(below, above, *weigh_sides(values, weights, lengths, value, below, above))
        interval = RankInterval.of(p, steady.batching, sides, steady, confidence)
        low, high = statistics.at(interval.low), statistics.at(interval.high)
        estimates[p] = interval.bounds(value, low, high, confidence, "order statistic")
    return estimates
