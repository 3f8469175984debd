"""A mergeable sketch of a distribution."""

import bisect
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
from .direct_bins import Bins, bins_of, bins_of_whole_and_parts
from .grid import Grid
from .scratch import scratch

MOST_IN_SCRATCH = 2**19  # bins; a thread keeps that memory
FEWEST_INDEXED = 1024  # values; fewer are hashed at once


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
        return (
            cls.of_pieces([values], capacity)
            if weights is None
            else _binned(values, values, weights, 0, capacity)
        )

    @classmethod
    def of_pieces(cls, pieces: Sequence[Values], capacity: int) -> "Histogram":
        """Of unweighted values."""
        if sum(map(len, pieces)) > FEWEST_INDEXED and (
            bins := bins_of(list(map(for_kernel, pieces)), capacity)
        ):
            return cls(*bins)
        values = np.concatenate(pieces)
        return _binned(values, values, None, 0, capacity)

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
        if len(parts) == 1:
            return parts[0]
        if (size := sum(map(len, parts))) > MOST_IN_SCRATCH:
            return cls.chain(parts).reduced(capacity)
        lows, highs, weights = scratch("joined", 3, size)
        np.concatenate([part.lows for part in parts], out=lows)
        np.concatenate([part.highs for part in parts], out=highs)
        np.concatenate([part.weights for part in parts], out=weights)
        return _binned(lows, highs, weights, max(part.shift for part in parts), capacity)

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
        return histogram.sides(self.lows, self.highs, self.weights, value)


@storable("Histograms")
@dataclass(frozen=True)
class Histograms:
    """A histogram for each cell of a grid."""

    lengths: Floats
    cells: tuple[Histogram, ...]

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


def _cut_at(chunks: Sequence[Chunk], bounds: Indices) -> list[list[Chunk]]:
    """The pieces of consecutive chunks that lie in each cell."""
    cells, edges = [list[Chunk]() for _ in bounds[1:]], (bounds + chunks[0].start).tolist()
    for chunk in chunks:
        start, stop = chunk.start, chunk.start + len(chunk)
        for cell in range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop)):
            cells[cell].append(
                chunk.part(max(edges[cell], start) - start, min(edges[cell + 1], stop) - start)
            )
    return cells


def _histogram_of(pieces: Sequence[Chunk], capacity: int, known: Bins | None) -> Histogram:
    if known is not None:
        return Histogram(*known)
    if (times := pieces[0].times) is not None:
        return Histogram.of(pieces[0].values, np.diff(times), capacity)
    return Histogram.of_pieces([piece.values for piece in pieces], capacity)


def fine_and_coarse(
    chunks: Sequence[Chunk], grids: tuple[Grid, Grid], capacities: tuple[int, int]
) -> tuple[Histograms, Histograms]:
    """Of consecutive chunks, or of one with times. The second grid has every edge of the first."""
    fine_bounds, coarse_bounds = (grid.bounds(chunks[0].start, sum(map(len, chunks))) for grid in grids)
    coarse_cells, firsts = _cut_at(chunks, coarse_bounds), coarse_bounds.searchsorted(fine_bounds).tolist()
    fine, coarse = [], []
    for pieces, (first, stop) in zip(_cut_at(chunks, fine_bounds), pairwise(firsts), strict=True):
        parts = coarse_cells[first:stop]
        whole, of_parts = None, list[Bins | None]([None] * len(parts))
        if chunks[0].times is None:
            values = [[for_kernel(piece.values) for piece in part] for part in parts]
            whole, of_parts = bins_of_whole_and_parts(values, *capacities)
        cells = [_histogram_of(part, capacities[1], own) for part, own in zip(parts, of_parts, strict=True)]
        if whole is None and not any(cell.shift for cell in cells):  # they have every value, as of a count
            fine.append(Histogram.join(cells, capacities[0]))
        else:
            fine.append(_histogram_of(pieces, capacities[0], whole))
        coarse += cells
    return (
        Histograms(np.diff(fine_bounds).astype(np.float64), tuple(fine)),
        Histograms(np.diff(coarse_bounds).astype(np.float64), tuple(coarse)),
    )
