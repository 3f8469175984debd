"""All that one pass keeps for an analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsim_kernels import ranks
from fastsim_kernels.jit import Floats, Indices

from ..inputs.chunks import Chunk
from ..storage.records import storable
from .cells import Cells
from .grid import Grid, doubled_size
from .histogram import Histogram, Histograms, fine_and_coarse

MOST_CELLS = 2048  # so 1,024 or more: the 128 frequencies that the interval uses are barely damped
CELLS_PER_OCTAVE = 128  # places a cut to within 1% of its length

# Very many runs get fewer cells each, so that memory stays bounded. Their means then tell the most anyway.
CELLS_OF_ALL_RUNS, FEWEST_CELLS = 2**20, 32

# The sketch is kept twice. A few fine histograms give the values; their edges are where a cut can go.
FINE_BINS, FINE_PER_OCTAVE = 2**14, 2
# Many coarse ones show how the share beyond a value varies along the run. At these sizes, intervals cover
# as often as those from exact counts (docs/coverage.md).
COARSE_BINS, MOST_COARSE = 2**10, 256

# Evenly spaced values are kept for R-hat, which ranks them: so many for each cell, or this many of all runs.
SAMPLED_PER_CELL, SAMPLED_OF_ALL_RUNS = 4, 2**17


def sampled_of_each(runs: int) -> int:
    return 0 if runs == 1 else max(SAMPLED_PER_CELL * cells_for_each(runs), SAMPLED_OF_ALL_RUNS // runs)


def cells_for_each(runs: int) -> int:
    share = CELLS_OF_ALL_RUNS >> (runs - 1).bit_length()
    return min(max(share, FEWEST_CELLS), MOST_CELLS)


@dataclass(frozen=True)
class Recipe:
    """What a profile holds."""

    origin: float  # where the steady state is known to begin, relative to the first observation
    seek_cut: bool
    thresholds: tuple[float, ...]
    sketch: bool
    most_cells: int = MOST_CELLS
    most_sampled: int = SAMPLED_PER_CELL * MOST_CELLS

    @property
    def known_cut(self) -> float | None:
        """The observations to cut, or None if they are to be found."""
        return None if self.seek_cut else max(self.origin, 0.0)

    def grid(self, extent: float, most: int, per_octave: int) -> Grid:
        size = doubled_size(max(extent - max(self.origin, 0.0), 1.0), most)
        return Grid(max(size, 1.0), self.origin, per_octave if self.seek_cut else 0)

    def cells(self, extent: float) -> Grid:
        return self.grid(extent, self.most_cells, CELLS_PER_OCTAVE * self.most_cells // MOST_CELLS)

    def sample_step(self, extent: float) -> int:
        return max(int(doubled_size(extent, self.most_sampled)), 1)

    def fine(self) -> Grid:
        return self.grid(2.0**62, 1, FINE_PER_OCTAVE)

    def coarse(self, extent: float) -> Grid:
        return self.grid(extent, MOST_COARSE, FINE_PER_OCTAVE)


def sift(chunk: Chunk, bounds: Indices, probes: Floats, room: int = 0) -> tuple[Floats, list[Histogram]]:
    """Run the kernel of that name, again if `room` for the values beside a pivot proves too little."""
    lanes = 2 * len(probes)
    layers = 1 if chunk.times is None else 2  # the values, and with times their weights
    while True:
        sides, found = np.zeros((len(bounds) - 1, lanes)), np.empty((layers, lanes, room))
        sizes = ranks.sift(chunk.values, chunk.times, bounds, probes, sides, found)
        if sizes.max() <= room:
            return sides, [
                Histogram.unbinned(*found[:, lane, :size].copy()) for lane, size in enumerate(sizes)
            ]
        room = sizes.max()


@storable("Profile")
@dataclass(frozen=True)
class Profile:
    """Cells with the weight above each threshold, and perhaps the two sketches and a sample."""

    cells: Cells
    fine: Histograms | None = None
    coarse: Histograms | None = None
    sample: Floats | None = None  # the values whose index is a multiple of the step
    sample_step: int = 1

    def sample_after(self, cut: int) -> Floats | None:
        return None if self.sample is None else self.sample[-(-cut // self.sample_step) :]

    @classmethod
    def of(cls, chunk: Chunk, recipe: Recipe, reach: int = 0) -> "Profile":
        """`reach` is how far the trace is sure to go. The sketch then makes no finer cells than will last."""
        extent = chunk.start + len(chunk)
        bounds = recipe.cells(extent).bounds(chunk.start, len(chunk))
        cells = Cells.by_count(chunk, bounds)
        if recipe.thresholds:
            sides, _ = sift(chunk, bounds, np.outer(recipe.thresholds, np.ones(3)))
            cells = cells.with_tails(sides[:, 1::2])
        sample, step = None, 1
        if recipe.most_sampled and chunk.times is None:
            step = recipe.sample_step(max(extent, reach))
            sample = chunk.values[-chunk.start % step :: step].astype(np.float64)
        if not recipe.sketch:
            return cls(cells, None, None, sample, step)
        grids, signed = (recipe.fine(), recipe.coarse(max(extent, reach))), bool(cells.minima.min() < 0)
        return cls(cells, *fine_and_coarse(chunk, grids, (FINE_BINS, COARSE_BINS), signed), sample, step)

    @classmethod
    def join(cls, parts: Sequence["Profile"], recipe: Recipe) -> "Profile":
        cells = Cells.chain([part.cells for part in parts])
        extent = float(cells.lengths.sum())
        cells = cells.regroup(recipe.cells(extent))
        sample, step = _joined_sample(parts, recipe, extent)
        if not recipe.sketch:
            return cls(cells, None, None, sample, step)
        fine = Histograms.join([part.fine for part in parts if part.fine], recipe.fine(), FINE_BINS)
        coarse = Histograms.join(
            [part.coarse for part in parts if part.coarse], recipe.coarse(extent), COARSE_BINS
        )
        return cls(cells, fine, coarse, sample, step)


def _joined_sample(parts: Sequence[Profile], recipe: Recipe, extent: float) -> tuple[Floats | None, int]:
    """And its step. There is none if a part has none, as that of a compiled loop or an early file."""
    if any(part.sample is None for part in parts):
        return None, 1
    step, start, thinned = max(recipe.sample_step(extent), *(part.sample_step for part in parts)), 0, []
    for part in parts:
        assert part.sample is not None
        every, before = step // part.sample_step, math.ceil(start / part.sample_step)
        thinned.append(part.sample[-before % every :: every])
        start += round(part.cells.lengths.sum())
    return np.concatenate(thinned), step
