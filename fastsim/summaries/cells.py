"""Moments of consecutive stretches of a trace."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastsim_kernels import batches, checks, moments
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import COLUMNS, LENGTH, MAX, MEAN, MEAN_LOW, MIN, SQUARES, WEIGHT

from ..inputs.chunks import Chunk, Suspect, TooFew, too_large
from ..storage.records import storable
from .caching import cached
from .grid import Clusters, Grid

SMALLEST_SPREAD = 1e-154  # the square of anything less is not a normal float64


@storable("Cells")
@dataclass(frozen=True)
class Cells:
    """A row for each cell, with the columns of `fastsim_kernels.moments`."""

    table: Floats

    @classmethod
    def by_count(cls, chunk: Chunk, bounds: Indices | None = None) -> "Cells":
        """Cells between the indices in `bounds`; by default the whole chunk is one."""
        bounds = np.array([0, len(chunk)]) if bounds is None else bounds
        table = np.empty((len(bounds) - 1, COLUMNS))
        if not moments.fill_by_count(chunk.values, chunk.times, bounds, table):
            raise Suspect
        return cls(table)

    @classmethod
    def folded(cls, chunk: Chunk, size: int, centre: float) -> "Cells":
        """One cell for whole batches of `size`, with only the spread between them."""
        table = np.zeros((1, COLUMNS))
        batches.fold(chunk.values, size, centre, table)
        if not np.isfinite(table).all():
            raise Suspect
        return cls(table)

    @classmethod
    def by_time(cls, chunk: Chunk, edges: Floats) -> "Cells":
        """Cells between the times in `edges`. A step that crosses an edge is shared out."""
        assert chunk.times is not None
        if checks.first_not_finite(chunk.values) >= 0 or checks.first_backwards(chunk.times) >= 0:
            raise Suspect
        table = np.empty((len(edges) - 1, COLUMNS))
        moments.fill_by_time(chunk.values, chunk.times, edges, table)
        if not np.isfinite(table).all() or checks.first_not_finite(chunk.times) >= 0:
            raise Suspect
        return cls(table)

    @classmethod
    def of_weights(cls, lengths: Floats, weights: Floats, means: Floats | float = 0.0) -> "Cells":
        """With no spread and no extremes."""
        table = np.zeros((len(lengths), COLUMNS))
        table[:, LENGTH], table[:, WEIGHT], table[:, MEAN] = lengths, weights, means
        return cls(table)

    @classmethod
    def chain(cls, parts: Sequence["Cells"]) -> "Cells":
        if len(parts) == 1:
            return parts[0]
        if known := _split_from(parts):
            return known.cells
        return cls(np.concatenate([part.table for part in parts]))

    @classmethod
    def totals_of(cls, runs: Sequence["Cells"]) -> "Cells":
        """One cell for each run."""
        if len(runs) == 1:
            return runs[0].pooled
        if known := _split_from(runs):
            return known.totals
        return cls(np.array([run.whole_row for run in runs]))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> "Cells":
        return Cells(self.table[rows])

    def pool(self, bounds: Indices) -> "Cells":
        pooled = np.zeros((len(bounds) - 1, self.table.shape[1]))
        moments.pool(self.table, bounds, pooled)
        return Cells(pooled)

    def split(self, bounds: Indices) -> list["Cells"]:
        """The runs between these rows. To chain them again costs nothing, and neither do their totals."""
        runs, spans = _RunsEndToEnd(self, self.pool(bounds)), itertools.pairwise(bounds.tolist())
        return [_OneOfRuns(self.table[start:stop], runs, i) for i, (start, stop) in enumerate(spans)]

    def after(self, cut: float) -> "Cells":
        """The cells that start at or after `cut`."""
        return self[self.index_of(cut) :] if cut > 0 else self

    def regroup(self, grid: Grid | Clusters) -> "Cells":
        bounds = grid.groups(self.lengths)
        return self if len(bounds) > len(self) else self.pool(bounds)

    def with_tails(self, tails: Floats) -> "Cells":
        """Attach columns of weights, such as the weight above a threshold."""
        return Cells(np.hstack((self.table, tails)))

    def batch_bounds(self) -> Indices:
        """Those that join the small first cells, so that all but the two ends are equally long."""
        count = len(self.table)
        if self.length == count:  # single observations
            return np.arange(count + 1)
        edges = self.edges
        late = min(int(edges.searchsorted(0.75 * edges[-1])) - 1, count - 2)
        size = 2.0 ** round(math.log2(self.table[late, LENGTH]))
        bounds = np.empty(count + 1, np.int64)
        return bounds[: moments.group(self.table, size, edges[late] % size - size, bounds)]

    def batches(self) -> "Cells":
        bounds = self.batch_bounds()
        return self if len(bounds) > len(self) else self.pool(bounds)

    def index_of(self, position: float) -> int:
        """The first cell that starts at or after `position`."""
        if position <= 0:
            return 0
        return min(int(self.edges.searchsorted(position)), len(self.table))

    @property
    def lengths(self) -> Floats:
        return self.table[:, LENGTH]

    @property
    def weights(self) -> Floats:
        return self.table[:, WEIGHT]

    @property
    def means(self) -> Floats:
        return self.table[:, MEAN] + self.table[:, MEAN_LOW]

    @property
    def minima(self) -> Floats:
        return self.table[:, MIN]

    @property
    def maxima(self) -> Floats:
        return self.table[:, MAX]

    @property
    def tails(self) -> Floats:
        return self.table[:, COLUMNS:]

    @cached
    def edges(self) -> Floats:
        edges = np.empty(len(self.table) + 1)
        moments.cell_edges(self.table, edges)
        return edges

    def deviations(self, reference: "Cells", unit: float = 1.0) -> Floats:
        """Each cell's mean less the mean of all `reference`, without cancellation."""
        offsets, row = np.empty(len(self.table)), reference.whole_row
        moments.deviations(self.table, row[MEAN], row[MEAN_LOW], 1 / unit, offsets)
        return offsets

    # The rest describes all the cells together.

    def _pooled_row(self) -> Floats:
        pooled = self.table
        if len(pooled) != 1:
            pooled = np.zeros((1, pooled.shape[1]))
            moments.pool(self.table, np.array([0, len(self.table)]), pooled)
        row: Floats = pooled[0]
        return row

    @cached
    def whole_row(self) -> list[float]:
        row: list[float] = self._pooled_row().tolist()
        if not math.isfinite(row[SQUARES]):
            raise too_large()
        return row

    @cached
    def pooled(self) -> "Cells":
        return Cells(np.array([self.whole_row]))

    def lasting(self) -> "Cells":
        """These cells, provided that some value has held for some time."""
        if self.weight == 0:
            raise TooFew("No time has passed, or every weight is 0, so nothing has any weight.")
        return self

    @cached
    def length(self) -> float:
        return self.whole_row[LENGTH]

    @cached
    def weight(self) -> float:
        return self.whole_row[WEIGHT]

    @property
    def mean(self) -> float:
        return self.whole_row[MEAN]

    @property
    def min(self) -> float:
        return self.whole_row[MIN]

    @property
    def max(self) -> float:
        return self.whole_row[MAX]

    @property
    def squares(self) -> float:
        """The weighted sum of squared deviations from the mean."""
        return self.whole_row[SQUARES]

    @property
    def population_std(self) -> float:
        """The root of the mean squared deviation."""
        return math.sqrt(self.squares / self.weight)

    def variance(self, weighted: bool) -> float:
        """Of the weighted distribution if `weighted`, else the sample variance."""
        if 0 < self.max - self.min < SMALLEST_SPREAD:
            raise ValueError(
                "The values differ by too little to square in float64. Rescale them to above 1e-150."
            )
        return self.squares / (self.weight if weighted else self.weight - 1)


class _RunsEndToEnd(NamedTuple):
    cells: Cells
    totals: Cells  # one cell for each run


@dataclass(frozen=True)
class _OneOfRuns(Cells):
    runs: _RunsEndToEnd
    number: int

    def _pooled_row(self) -> Floats:
        row: Floats = self.runs.totals.table[self.number]
        return row


def _split_from(parts: Sequence[Cells]) -> _RunsEndToEnd | None:
    """What these were split from, if they are all of its runs, in order."""
    if (
        not parts
        or not isinstance(first := parts[0], _OneOfRuns)
        or len(parts) != len(first.runs.totals.table)
    ):
        return None
    for number, part in enumerate(parts):
        if not (isinstance(part, _OneOfRuns) and part.runs is first.runs and part.number == number):
            return None
    return first.runs


def share_a_grid(runs: Sequence[Cells]) -> bool:
    """Whether they are equally long, in equally many cells."""
    return len({(run.length, len(run.table)) for run in runs}) == 1


def on_common_grid(runs: Sequence[Cells]) -> Sequence[Cells]:
    """As far as the shortest goes."""
    if share_a_grid(runs):
        return runs
    lengths = [run.length for run in runs]
    edges = runs[lengths.index(max(lengths))].edges  # the coarsest grid, so one that all share
    edges = edges[: edges.searchsorted(min(lengths), "right")]
    return [run.pool(run.edges.searchsorted(edges)) for run in runs]
