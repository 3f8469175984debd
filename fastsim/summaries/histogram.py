"""A mergeable sketch of a distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fastsim_kernels import ranks
from fastsim_kernels.jit import Floats, Values

from ..chunks import Chunk
from ..storage import storable
from .grid import Grid


@storable
@dataclass(frozen=True)
class Histogram:
    """Values that agree in all but their last `shift` bits share a bin, which keeps their extremes.

    `shift` is the least that fits the capacity, as in UDDSketch (Epicoco and others, 2020). It depends
    on the set of values alone, so any order of merging gives the same bins. At 0 every bin is one value.
    """

    lows: Floats
    highs: Floats
    weights: Floats
    shift: int

    @classmethod
    def of(cls, values: Values, weights: Floats | None, capacity: int) -> "Histogram":
        if weights is None:
            lows, weights = np.sort(values).astype(np.float64, copy=False), np.ones(len(values))
        else:
            order = np.argsort(values)
            order = order[weights[order] > 0]
            lows, weights = values[order].astype(np.float64, copy=False), weights[order]
        return cls._fitted(lows, lows.copy(), weights, 0, capacity)

    @classmethod
    def join(cls, parts: Sequence["Histogram"], capacity: int) -> "Histogram":
        if len(parts) == 1:
            return parts[0]
        lows = np.concatenate([part.lows for part in parts])
        order = np.argsort(lows, kind="stable")
        highs = np.concatenate([part.highs for part in parts])[order]
        weights = np.concatenate([part.weights for part in parts])[order]
        return cls._fitted(lows[order], highs, weights, max(part.shift for part in parts), capacity)

    @classmethod
    def _fitted(cls, lows: Floats, highs: Floats, weights: Floats, shift: int, capacity: int) -> "Histogram":
        size, shift = ranks.coarsen(lows, highs, weights, shift, capacity)
        return cls(lows[:size].copy(), highs[:size].copy(), weights[:size].copy(), shift)

    @cached_property
    def cumulative(self) -> Floats:
        return np.append(0.0, np.cumsum(self.weights))

    def bin_at(self, rank: float) -> int:
        """The first bin by whose end the weight reaches `rank`."""
        return min(int(np.searchsorted(self.cumulative[1:], rank)), len(self.weights) - 1)

    def value_at(self, rank: float) -> float:
        """A value within that bin, as if its weight were spread evenly."""
        i = self.bin_at(rank)
        share = min(1.0, (rank - self.cumulative[i]) / self.weights[i])
        return float(min(self.lows[i] + share * (self.highs[i] - self.lows[i]), self.highs[i]))

    def outside(self, value: float) -> tuple[float, float]:
        """The weight below `value` and above it, each bin's being spread evenly."""
        i = int(np.searchsorted(self.highs, value))
        below, above = self.cumulative[i], self.cumulative[-1] - self.cumulative[i]
        if i < len(self.weights) and self.lows[i] <= value:
            if self.lows[i] == self.highs[i]:
                return below, self.cumulative[-1] - self.cumulative[i + 1]
            part = self.weights[i] * (value - self.lows[i]) / (self.highs[i] - self.lows[i])
            return below + part, above - part
        return below, above


@storable
@dataclass(frozen=True)
class Histograms:
    """A histogram for each cell of a grid."""

    lengths: Floats
    cells: tuple[Histogram, ...]

    @classmethod
    def of(cls, chunk: Chunk, grid: Grid, capacity: int) -> "Histograms":
        bounds = grid.bounds(chunk.start, len(chunk))
        weights = None if chunk.times is None else np.diff(chunk.times)
        cells = (
            Histogram.of(chunk.values[a:b], None if weights is None else weights[a:b], capacity)
            for a, b in pairwise(bounds)
        )
        return cls(np.diff(bounds).astype(np.float64), tuple(cells))

    @classmethod
    def join(cls, parts: Sequence["Histograms"], grid: Grid, capacity: int) -> "Histograms":
        lengths = np.concatenate([part.lengths for part in parts])
        cells = [cell for part in parts for cell in part.cells]
        bounds = grid.groups(lengths)
        joined = tuple(Histogram.join(cells[a:b], capacity) for a, b in pairwise(bounds))
        return cls(np.add.reduceat(lengths, bounds[:-1]), joined)

    @property
    def edges(self) -> Floats:
        return np.append(0.0, np.cumsum(self.lengths))

    def after(self, cut: float) -> "Histograms":
        """The cells whose middle lies past `cut` observations."""
        first = int(np.searchsorted(self.edges[1:] - self.lengths / 2, cut))
        return Histograms(self.lengths[first:], self.cells[first:])
