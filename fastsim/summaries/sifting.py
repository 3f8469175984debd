"""The weight of each cell on both sides of some values, and the observations near those."""

from collections.abc import Sequence

import numpy as np

from fastsim_kernels import ranks
from fastsim_kernels.jit import Floats, Indices

from ..inputs.chunks import Chunk
from .histogram import Histogram


def _sifted(
    chunks: Sequence[Chunk], edges: Indices, probes: Floats, room: int
) -> tuple[Floats, Floats, Indices]:
    lanes = 2 * len(probes)
    layers = 2 if chunks and chunks[0].times is not None else 1  # the values, and with times their weights
    sides, found = np.zeros((len(edges) - 1, lanes)), np.empty((layers, lanes, room))
    sizes, masks = np.zeros(lanes, np.int64), np.zeros(ranks.MASKS, np.uint8)
    for chunk in chunks:
        bounds = np.minimum(np.maximum(edges - chunk.start, 0), len(chunk))
        ranks.sift(chunk.values, chunk.times, bounds, probes, sides, found, sizes, masks)
    return sides, found, sizes


def sift(
    chunks: Sequence[Chunk], edges: Indices, probes: Floats, room: int
) -> tuple[Floats, list[Histogram]]:
    """Run the kernel of that name, again if `room` for the values beside a pivot proves too little.

    The `edges` of the cells count the observations of the whole trace.
    """
    sides, found, sizes = _sifted(chunks, edges, probes, room)
    if sizes.max() > room:
        sides, found, sizes = _sifted(chunks, edges, probes, sizes.max())
    return sides, [Histogram.unbinned(*found[:, lane, :size].copy()) for lane, size in enumerate(sizes)]


def sides_of(chunks: Sequence[Chunk], edges: Indices, values: Sequence[float]) -> Floats:
    """Each cell's weight below and above each of the values."""
    return _sifted(chunks, edges, np.array([[value] * 3 for value in values], np.float64), 0)[0]
