"""A quick way to the bins of many unweighted values. They are the same bins that hashing finds.

Each function gives None where the values do not suit this way, as when they form narrow, distant clusters.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels import direct_bins
from fastsim_kernels.direct_bins import GROUPED, GROUPED_BITS, MAGNITUDE
from fastsim_kernels.histogram import BIN_WEIGHT, HIGH, LOW
from fastsim_kernels.jit import Floats
from fastsim_kernels.simd import ROW_WIDTH

from .scratch import scratch

Bins = tuple[Floats, Floats, Floats, int]  # the lows, the highs, the weights and the shift

SAMPLED, LEFT_OUT = 512, 4  # values that suggest the bins; and those of them at each end that may be outliers
SORTED_PER_BIN = 2  # up to so many values for each bin, sorting them all is quicker
ROWS_PER_BIN = 2  # of a table, for each sign
STRAY_SHARE = 16  # one value in so many may lie outside a table
VALUES_PER_DRAINED_ROW = 2  # from so many in a part, a sweep of its table is quicker than a second tally
_NO_TABLE = np.empty((0, ROW_WIDTH))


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

    def table(self, name: str, grouped: bool = False) -> Floats:
        rows = self.half * self.signs // (GROUPED if grouped else 1)
        direct_bins.clear(table := scratch(name, rows, ROW_WIDTH))
        return table

    def tally(self, pieces: Sequence[Floats], table: Floats, coarser: Floats = _NO_TABLE) -> Floats | None:
        """Add the values to the tables, and return those that lie outside."""
        strays, size = np.empty(sum(map(len, pieces)) // STRAY_SHARE + SAMPLED), 0
        for piece in pieces:
            found = direct_bins.count(piece, self.shift, self.base, self.half, table, coarser, strays[size:])
            if found < 0:
                return None
            size += found
        return strays[:size]


def _reduced(table: Floats, strays: Floats, made_by: int, capacity: int) -> Bins | None:
    """It empties the table, and sorts the strays."""
    strays.view(np.uint64).sort()
    room = scratch("bins", len(table) + len(strays), 3)
    bins, shift = direct_bins.reduced(table, strays, made_by, capacity, room)
    return None if shift < 0 else (bins[LOW], bins[HIGH], bins[BIN_WEIGHT], shift)


def _are_few(pieces: Sequence[Floats], capacity: int) -> bool:
    return sum(map(len, pieces)) <= SORTED_PER_BIN * capacity


def bins_of(pieces: Sequence[Floats], capacity: int) -> Bins | None:
    """Those of the least shift that fits `capacity`."""
    if _are_few(pieces, capacity):
        return _reduced(_NO_TABLE, np.concatenate(pieces) + 0.0, 0, capacity)  # that turns -0.0 into 0.0
    if (window := _Window.around(pieces, capacity)) is None:
        return None
    strays = window.tally(pieces, table := window.table("total"))
    return None if strays is None else _reduced(table, strays, window.shift, capacity)


def bins_of_whole_and_parts(
    parts: Sequence[Sequence[Floats]], capacity: int, part_capacity: int
) -> tuple[Bins | None, list[Bins | None]]:
    """In one pass: those of all the values, and far coarser ones of each part."""
    pieces, nothing = list(itertools.chain(*parts)), (None, list[Bins | None]([None] * len(parts)))
    if _are_few(pieces, capacity) or (window := _Window.around(pieces, capacity)) is None:
        return nothing
    total, coarser, of_parts, all_strays = window.table("total"), window.table("coarser", True), [], []
    are_long = sum(map(len, pieces)) > VALUES_PER_DRAINED_ROW * len(total) * len(parts)
    table = window.table("part") if are_long else total
    for part in parts:
        if (strays := window.tally(part, table, _NO_TABLE if are_long else coarser)) is None:
            return nothing
        if are_long:
            direct_bins.drain(table, total, coarser)
        of_parts.append(_reduced(coarser, strays, window.shift + GROUPED_BITS, part_capacity))
        all_strays.append(strays.copy())
    return _reduced(total, np.concatenate(all_strays), window.shift, capacity), of_parts
