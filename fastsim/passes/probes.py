"""The two kinds of pass that exact quantiles take: one samples a run, and one sifts it around pivots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastsim_kernels import ranks
from fastsim_kernels.jit import Floats

from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..streaming.summariser import Summariser
from ..summaries.histogram import Histogram
from ..summaries.profile import sift

MOST_NEAR_PIVOTS = 2**23  # values near all pivots together; more are binned, and take another pass to narrow
UNFAIR = 4  # times its share of them that one partition may send; they come in bursts
NARROWING_BINS = 2**10  # to narrow by; the table stays near L1

Sifting = tuple[Floats, list[Histogram]]


class Probe(NamedTuple):
    """Asks for the weight on each side of `pivot`, and the other values from `low` to `high`."""

    low: float
    pivot: float
    high: float


class Sampler(Summariser[Floats]):
    """One value from each `step` of observations or of time after the cut."""

    def __init__(self, step: float, cut: int) -> None:
        self._step_size, self._cut = step, cut

    def summarise(self, chunk: Chunk, first_time: float) -> Floats:
        kept = chunk.after(self._cut)
        elapsed, extent = float(kept.start), float(len(kept))
        if kept.times is not None:
            elapsed, extent = float(kept.times[0] - first_time), float(kept.times[-1] - kept.times[0])
        rows = np.empty(int(extent / self._step_size) + 2, np.int64)
        size = ranks.sample(len(kept), kept.times, elapsed, self._step_size, rows)
        return kept.values.take(rows[:size]).astype(np.float64, copy=False)

    def join(self, summaries: Sequence[Floats]) -> Floats:
        return np.concatenate(summaries)


def _gathered(parts: Sequence[Histogram], most: int) -> Histogram:
    whole = Histogram.chain(parts)
    return whole.reduced(NARROWING_BINS) if whole.shift or len(whole) > most else whole


class Sieve(Summariser[Sifting]):
    """For each probe, every cell's weight on both sides of the pivot, and the values near it."""

    def __init__(self, probes: Sequence[Probe], edges: Floats) -> None:
        self._probes, self._edges = np.array(probes), edges.astype(np.int64)
        self.chunk_size = max(2**16, 16 * CHUNK // max(len(probes), 4))  # bounds what a chunk can find

    def condensed(self, summaries: Sequence[Sifting], rows: int) -> Sequence[Sifting]:
        """Values far beyond a fair share of those that can be kept would be binned on arrival anyway."""
        fair = MOST_NEAR_PIVOTS // (2 * len(self._probes)) * rows // int(self._edges[-1])
        table, around = self.join(summaries)
        return [(table, [_gathered([found], max(NARROWING_BINS, UNFAIR * fair)) for found in around])]

    def summarise(self, chunk: Chunk, first_time: float) -> Sifting:
        bounds = np.clip(self._edges - chunk.start, 0, len(chunk))
        room = min(len(chunk), 2**14 + len(chunk) // 32, MOST_NEAR_PIVOTS // (2 * len(self._probes)))
        return sift(chunk, bounds, self._probes, room)

    def join(self, summaries: Sequence[Sifting]) -> Sifting:
        tables, around = zip(*summaries, strict=True)
        most = MOST_NEAR_PIVOTS // (2 * len(self._probes))
        return sum(tables[1:], tables[0]), [_gathered(parts, most) for parts in zip(*around, strict=True)]


class ValuesBesidePivot:
    """The values found on one side of a pivot, in all runs."""

    def __init__(self, parts: Sequence[Histogram]) -> None:
        self.values = _gathered(parts, MOST_NEAR_PIVOTS)
        self._overview = None if self.values.unweighted else self.values.reduced(NARROWING_BINS)
        self.weight = float(len(self.values) if self._overview is None else self._overview.weights.sum())

    def narrow(self, rank: float) -> tuple[float, float]:
        """The least and the greatest value that this rank among them can have."""
        values, overview = self.values.lows, self._overview
        if overview is None:
            index = min(max(math.ceil(rank), 1), len(values)) - 1
            value = float(np.partition(values, index)[index]) + 0.0  # never -0.0
            return value, value
        weights = self.values.weights
        while True:
            low, high, _, before = overview.bin_at(rank)
            if low == high or self.values.shift:
                return low, high
            rows = np.flatnonzero((low <= values) & (values <= high))
            values, weights, rank = values[rows], weights[rows], rank - before
            overview = Histogram.of(values, weights, NARROWING_BINS)


@dataclass(frozen=True)
class Sifted:
    """The answer to a probe, over all runs."""

    probe: Probe
    below: float  # the weight below the pivot
    through: float  # and that up to and with it
    lower: ValuesBesidePivot
    upper: ValuesBesidePivot
    sides: Floats  # for each cell of each run, its weight below and above the pivot

    def direction(self, rank: float) -> int:
        """-1 or 1 if the rank lies beyond the probe's low or high end, else 0."""
        if rank > self.through + self.upper.weight:
            return 1
        return -1 if rank <= self.below - self.lower.weight else 0

    def narrow(self, rank: float) -> tuple[float, float]:
        if rank <= self.below and self.lower.weight:
            return self.lower.narrow(rank - (self.below - self.lower.weight))
        if rank > self.through and self.upper.weight:
            return self.upper.narrow(rank - self.through)
        return self.probe.pivot, self.probe.pivot
