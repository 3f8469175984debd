"""The summaries that an Analysis keeps, so that it can be drawn."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats
from fastsim_kernels.moments import COLUMNS, LENGTH, MAX, MEAN, MIN, SQUARES, WEIGHT

from ..inputs.assumptions import NO_ASSUMPTIONS, Assumptions
from ..inputs.sources import Array
from .cells import Cells
from .histogram import Histogram
from .lags import Lags

MOST_TRACKED = 2**16  # first steps of a simulation, among which the skipped ones are remembered


@dataclass(frozen=True)
class Detail:
    """Of one run after its cut."""

    cells: Cells
    histogram: Histogram
    lags: Lags
    band: Floats | None = (
        None  # of all runs, in the first: rows of a value and the ends of the share beyond it
    )


class Influence(NamedTuple):
    """To first order, an estimate's error is `scale` times that of the mean of a series with these sums.

    They are those of the cells after the cut, or of a sketch's own cells.
    """

    sums: Array
    scale: float
    counts: tuple[int, ...] | None = None  # of those cells in each run, with their lengths and weights
    lengths: Floats | None = None
    weights: Floats | None = None


@functools.lru_cache(maxsize=4)
def _ones(count: int) -> Array:
    """The runs and the series of a table share them."""
    return np.ones(count, np.uint8)


@dataclass(frozen=True)
class PackedCells:
    """Cells without the columns that follow from others.

    A single observation takes 9 bytes in place of 64.
    """

    lengths: Array
    means: Floats
    weights: Floats | None  # None if they are the lengths
    spreads: Floats | None  # SQUARES, MIN and MAX; None if every cell is one observation

    @classmethod
    def of(cls, cells: Cells, weighted: bool, sample: Floats | None = None) -> "PackedCells":
        """A `sample` that has every value saves a copy of them."""
        weights = cells.weights.copy() if weighted else None
        if cells.length == len(cells):
            values = sample if sample is not None and len(sample) == cells.length else cells.minima.copy()
            return cls(_ones(len(values)), values, weights, None)
        lengths = cells.lengths.astype(np.min_scalar_type(int(cells.length)))
        return cls(lengths, cells.means, weights, cells.table[:, SQUARES:COLUMNS].T.copy())

    def unpacked(self) -> Cells:
        table = np.zeros((len(self.lengths), COLUMNS))
        table[:, LENGTH], table[:, MEAN] = self.lengths, self.means
        table[:, WEIGHT] = self.lengths if self.weights is None else self.weights
        if self.spreads is None:
            table[:, MIN] = table[:, MAX] = self.means
        else:
            table[:, SQUARES:COLUMNS] = self.spreads.T
        return Cells(table)


@dataclass(frozen=True)
class Study:
    packed: Sequence[PackedCells]  # each run from its start
    cut: int
    weighted: bool
    assumptions: Assumptions = NO_ASSUMPTIONS
    details: Sequence[Detail] = ()  # from a further pass, if one was made for the diagnostic plots
    by_weights: bool = False  # whether it is weighted by given weights, and not by time
    # Of a simulation, whose steps line up with those of another: the indices of those that were skipped.
    skipped: Array | None = None
    label: str | None = None  # the name of the series, with its unit, for an axis
    may_fade: bool = False  # whether the cut was found automatically, so that some warm-up may outlast it
    named_runs: tuple[tuple[int, str], ...] = ()  # the number and the name of each run that a warning names

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, tuple(getattr(self, known.name) for known in dataclasses.fields(self))

    @property
    def runs(self) -> list[Cells]:
        return [run.unpacked() for run in self.packed]

    @property
    def kept(self) -> list[Cells]:
        """Each run after the cut, perhaps empty."""
        return [run.after(self.cut) for run in self.runs]
