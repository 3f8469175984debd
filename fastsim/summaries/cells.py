"""Moments of consecutive stretches of a trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastsim_kernels import batches, checks, moments
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import COLUMNS, LENGTH, MAX, MEAN, MEAN_LOW, MIN, SQUARES, WEIGHT

from ..inputs.chunks import Chunk, Suspect, TooFew, too_large
from ..storage.records import storable
from .grid import Grid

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
    def of_indicator(cls, lengths: Floats, weights: Floats, ones: Floats) -> "Cells":
        """The cells of a series that is 1 for the weight in `ones`, and else 0."""
        table = np.zeros((len(lengths), COLUMNS))
        share = np.clip(ones / np.where(weights > 0, weights, 1.0), 0.0, 1.0)
        table[:, LENGTH], table[:, WEIGHT], table[:, MEAN] = lengths, weights, share
        table[:, SQUARES] = weights * share * (1 - share)
        table[:, MIN], table[:, MAX] = share == 1, share > 0
        return cls(table)

    @classmethod
    def chain(cls, parts: Sequence["Cells"]) -> "Cells":
        return parts[0] if len(parts) == 1 else cls(np.concatenate([part.table for part in parts]))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> "Cells":
        return Cells(self.table[rows])

    def pool(self, bounds: Indices) -> "Cells":
        pooled = np.zeros((len(bounds) - 1, self.table.shape[1]))
        moments.pool(self.table, bounds, pooled)
        return Cells(pooled)

    def regroup(self, grid: Grid) -> "Cells":
        bounds = grid.groups(self.lengths)
        return self if len(bounds) > len(self) else self.pool(bounds)

    def with_tails(self, tails: Floats) -> "Cells":
        """Attach columns of weights, such as the weight above a threshold."""
        return Cells(np.hstack((self.table, tails)))

    def batches(self) -> "Cells":
        """These cells with the small first ones joined, so that all but the two ends are equally long."""
        late = min(int(np.searchsorted(self.edges, 0.75 * self.edges[-1])) - 1, len(self) - 2)
        size = 2.0 ** round(np.log2(self.lengths[late]))
        return self.regroup(Grid(size, origin=self.edges[late] % size - size))

    def index_of(self, position: float) -> int:
        """The first cell that starts at or after `position`."""
        return min(int(np.searchsorted(self.edges, position)), len(self))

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

    @cached_property
    def edges(self) -> Floats:
        return np.append(0.0, np.cumsum(self.lengths))

    def deviations(self, reference: "Cells") -> Floats:
        """Each cell's mean less the mean of all `reference`, without cancellation."""
        centre = reference.whole_row
        high, low = float(centre[MEAN]), float(centre[MEAN_LOW])
        return (self.table[:, MEAN] - high) + (self.table[:, MEAN_LOW] - low)

    # The rest describes all the cells together.

    @cached_property
    def whole_row(self) -> Floats:
        row: Floats = self.pool(np.array([0, len(self)])).table[0]
        if not np.isfinite(row[SQUARES]):
            raise too_large()
        return row

    def pooled(self) -> "Cells":
        return Cells(self.whole_row[np.newaxis])

    def lasting(self) -> "Cells":
        """These cells, provided that some value has held for some time."""
        if self.weight == 0:
            raise TooFew("No time has passed, so nothing can be weighted by time. Give a later time.")
        return self

    @property
    def length(self) -> float:
        return float(self.whole_row[LENGTH])

    @property
    def weight(self) -> float:
        return float(self.whole_row[WEIGHT])

    @property
    def mean(self) -> float:
        return float(self.whole_row[MEAN])

    @property
    def min(self) -> float:
        return float(self.whole_row[MIN])

    @property
    def max(self) -> float:
        return float(self.whole_row[MAX])

    @property
    def squares(self) -> float:
        """The weighted sum of squared deviations from the mean."""
        return float(self.whole_row[SQUARES])

    @property
    def population_std(self) -> float:
        """The root of the mean squared deviation."""
        return float(np.sqrt(self.squares / self.weight))

    def variance(self, timed: bool) -> float:
        """Of the step function if `timed`, else the sample variance."""
        if 0 < self.max - self.min < SMALLEST_SPREAD:
            raise ValueError(
                "The values differ by too little to square in float64. Rescale them to above 1e-150."
            )
        return self.squares / (self.weight if timed else self.weight - 1)
