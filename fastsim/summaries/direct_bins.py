"""A quick way to the bins of many unweighted values. They are the same bins that hashing finds.

Each function gives None where the values do not suit this way, as when they form narrow, distant clusters.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastsim_kernels import direct_bins
from fastsim_kernels.direct_bins import GROUPED, GROUPED_BITS, MAGNITUDE
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.simd import ROW_WIDTH

from .scratch import scratch

Bins = tuple[Floats, Floats, Floats, int]  # the lows, the highs, the weights and the shift

SAMPLED, LEFT_OUT = 512, 4  # values that suggest the bins; and those of them at each end that may be outliers
SORTED_PER_BIN = 2  # up to so many values for each bin, sorting them all is quicker
ROWS_PER_BIN = 2  # of a table, for each sign
STRAY_SHARE = 16  # one value in so many may lie outside a table


class _Window(NamedTuple):
    """The range of magnitudes that a table covers."""

    shift: int
    base: int  # the leading bits of its first bin
    half: int  # rows for each sign
    signs: int

    @classmethod
    def around(cls, pieces: Sequence[Floats], capacity: int) -> "_Window | None":
        """It gives the bulk of the values between 0.6 and 1.2 times `capacity` bins."""
        step = max(sum(map(len, pieces)) // SAMPLED, 1)
        values = np.concatenate([piece[::step] for piece in pieces])
        sample = np.sort(values.view(np.uint64) & np.uint64(MAGNITUDE))
        sample = sample[sample.searchsorted(np.uint64(1)) :]
        if len(sample) < SAMPLED // 16:
            return None
        low, high = int(sample[LEFT_OUT]), int(sample[-1 - LEFT_OUT])
        shift = max(math.ceil(math.log2(max(high - low, 1) / (1.2 * capacity))), 0)
        half = ROWS_PER_BIN * capacity // GROUPED * GROUPED
        base = max(((low + high) // 2 >> shift) - half // 2, 0) // GROUPED * GROUPED
        return cls(shift, base, half, 2 if values.min() < 0 else 1)

    def table(self, name: str) -> Floats:
        direct_bins.clear(table := scratch(name, self.half * self.signs, ROW_WIDTH))
        return table

    def tally(self, values: Floats, table: Floats) -> Floats | None:
        """Add the values to the table, and return those that lie outside it."""
        strays = np.empty(len(values) // STRAY_SHARE + SAMPLED)
        found = direct_bins.count(values, self.shift, self.base, self.half, table, strays)
        return None if found < 0 else strays[:found]


def _reduced(table: Floats, strays: Floats, made_by: int, capacity: int) -> Bins | None:
    bins = scratch("bins", len(table) + len(strays), 3)
    ordered = np.sort(strays.view(np.uint64)).view(np.float64)
    bins = bins[: direct_bins.listed(table, ordered, bins)]
    if (shift := direct_bins.least_shift(bins, capacity, made_by)) < 0:
        return None
    lows, highs, weights = scratch("reduced", 3, capacity)
    size = direct_bins.coarsen(bins, shift, lows, highs, weights)
    return lows[:size].copy(), highs[:size].copy(), weights[:size].copy(), shift


def bins_of(pieces: Sequence[Floats], capacity: int) -> Bins | None:
    """Those of the least shift that fits `capacity`."""
    if sum(map(len, pieces)) <= SORTED_PER_BIN * capacity:
        values = np.concatenate(pieces) + 0.0  # that turns -0.0 into 0.0
        return _reduced(np.empty((0, ROW_WIDTH)), values, 0, capacity)
    if (window := _Window.around(pieces, capacity)) is None:
        return None
    table, all_strays = window.table("part"), []
    for piece in pieces:
        if (strays := window.tally(piece, table)) is None:
            return None
        all_strays.append(strays)
    return _reduced(table, np.concatenate(all_strays), window.shift, capacity)


def bins_of_whole_and_parts(
    values: Floats, bounds: Indices, capacity: int, part_capacity: int
) -> tuple[Bins | None, list[Bins | None]]:
    """In one pass: those of all the values, and far coarser ones of each part between the bounds."""
    nothing = None, list[Bins | None]([None] * (len(bounds) - 1))
    if (window := _Window.around([values], capacity)) is None:
        return nothing
    table, total = window.table("part"), window.table("total")
    coarser, parts, all_strays = scratch("coarser", len(table) // GROUPED, ROW_WIDTH), [], []
    for start, stop in pairwise(bounds):
        if (strays := window.tally(values[start:stop], table)) is None:
            return nothing
        direct_bins.drain(table, total, coarser)
        parts.append(_reduced(coarser, strays, window.shift + GROUPED_BITS, part_capacity))
        all_strays.append(strays)
    return _reduced(total, np.concatenate(all_strays), window.shift, capacity), parts
