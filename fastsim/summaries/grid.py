"""Where a trace is cut into cells."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

MOST_SHARED = 2**12  # cells, up to which the bounds of a chunk are remembered


def doubled_size(extent: float, most: int) -> float:
    """The smallest power of two that covers `extent` in `most` cells. Such grids nest as a trace grows."""
    fraction, exponent = math.frexp(extent / most)
    return math.ldexp(1.0, exponent - 1 if fraction == 0.5 else exponent)


class Grid(NamedTuple):
    """Cells of one `size`, counted from `origin`. Whatever precedes the origin is one cell.

    With `per_octave`, the first cells are smaller: they start at one observation and double after every
    `per_octave` cells until they reach `size`. That resolves a short warm-up in a long trace.
    """

    size: float
    origin: float = 0.0
    per_octave: int = 0

    def edges(self, start: float, stop: float) -> Floats:
        """`start`, every edge strictly between, and `stop`."""
        low, high = max(start - self.origin, 0.0), stop - self.origin
        parts = []
        begin, step = 0.0, 1.0
        while self.per_octave and step < self.size and begin < high:
            end = 2 * self.per_octave * step
            if end > low:
                parts.append(np.arange(begin, end, step))
            begin, step = end, 2 * step
        if begin < high:
            first = math.floor(max(low, begin) / self.size)
            parts.append(np.arange(first, math.ceil(high / self.size)) * self.size)
        inner = np.concatenate(parts) + self.origin if parts else np.empty(0)
        return np.concatenate(([start], inner[(inner > start) & (inner < stop)], [stop]))

    def bounds(self, start: int, length: int) -> Indices:
        """The edges as indices into a chunk that begins at observation `start`."""
        if length <= MOST_SHARED * self.size:
            return _shared_bounds(self, start, length)
        return _bounds(self, start, length)

    def groups(self, lengths: Floats) -> Indices:
        """Bounds that gather consecutive cells into this grid, each going where its middle lies."""
        ends = np.cumsum(lengths)
        middles = ends - lengths / 2
        if self.per_octave:  # such cells count observations
            inner = np.searchsorted(middles, self.bounds(0, round(ends[-1]))[1:-1])
        else:  # by division, because batches of a given size can be many
            numbers = np.maximum(np.floor((middles - self.origin) / self.size), -1)
            inner = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        bounds: Indices = np.concatenate(([0], inner, [len(lengths)]))
        return np.compress(np.append(True, bounds[1:] > bounds[:-1]), bounds)


@functools.lru_cache(maxsize=16)
def grid_covering(extent: float, most: int, origin: float, per_octave: int) -> Grid:
    """The finest one that takes `most` whole cells from its origin to `extent`."""
    size = doubled_size(max(extent - max(origin, 0.0), 1.0), most)
    return Grid(max(size, 1.0), origin, per_octave)


class Clusters(NamedTuple):
    """A grid whose cells end after these numbers of observations."""

    ends: Indices

    def bounds(self, start: int, length: int) -> Indices:
        inner = self.ends[(self.ends > start) & (self.ends < start + length)]
        return np.concatenate(([0], inner - start, [length]))

    def groups(self, lengths: Floats) -> Indices:
        numbers = self.ends.searchsorted(np.cumsum(lengths))
        return np.concatenate(([0], np.flatnonzero(np.diff(numbers)) + 1, [len(lengths)]))


def _bounds(grid: Grid, start: int, length: int) -> Indices:
    return (grid.edges(start, start + length) - start).astype(np.int64)


# The runs and series of a table share them, and so do the metrics of a model.
_shared_bounds = functools.lru_cache(maxsize=16)(_bounds)
