"""What selection asks of a pass over the observations, and what it learns from the answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.histogram import Histogram

MOST_NEAR_PIVOTS = 2**23  # values near all pivots together; more are binned, and take another pass to narrow
NARROWING_BINS = 2**10  # to narrow by; the table stays near L1

Sifting = tuple[Floats, list[Histogram]]


class Probe(NamedTuple):
    """Asks for the weight on each side of `pivot`, and the other values from `low` to `high`."""

    low: float
    pivot: float
    high: float


def gathered(parts: Sequence[Histogram], most: int) -> Histogram:
    whole = Histogram.chain(parts)
    return whole.reduced(NARROWING_BINS) if whole.shift or len(whole) > most else whole


class ValuesBesidePivot:
    """The values found on one side of a pivot, in all runs."""

    def __init__(self, parts: Sequence[Histogram]) -> None:
        self.values = gathered(parts, MOST_NEAR_PIVOTS)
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
