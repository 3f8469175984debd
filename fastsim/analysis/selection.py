"""Exact order statistics by counting and narrowing, with no sort and no copy of the trace.

One pass counts the values into bins. The next keeps only those in the bins that hold the wanted ranks.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from fastsim_kernels import ranks as rank_kernels
from fastsim_kernels.jit import Floats

from ..accumulators.protocol import SeriesAccumulator
from ..chunks import Chunk
from ..inference.quantiles import RankInterval, Sides, rank_of
from ..inference.steady_state import SteadyState
from ..results import Estimate
from ..summaries.histogram import Histogram
from ..summaries.profile import weigh_outside

Result = TypeVar("Result")
Passes = Generator[Sequence[SeriesAccumulator[Any]], None, Result]  # each pass fills one accumulator a run
Range = tuple[float, float]

MOST_BINS = 2**15  # their counts stay in L2
MOST_KEPT = 2**18  # distinct values of a range; with more, it takes another pass to narrow it
CROWDED = 0.01  # a bin with this share of the weight probably holds a tie
BLUR = 0.02  # other values in a range may be this share of a tail, before its ends misjudge the error


def _changed() -> ValueError:
    return ValueError("The data changed between two passes. Analyse a copy, or use a Monitor.")


@dataclass(frozen=True)
class Bins:
    """Bins that widen with the distance from the minimum, so that a long tail does not crowd the rest."""

    least: float
    floor: float
    shift: int
    size: int

    @classmethod
    def of(cls, steady: SteadyState) -> "Bins":
        whole = steady.whole
        width = whole.max - whole.min
        floor = max((whole.mean - whole.min) / 16, width * 2.0**-60) or 1.0
        first, last = np.array([floor, width + floor]).view(np.int64).tolist()
        most = min(MOST_BINS, 64 + int(whole.length) // len(steady.kept))
        shift = ((last - first) // most).bit_length()
        return cls(whole.min, floor, shift, ((last - first) >> shift) + 1)

    def range(self, index: int) -> Range:
        """Wide enough for every value of the bin, whatever the rounding."""
        bits = np.array([self.floor]).view(np.int64) + (np.array([index, index + 1]) << self.shift)
        low, high = bits.view(np.float64).tolist()
        slack = 4 * math.ulp(abs(self.least) + high)
        return low - self.floor + self.least - slack, high - self.floor + self.least + slack


class _Counter(SeriesAccumulator[Floats]):
    def __init__(self, bins: Bins, cut: int, nan_policy: str) -> None:
        super().__init__(nan_policy=nan_policy)
        self._bins, self._cut = bins, cut

    def _summarise(self, chunk: Chunk, first_time: float) -> Floats:
        bins, counts = self._bins, np.zeros(self._bins.size)
        kept = chunk.part(max(self._cut - chunk.start, 0), len(chunk))
        if not rank_kernels.count_bins(kept.values, kept.times, bins.least, bins.floor, bins.shift, counts):
            raise _changed()
        return counts

    def _join(self, summaries: Sequence[Floats]) -> Floats:
        return sum(summaries[1:], summaries[0])


class _Sieve(SeriesAccumulator[tuple[Floats, list[Histogram]]]):
    """For each range: every cell's weight below and above it, and a histogram of what is inside."""

    def __init__(self, ranges: Sequence[Range], edges: Floats, nan_policy: str) -> None:
        super().__init__(nan_policy=nan_policy)
        self._ranges, self._edges = np.array(ranges), edges.astype(np.int64)

    def _summarise(self, chunk: Chunk, first_time: float) -> tuple[Floats, list[Histogram]]:
        bounds = np.clip(self._edges - chunk.start, 0, len(chunk))
        outside, found = weigh_outside(chunk, bounds, self._ranges, room=1024 + len(chunk) // 16)
        values = chunk.values[found].astype(np.float64, copy=False)
        weights = None if chunk.times is None else chunk.times[found + 1] - chunk.times[found]
        masks = ((low <= values) & (values <= high) for low, high in self._ranges)
        return outside, [
            Histogram.of(values[m], None if weights is None else weights[m], MOST_KEPT) for m in masks
        ]

    def _join(self, summaries: Sequence[tuple[Floats, list[Histogram]]]) -> tuple[Floats, list[Histogram]]:
        tables, histograms = zip(*summaries, strict=True)
        return sum(tables[1:], tables[0]), [
            Histogram.join(h, MOST_KEPT) for h in zip(*histograms, strict=True)
        ]


@dataclass(frozen=True)
class _Sifted:
    """What a pass found out about one range."""

    below: float
    inside: Histogram
    sides: list[Sides]

    def holds(self, rank: float) -> bool:
        return bool(self.below < rank <= self.below + self.inside.cumulative[-1])

    def narrow(self, rank: float) -> Range:
        i = self.inside.bin_at(rank - self.below)
        return float(self.inside.lows[i]), float(self.inside.highs[i])


class Selection:
    """The passes that find exact quantiles of runs whose steady state is known."""

    def __init__(self, steady: SteadyState, end_times: Sequence[float | None], nan_policy: str) -> None:
        self._steady, self._end_times, self._nan_policy = steady, end_times, nan_policy
        self._bins = Bins.of(steady)
        self._sifted: dict[Range, _Sifted] = {}

    def _pass(self, accumulators: Sequence[SeriesAccumulator[Result]]) -> Passes[list[Result]]:
        yield accumulators
        if sum(accumulator.n for accumulator in accumulators) != self._steady.n:
            raise _changed()
        return [run._summary(end) for run, end in zip(accumulators, self._end_times, strict=True)]

    def _sift(self, wanted: Sequence[Range]) -> Passes[None]:
        steady, ranges = self._steady, sorted(set(wanted) - set(self._sifted))
        if not ranges:
            return
        runs = yield from self._pass(
            [_Sieve(ranges, steady.cut + run.edges, self._nan_policy) for run in steady.kept]
        )
        for j, (low, high) in enumerate(ranges):
            tables = [outside[:, 2 * j : 2 * j + 2] for outside, _ in runs]
            below, above = np.concatenate(tables).sum(axis=0)
            inside = Histogram.join([histograms[j] for _, histograms in runs], MOST_KEPT)
            if low == high:
                inside = Histogram(
                    np.array([low]), np.array([low]), np.array([steady.whole.weight - below - above]), 0
                )
            elif not len(inside.weights):
                raise _changed()
            sides = [
                (run.lengths, run.weights, table) for run, table in zip(steady.kept, tables, strict=True)
            ]
            self._sifted[low, high] = _Sifted(float(below), inside, sides)

    def _find(self, ranks: Sequence[float], counts: Floats) -> Passes[dict[float, tuple[float, _Sifted]]]:
        filled = np.flatnonzero(counts)
        cumulative = np.cumsum(counts[filled])
        ranges: dict[float, Range] = {}
        guesses: dict[float, Range] = {}
        for rank in ranks:
            index = int(filled[min(int(np.searchsorted(cumulative, rank)), len(filled) - 1)])
            ranges[rank] = low, high = self._bins.range(index)
            # A tie is most often the minimum or a whole number, and a point is checked without keeping it.
            guess = self._bins.least if index == 0 else float(math.ceil(low))
            if counts[index] > CROWDED * cumulative[-1] and guess <= high and (index == 0 or high - low < 1):
                guesses[rank] = guess, guess
        yield from self._sift([guesses.get(rank, span) for rank, span in ranges.items()])
        ranges |= {rank: point for rank, point in guesses.items() if self._sifted[point].holds(rank)}
        found = {}
        while ranges:
            yield from self._sift(list(ranges.values()))
            for rank, span in list(ranges.items()):
                ranges[rank] = low, high = self._sifted[span].narrow(rank)
                if low == high:
                    found[rank] = low, self._sifted[span]
                    del ranges[rank]
        return found

    def quantiles(self, ps: Sequence[float], confidence: float) -> Passes[dict[float, Estimate]]:
        steady = self._steady
        counted = yield from self._pass(
            [_Counter(self._bins, steady.cut, self._nan_policy) for _ in steady.kept]
        )
        counts = np.sum(counted, axis=0)
        found = yield from self._find([rank_of(p, steady) for p in ps], counts)
        centres = {p: found[rank_of(p, steady)] for p in ps}
        blurred = {
            p: (value, value)
            for p, (value, sifted) in centres.items()
            if sifted.inside.weights[sifted.inside.lows != value].sum()
            > BLUR * min(p, 1 - p) * steady.whole.weight
        }
        yield from self._sift(list(blurred.values()))
        intervals = {
            p: RankInterval.of(
                p, (self._sifted[blurred[p]] if p in blurred else sifted).sides, steady, confidence
            )
            for p, (_, sifted) in centres.items()
        }
        ends = [end for ranks in intervals.values() for end in (ranks.low, ranks.high) if math.isfinite(end)]
        found = yield from self._find(ends, counts)
        values = {rank: value for rank, (value, _) in found.items()} | {
            end: end for end in (-math.inf, math.inf)
        }
        return {
            p: ranks.estimate(centres[p][0], values[ranks.low], values[ranks.high], "order statistic")
            for p, ranks in intervals.items()
        }
