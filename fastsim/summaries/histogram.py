"""A mergeable sketch of a distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels import histogram
from fastsim_kernels.jit import Floats, Indices, Values

from ..inputs.chunks import Chunk, for_kernel
from ..inputs.sources import Array
from ..storage.records import storable
from .grid import Grid


class Bin(NamedTuple):
    low: float
    high: float
    weight: float
    before: float  # the weight of all lower bins


def _binned(lows: Array, highs: Array, weights: Array | None, shift: int, capacity: int) -> "Histogram":
    capacity = min(capacity, len(lows))
    rows, keys = np.empty((capacity + 1, 3)), np.empty(capacity + 1, np.uint64)
    slots = np.zeros(histogram.SLOTS_PER_BIN << max(capacity - 1, 0).bit_length(), np.uint16)
    weights = None if weights is None else for_kernel(weights)
    size, shift = histogram.fill(for_kernel(lows), for_kernel(highs), weights, shift, (rows, keys, slots))
    lows, highs, weights = rows[1 : size + 1].T.copy()
    return Histogram(lows, highs, weights, shift)


@storable("Histogram")
@dataclass(frozen=True)
class Histogram:
    """Bins, in no order, of values that agree in all but their last `shift` bits. Each keeps its extremes.

    `shift` is the least that fits a capacity (below 65,536), as in UDDSketch. It depends on the set of
    values alone, so any order of merging gives the same bins. At 0 every bin is one value.
    """

    lows: Floats
    highs: Floats
    weights: Floats
    shift: int

    @classmethod
    def of(cls, values: Values, weights: Floats | None, capacity: int) -> "Histogram":
        return _binned(values, values, weights, 0, capacity)

    @classmethod
    def unbinned(cls, values: Floats, weights: Floats | None = None) -> "Histogram":
        """A bin for each value, repeats included. Weights of 1 take no memory."""
        return cls(values, values, np.broadcast_to(1.0, len(values)) if weights is None else weights, 0)

    @classmethod
    def chain(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """All the bins side by side. Some may overlap until they are `reduced`."""
        if len(parts) == 1:
            return parts[0]
        lows, shift = np.concatenate([part.lows for part in parts]), max(part.shift for part in parts)
        if all(part.unweighted for part in parts):
            return cls.unbinned(lows)
        highs = np.concatenate([part.highs for part in parts]) if shift else lows
        return cls(lows, highs, np.concatenate([part.weights for part in parts]), shift)

    @classmethod
    def join(cls, parts: Sequence["Histogram"], capacity: int) -> "Histogram":
        return parts[0] if len(parts) == 1 else cls.chain(parts).reduced(capacity)

    def __len__(self) -> int:
        return len(self.lows)

    def __reduce__(self) -> tuple[Any, ...]:
        """Weights of 1 do not travel."""
        if self.unweighted:
            return Histogram.unbinned, (self.lows,)
        return Histogram, (self.lows, self.highs, self.weights, self.shift)

    def reduced(self, capacity: int) -> "Histogram":
        return _binned(self.lows, self.highs, None if self.unweighted else self.weights, self.shift, capacity)

    @property
    def unweighted(self) -> bool:
        return self.weights.strides == (0,)

    @cached_property
    def _ranked(self) -> tuple[Indices, Floats]:
        order = np.argsort(self.lows)
        return order, np.append(0.0, np.cumsum(self.weights[order]))

    def bin_at(self, rank: float) -> "Bin":
        """The first bin, in order of value, by whose end the weight reaches `rank`."""
        order, cumulative = self._ranked
        i = min(int(np.searchsorted(cumulative[1:], rank)), len(self) - 1)
        row = order[i]
        return Bin(
            float(self.lows[row]), float(self.highs[row]), float(self.weights[row]), float(cumulative[i])
        )

    def value_at(self, rank: float) -> float:
        """A value within that bin, as if its weight were spread evenly."""
        low, high, weight, before = self.bin_at(rank)
        return min(low + max(rank - before, 0.0) / weight * (high - low), high)

    def sides(self, value: float) -> tuple[float, float]:
        """The weight below `value` and above it, each bin's being spread evenly."""
        below, above = (
            float(self.weights[self.highs < value].sum()),
            float(self.weights[self.lows > value].sum()),
        )
        for row in np.flatnonzero((self.lows <= value) & (value <= self.highs) & (self.lows < self.highs)):
            part = self.weights[row] * (value - self.lows[row]) / (self.highs[row] - self.lows[row])
            below, above = below + part, above + self.weights[row] - part
        return below, above


@storable("Histograms")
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

    @property
    def weights(self) -> Floats:
        return np.array([cell.weights.sum() for cell in self.cells])

    def after(self, cut: float) -> "Histograms":
        """The cells whose middle lies past `cut` observations."""
        first = int(np.searchsorted(self.edges[1:] - self.lengths / 2, cut))
        return Histograms(self.lengths[first:], self.cells[first:])
