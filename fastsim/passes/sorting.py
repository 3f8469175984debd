"""Exact quantiles of runs that are short enough to hold in memory and sort."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fastsim_kernels.jit import Floats
from fastsim_kernels.ranks import weigh_sides

from ..inference.quantiles import RankInterval, rank_of
from ..inputs.chunks import Chunk, changed, for_kernel
from ..results.estimate import Estimate
from ..streaming.summariser import Summariser
from ..summaries.caching import cached
from .rereading import Passes, Rereading

MOST_SORTED = 2**18  # observations; from about here on, selection by passes is faster
FEWEST_WINDOWED, SAMPLED_EVERY = 2**14, 61  # a prime, so that few cycles keep step with the sample

Weighted = tuple[Floats, Floats | None]  # values, and their weights unless all are 1


class _Collector(Summariser[Weighted]):
    def summarise(self, chunk: Chunk, first_time: float) -> Weighted:
        return chunk.values.astype(np.float64, copy=False), None if chunk.times is None else np.diff(
            chunk.times
        )

    def join(self, summaries: Sequence[Weighted]) -> Weighted:
        if len(summaries) == 1:
            return summaries[0]
        weights = [weights for _, weights in summaries if weights is not None]
        return np.concatenate([values for values, _ in summaries]), np.concatenate(
            weights
        ) if weights else None


class _OrderStatistics:
    """Of many unweighted values, only those near each wanted rank are sorted.

    A sample says where they lie.
    """

    def __init__(self, values: Floats, weights: Floats | None) -> None:
        self._values, self._reached = values, None
        self._windows: list[tuple[int, Floats]] = []  # sorted values, after so many smaller ones
        if weights is not None:
            order = np.argsort(values)
            order = order[weights[order] > 0]
            self._values, self._reached = values[order], np.cumsum(weights[order])
            self._windows.append((0, self._values))
        elif len(values) < FEWEST_WINDOWED:
            self._windows.append((0, np.sort(values)))

    @cached
    def _sample(self) -> Floats:
        return np.concatenate(([-np.inf], np.sort(self._values[::SAMPLED_EVERY]), [np.inf]))

    def _window_around(self, index: int) -> tuple[int, Floats]:
        values, sample, place = self._values, self._sample, index // SAMPLED_EVERY + 1
        reach = 4 + round(3 * math.sqrt(place * (1 - index / len(values))))  # three standard deviations
        low, high = sample[max(place - reach, 0)], sample[min(place + reach, len(sample) - 1)]
        reached = values >= low
        before, inside = len(values) - int(np.count_nonzero(reached)), values[reached & (values <= high)]
        if before <= index < before + len(inside):
            return before, np.sort(inside)
        return 0, np.sort(values)  # the sample has misled

    def at(self, rank: float) -> float:
        """The least value by which the weight reaches `rank`. An infinite rank has an infinite value."""
        if math.isinf(rank):
            return rank
        index = int(rank) - 1 if self._reached is None else int(self._reached.searchsorted(rank))
        index = min(max(index, 0), len(self._values) - 1)
        for before, window in self._windows:
            if before <= index < before + len(window):
                return float(window[index - before]) + 0.0  # never -0.0
        self._windows.append(self._window_around(index))
        return self.at(rank)


def _collected(runs: Rereading) -> Passes[Weighted]:
    collector, whole = _Collector(), runs.steady.whole
    values, weights = collector.join((yield from runs.after_cut(collector)))
    if (values.min(), values.max()) != (whole.min, whole.max):
        raise changed()
    return values, weights


def order_statistics(runs: Rereading, ranks: Iterable[float]) -> Passes[dict[float, float]]:
    statistics = _OrderStatistics(*(yield from _collected(runs)))
    return {rank: statistics.at(rank) for rank in ranks}


def sorted_quantiles(
    runs: Rereading, ps: Sequence[float], confidence: float
) -> Passes[dict[float, Estimate]]:
    steady = runs.steady
    values, weights = yield from _collected(runs)
    statistics = _OrderStatistics(values, weights)
    if len(values) != steady.whole.length:
        raise changed()
    lengths = np.concatenate([run.lengths for run in steady.kept])

    estimates = {}
    for p in ps:
        value, sides = statistics.at(rank_of(p, steady)), np.empty((2, len(lengths)))
        weigh_sides(for_kernel(values), weights, lengths, value, sides)
        interval = RankInterval.of(p, steady.batching, sides.T, steady, confidence)
        low, high = statistics.at(interval.low), statistics.at(interval.high)
        estimates[p] = interval.estimate(value, low, high, "order statistic")
    return estimates
