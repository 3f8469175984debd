"""All that one pass keeps for an analysis."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..inputs.chunks import Chunk, for_kernel
from ..inputs.sources import Array
from ..storage.records import storable
from .cells import Cells
from .grid import Clusters, Grid, grid_covering
from .histogram import Histograms, fine_and_coarse
from .sifting import sides_of

MOST_CELLS = 2048  # so 1,024 or more: the 128 frequencies that the interval uses are barely damped
CELLS_PER_OCTAVE = 128  # places a cut to within 1% of its length

# Very many runs get fewer cells each, so that memory stays bounded. Their means then tell the most anyway.
CELLS_OF_ALL_RUNS, FEWEST_CELLS = 2**20, 32

# The sketch is kept twice. A few fine histograms give the values; their edges are where a cut can go.
FINE_BINS, FINE_PER_OCTAVE = 2**14, 2
# Many coarse ones show how the share beyond a value varies along the run. At these sizes, intervals cover
# as often as those from exact counts (docs/coverage.md).
COARSE_BINS, MOST_COARSE = 2**10, 256

# Unweighted values are kept as they are up to the first so many, as their sketch would take almost as much
# room. Later ones wait until they are enough to repay the listing of bins.
MOST_UNSKETCHED, FEWEST_SKETCHED = 2**22, 2**19
SHORT_PIECE = 2**16

# Evenly spaced values are kept for R-hat, which ranks them: so many for each cell, or this many of all runs.
SAMPLED_PER_CELL, SAMPLED_OF_ALL_RUNS = 4, 2**17


Sketches = tuple[Histograms, Histograms]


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
    clusters: Clusters | None = None  # in place of cells of one size

    @property
    def known_cut(self) -> float | None:
        """The observations to cut, or None if they are to be found."""
        return None if self.seek_cut else max(self.origin, 0.0)

    def grid(self, extent: float, most: int, per_octave: int) -> Grid:
        return grid_covering(extent, most, self.origin, per_octave if self.seek_cut else 0)

    def cells(self, extent: float) -> Grid | Clusters:
        if self.clusters:
            return self.clusters
        return self.grid(extent, self.most_cells, CELLS_PER_OCTAVE * self.most_cells // MOST_CELLS)

    def sample_step(self, extent: float) -> int:
        return int(grid_covering(extent, self.most_sampled, 0.0, 0).size)

    def fine(self) -> Grid:
        return self.grid(2.0**62, 1, FINE_PER_OCTAVE)

    def coarse(self, extent: float) -> Grid:
        return self.grid(extent, MOST_COARSE, FINE_PER_OCTAVE)


@storable("Profile")
@dataclass(frozen=True)
class Profile:
    """Cells with the weight above each threshold, and perhaps the two sketches and a sample."""

    cells: Cells
    fine: Histograms | None = None
    coarse: Histograms | None = None
    sample: Floats | None = None  # the values whose index is a multiple of the step
    sample_step: int = 1
    recent: tuple[Floats, ...] = ()  # the last values, which the sketches lack; all, if there are none yet

    def sample_after(self, cut: int) -> Floats | None:
        return None if self.sample is None else self.sample[-(-cut // self.sample_step) :]

    @classmethod
    def of(cls, chunk: Chunk, recipe: Recipe, reach: int = 0) -> "Profile":
        """`reach` is how far the trace is sure to go. The sketch then makes no finer cells than will last."""
        extent = chunk.start + len(chunk)
        cells = _cells_of(chunk, recipe.cells(extent).bounds(chunk.start, len(chunk)), recipe)
        sample, step = None, 1
        if recipe.most_sampled and chunk.times is None:
            step = recipe.sample_step(max(extent, reach))
            sample = chunk.values[-chunk.start % step :: step].astype(np.float64)
        if not recipe.sketch:
            return cls(cells, None, None, sample, step)
        reach = max(extent, reach)
        if chunk.times is None and (reach <= MOST_UNSKETCHED or len(chunk) < FEWEST_SKETCHED):
            return cls(cells, None, None, sample, step, (chunk.values.astype(np.float64),))
        return cls(cells, *_sketches([chunk], recipe, reach), sample, step)

    @classmethod
    def of_each(cls, runs: Sequence[Array], recipe: Recipe) -> list["Profile"]:
        """Of whole, unweighted runs, by one call of each kernel. The recipe has a sample and no sketch."""
        values = for_kernel(np.concatenate(runs))
        bounds, firsts, samples = _end_to_end(tuple(map(len, runs)), recipe)
        cells = _cells_of(Chunk(values, None, None, 0), bounds, recipe).split(firsts)
        return [
            cls(own, None, None, values[rows], rows.step) for own, rows in zip(cells, samples, strict=True)
        ]

    @classmethod
    def join(
        cls, parts: Sequence["Profile"], recipe: Recipe, reach: int = 0, sketch_all: bool = False
    ) -> "Profile":
        cells = Cells.chain([part.cells for part in parts])
        extent = float(cells.lengths.sum())
        cells = cells.regroup(recipe.cells(extent))
        sample, step = _joined_sample(parts, recipe, extent)
        if not recipe.sketch:
            return cls(cells, None, None, sample, step)
        sketches, recent, start = list[Sketches](), list[Floats](), 0

        def sketch_recent() -> None:
            nonlocal start
            sketches.append(_sketches(_as_chunks(recent, start), recipe, max(extent, reach)))
            start += sum(map(len, recent))
            recent.clear()

        for part in parts:
            if part.fine and part.coarse:
                if recent:
                    sketch_recent()
                sketches.append((part.fine, part.coarse))
                start += round(part.fine.lengths.sum())
            recent += part.recent
        is_due = (sketches or max(extent, reach) > MOST_UNSKETCHED) and extent - start >= FEWEST_SKETCHED
        if recent and (sketch_all or is_due):
            sketch_recent()
        if not sketches:
            return cls(cells, None, None, sample, step, _with_last_joined(recent))
        fine = Histograms.join([fine for fine, _ in sketches], recipe.fine(), FINE_BINS)
        coarse = Histograms.join(
            [coarse for _, coarse in sketches], recipe.coarse(max(extent, reach)), COARSE_BINS
        )
        return cls(cells, fine, coarse, sample, step, _with_last_joined(recent))

    def fine_edges(self, recipe: Recipe) -> Floats | None:
        """Those of its sketch, or of the one that it is to get. Likewise the next."""
        if self.fine is None:
            return recipe.fine().edges(0.0, self.cells.length) if self.recent else None
        return self.fine.edges

    def coarse_edges(self, recipe: Recipe) -> Floats:
        length = self.cells.length
        return recipe.coarse(length).edges(0.0, length) if self.coarse is None else self.coarse.edges

    def recent_after(self, cut: int) -> list[Chunk]:
        """Of a profile without sketches."""
        return [chunk.after(cut) for chunk in _as_chunks(self.recent, 0) if chunk.start + len(chunk) > cut]


def _cells_of(chunk: Chunk, bounds: Indices, recipe: Recipe) -> Cells:
    cells = Cells.by_count(chunk, bounds)
    if not recipe.thresholds:
        return cells
    return cells.with_tails(sides_of([chunk], bounds + chunk.start, recipe.thresholds)[:, 1::2])


@functools.lru_cache(maxsize=1)
def _end_to_end(lengths: Sequence[int], recipe: Recipe) -> tuple[Indices, Indices, list[slice]]:
    """Of runs of these lengths: the bounds of all their cells, those of the runs among them, and samples."""
    spans = list(itertools.pairwise(itertools.accumulate(lengths, initial=0)))
    starts = [start + recipe.cells(stop - start).bounds(0, stop - start)[:-1] for start, stop in spans]
    samples = [slice(start, stop, recipe.sample_step(stop - start)) for start, stop in spans]
    return np.concatenate([*starts, [sum(lengths)]]), np.cumsum([0, *map(len, starts)]), samples


def _as_chunks(pieces: Sequence[Floats], start: int) -> list[Chunk]:
    starts = itertools.accumulate(map(len, pieces), initial=start)
    return [Chunk(for_kernel(own), None, None, first) for own, first in zip(pieces, starts, strict=False)]


def alike_in_sketches(runs: Sequence[Profile], recipe: Recipe) -> Sequence[Profile]:
    """For an analysis: either every run is sketched in full, or all keep their values."""
    if not any(run.fine for run in runs):
        return runs
    return [Profile.join([run], recipe, sketch_all=True) if run.recent else run for run in runs]


def _sketches(chunks: Sequence[Chunk], recipe: Recipe, reach: float) -> Sketches:
    return fine_and_coarse(chunks, (recipe.fine(), recipe.coarse(reach)), (FINE_BINS, COARSE_BINS))


def _with_last_joined(pieces: Sequence[Floats]) -> tuple[Floats, ...]:
    """The short ones at the end, so that an analysis has few to go through."""
    short = len(list(itertools.takewhile(lambda piece: len(piece) < SHORT_PIECE, reversed(pieces))))
    return (*pieces[:-short], np.concatenate(pieces[-short:])) if short > 1 else tuple(pieces)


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
