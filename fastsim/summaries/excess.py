"""How much of each cell lies beyond a value, and by how far."""

from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..inputs.chunks import Chunk
from .histogram import Histogram


class Excess(NamedTuple):
    """Each has a figure for each cell."""

    weights: Floats  # above the value
    sums: Floats  # of the distances from it, by their weights
    squares: Floats


def excess_in(chunk: Chunk, bounds: Indices, value: float) -> Floats:
    """As the rows of an Excess, for the cells between the bounds."""
    rows = np.flatnonzero(chunk.values > value)
    cells, distances = bounds.searchsorted(rows, "right") - 1, chunk.values[rows].astype(np.float64) - value
    weights = np.ones(len(rows)) if chunk.times is None else chunk.times[rows + 1] - chunk.times[rows]
    inside = (cells >= 0) & (cells < len(bounds) - 1)
    cells, distances, weights = cells[inside], distances[inside], weights[inside]
    return np.array(
        [np.bincount(cells, weights * distances**power, len(bounds) - 1) for power in range(3)], float
    )


def excess_of(bins: Histogram, value: float) -> list[float]:
    """Likewise for one cell. Each bin's weight is taken to be spread evenly."""
    beyond = bins.highs > value
    lows, highs = bins.lows[beyond] - value, bins.highs[beyond] - value
    starts = np.maximum(lows, 0.0)
    weights = bins.weights[beyond] * np.divide(highs, highs - lows, np.ones(len(lows)), where=lows < 0)
    distances = (starts + highs) / 2
    return [float(weights.dot(distances**power)) for power in range(3)]
