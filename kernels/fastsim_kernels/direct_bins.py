"""The bins of `histogram`, for unweighted values, found by indexing a table with their leading bits.

A table's row is (minus the least value, the greatest, the count, unused), so that one vector updates it. Its
rows rise in magnitude, for positive values and then perhaps for negative ones. That is the order of their
bits as unsigned words. Lists of bins have the columns of `histogram`, and the same order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .histogram import BIN_WEIGHT, HIGH, LOW
from .jit import Floats, Indices, inlined, kernel, lean_step
from .simd import (
    LANES,
    ROW_WIDTH,
    leading_zeros,
    load,
    maximum,
    prefetch,
    splat,
    store,
    tally_in_row,
    where_less,
)

SIGN_BIT = 63
MAGNITUDE = 2**SIGN_BIT - 1
GROUPED_BITS = 3  # by which the bins that `drain` lists are coarser than the table's
GROUPED = 2**GROUPED_BITS
# Two groups of rows are reserved. Zeros are common, as among waits, and lie far from all other words.
ZERO_ROW, STRAY_ROW, RESERVED = 0, GROUPED, 2 * GROUPED
PLACED_AT_ONCE = 512  # values whose rows are worked out in one vectorised pass


@inlined
def _bits(value: float) -> np.uint64:
    return np.float64(value).view(np.uint64)


@inlined
def _clear(table: Floats, row: int) -> None:
    table[row, LOW], table[row, HIGH], table[row, BIN_WEIGHT] = -np.inf, -np.inf, 0.0
    table[row, ROW_WIDTH - 1] = 0.0


@kernel
def clear(table: Floats) -> None:
    for row in range(table.shape[0]):
        _clear(table, row)


@kernel
def _place(values: Floats, shift: int, base: int, half: int, rows: int, places: NDArray[np.uint32]) -> int:
    """Where the row of each value starts in the flat table. Returns how many are strays."""
    strays = 0
    for i in range(values.size):
        magnitude, sign = _bits(values[i]) & np.uint64(MAGNITUDE), _bits(values[i]) >> np.uint64(SIGN_BIT)
        offset = (magnitude >> np.uint64(shift)) - np.uint64(base)
        row = offset + np.uint64(RESERVED) + (np.uint64(half) if sign else np.uint64(0))
        row = row if (offset < np.uint64(half - RESERVED)) & (row < np.uint64(rows)) else np.uint64(STRAY_ROW)
        row = row if magnitude != 0 else np.uint64(ZERO_ROW)
        places[i] = row * np.uint64(ROW_WIDTH)
        strays += row == STRAY_ROW
    return strays


@kernel
def count(
    values: Floats, shift: int, base: int, half: int, table: Floats, coarser: Floats, strays: Floats
) -> int:
    """Add to `table`, which has `half` rows for each sign. Its bins begin at the leading bits `base`.

    Unless it is empty, `coarser` takes them too, with a row for each group. Values that lie outside go to
    `strays`. Returns how many those were, or -1 if they did not fit.
    """
    flat, places, found = table.reshape(-1), np.empty(PLACED_AT_ONCE, np.uint32), 0
    flat_coarser = coarser.reshape(-1)
    for start in range(0, values.size, PLACED_AT_ONCE):
        block = values[start : start + PLACED_AT_ONCE]
        outside = _place(block, shift, base, half, table.shape[0], places)
        if found + outside > strays.size:
            return -1
        if outside:
            for i in range(block.size):
                if places[i] == STRAY_ROW * ROW_WIDTH:
                    strays[found], found = block[i], found + 1
        whole = block.size // LANES * LANES
        for line in range(0, whole, LANES):
            prefetch(block, line)
            for k in range(LANES):
                tally_in_row(flat, places[np.uint64(line + k)], block[np.uint64(line + k)])
        for i in range(whole, block.size):
            tally_in_row(flat, places[i], block[i])
        for i in range(block.size if coarser.size else 0):
            tally_in_row(
                flat_coarser, places[i] // np.uint32(GROUPED * ROW_WIDTH) * np.uint32(ROW_WIDTH), block[i]
            )
    _clear(table, STRAY_ROW)
    if coarser.size:
        _clear(coarser, STRAY_ROW // GROUPED)
    return found


@inlined
def _joined(a: Any, b: Any, empty: Any) -> Any:
    """Two rows with two others. Extremes, which are negative in an `empty` row, rise. Counts add."""
    return where_less(empty, splat(0.0), maximum(a, b), a + b)


@kernel
def drain(table: Floats, total: Floats, coarser: Floats) -> None:
    """Empty `table` into `total`. Each row of `coarser` becomes one group of its rows."""
    rows, totals, spare = table.reshape(-1), total.reshape(-1), np.empty(LANES)
    for lane in range(LANES):  # two empty rows
        spare[lane] = 0.0 if lane % ROW_WIDTH >= BIN_WEIGHT else -np.inf
    empty = load(spare, 0)
    for group in range(coarser.shape[0]):
        joined = empty
        for k in range(0, GROUPED * ROW_WIDTH, LANES):
            at = group * GROUPED * ROW_WIDTH + k
            own = load(rows, at)
            store(totals, at, _joined(load(totals, at), own, empty))
            store(rows, at, empty)
            joined = _joined(joined, own, empty)
        store(spare, 0, joined)
        coarser[group, LOW] = max(spare[LOW], spare[ROW_WIDTH + LOW])
        coarser[group, HIGH] = max(spare[HIGH], spare[ROW_WIDTH + HIGH])
        coarser[group, BIN_WEIGHT] = spare[BIN_WEIGHT] + spare[ROW_WIDTH + BIN_WEIGHT]


@lean_step
def _listed(table: Floats, strays: Floats, bins: Floats) -> int:
    """The rows in use and a bin for each of the ordered `strays`, in order. Returns how many."""
    size = taken = 0
    for row in range(table.shape[0]):
        if table[row, BIN_WEIGHT]:
            low, high = 0.0 - table[row, LOW], table[row, HIGH] + 0.0  # neither is -0.0
            while taken < strays.size and _bits(strays[taken]) < _bits(low):
                bins[size, LOW], bins[size, HIGH], bins[size, BIN_WEIGHT] = strays[taken], strays[taken], 1.0
                size, taken = size + 1, taken + 1
            bins[size, LOW], bins[size, HIGH], bins[size, BIN_WEIGHT] = low, high, table[row, BIN_WEIGHT]
            size += 1
    for stray in strays[taken:]:
        bins[size, LOW], bins[size, HIGH], bins[size, BIN_WEIGHT] = stray, stray, 1.0
        size += 1
    return size


@lean_step
def _least_shift(bins: Floats, capacity: int, made_by: int, by_bit: Indices) -> tuple[int, int]:
    """The fewest bits to drop to fit `capacity` bins, or -1 if these do not show it; and the bins needed.

    Their extremes show how many bins a shift gives, down to one less than the shift that they were `made_by`.
    `by_bit` starts as zeros, and counts neighbours by the number of bits in which they differ.
    """
    spread = False
    for row in range(bins.shape[0]):
        low, before = _bits(bins[row, LOW]), _bits(bins[max(row - 1, 0), LOW])
        by_bit[64 - leading_zeros(low ^ before)] += 1
        by_bit[64 - leading_zeros(low ^ _bits(bins[row, HIGH]))] += 1
        spread |= bins[row, LOW] != bins[row, HIGH]
    shift, needed = 64, 1
    while shift and needed + by_bit[shift] <= capacity:
        shift, needed = shift - 1, needed + by_bit[shift]
    return -1 if spread and shift < made_by else shift, needed


@lean_step
def _coarsen(bins: Floats, shift: int, out: Floats) -> None:
    """Join the ordered bins that agree but for their last `shift` bits. Each becomes a column of `out`."""
    column, key = -1, np.uint64(0)
    least = greatest = weight = 0.0
    for row in range(bins.shape[0]):  # without a branch, since none could be predicted
        low, high = bins[row, LOW], bins[row, HIGH]
        is_new = (_bits(low) >> np.uint64(shift) != key) | (row == 0)
        column, key = column + is_new, _bits(low) >> np.uint64(shift)
        least = low if is_new | (low < least) else least
        greatest = high if is_new | (high > greatest) else greatest
        weight = bins[row, BIN_WEIGHT] + weight * (not is_new)
        at = np.uint64(column)
        out[LOW, at], out[HIGH, at], out[BIN_WEIGHT, at] = least, greatest, weight


@kernel
def reduced(table: Floats, strays: Floats, made_by: int, capacity: int, room: Floats) -> tuple[Floats, int]:
    """The bins of the least shift that fits `capacity`, and that shift; or -1, as `_least_shift` gives it.

    The table is left empty. `room` has a row for each of its rows, and for each of the ordered `strays`.
    """
    bins = room[: _listed(table, strays, room)]
    clear(table)
    shift, needed = _least_shift(bins, capacity, made_by, np.zeros(65, np.int64))
    out = np.empty((3, needed))
    if shift >= 0:
        _coarsen(bins, shift, out)
    return out, shift
