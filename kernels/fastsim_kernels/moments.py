"""Weight, mean, squared deviations and extremes of consecutive stretches (cells) of a trace.

A cell is a row of a table. Each block of observations is summed about the running mean and joined by the
update of Chan, Golub and LeVeque. The mean is held as two floats, so that joining cells loses nothing
when it dwarfs the spread.

Where `times` is given it has one more element than `x`: x[i] holds from times[i] to times[i + 1].
A NaN, an infinity or a step back in time leaves SQUARES not finite.
"""

import numpy as np

from .jit import Floats, Indices, Values, lean_kernel, lean_step, patient_kernel
from .simd import LANES, fma, highest, load, lowest, maximum, minimum, prefetch, splat, total

# LENGTH is the cell's extent on its grid. Columns from COLUMNS on are weights of tails, which simply add.
LENGTH, WEIGHT, MEAN, MEAN_LOW, SQUARES, MIN, MAX, COLUMNS = range(8)

MOMENT_BLOCK = 2048  # 16 KiB: a block that must be summed again is still in L1
# Sum again about the block's own mean when subtracting it would cancel more than four bits.
CANCELLATION = 15 / 16

Cell = tuple[float, float, float, float, float, float]  # WEIGHT to MAX
EMPTY: Cell = (0.0, 0.0, 0.0, 0.0, np.inf, -np.inf)


@lean_step
def two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b, and what rounding took from it (Knuth)."""
    rounded = a + b
    part = rounded - a
    return rounded, (a - (rounded - part)) + (b - part)


@lean_step
def _join(a: Cell, b: Cell) -> Cell:
    low, high = min(a[4], b[4]), max(a[5], b[5])
    if b[0] > a[0]:
        a, b = b, a
    if b[0] == 0.0:
        return a[0], a[1], a[2], a[3] + b[3], low, high
    weight = a[0] + b[0]
    gap = (b[1] - a[1]) + (b[2] - a[2])
    step = gap * (b[0] / weight)
    mean, mean_low = two_sum(a[1], a[2] + step)
    return weight, mean, mean_low, a[3] + b[3] + gap * step * a[0], low, high


@lean_step
def _sums(x: Values, times: Floats | None, start: int, stop: int, shift: float) -> Cell:
    """Weight, shift, sum and sum of squares about the shift, and extremes."""
    weight = first = second = shortest = 0.0
    low, high = np.inf, -np.inf
    whole = stop - (stop - start) % LANES
    if whole > start:
        firsts = seconds = shortests = splat(0.0)
        lows, highs, shifts = splat(low), splat(high), splat(shift)
        for i in range(start, whole, LANES):
            prefetch(x, i)
            values = load(x, i)
            deviations = weighted = values - shifts
            if times is not None:
                prefetch(times, i)
                durations = load(times, i + 1) - load(times, i)
                shortests = minimum(shortests, durations)
                weighted = deviations * durations
            firsts = firsts + weighted
            seconds = fma(weighted, deviations, seconds)
            lows, highs = minimum(lows, values), maximum(highs, values)
        first, second, shortest = total(firsts), total(seconds), lowest(shortests)
        low, high = lowest(lows), highest(highs)
    for i in range(whole, stop):
        value = np.float64(x[i])
        duration = 1.0 if times is None else times[i + 1] - times[i]
        shortest = min(shortest, duration)
        first += duration * (value - shift)
        second += duration * (value - shift) * (value - shift)
        low, high = min(low, value), max(high, value)
    weight += stop - start if times is None else times[stop] - times[start]
    return weight, shift, first, np.nan if shortest < 0.0 else second, low, high


@lean_step
def _stretch(x: Values, times: Floats | None, start: int, stop: int) -> Cell:
    cell = EMPTY
    begin = start
    while begin < stop:
        end = min(begin + MOMENT_BLOCK, stop)
        shift = cell[1]
        if cell[0] == 0.0:
            held = begin  # a value with weight, so that a constant has deviations of exactly 0
            if times is not None:
                while held + 1 < end and times[held + 1] == times[held]:
                    held += 1
            shift = float(np.float64(x[held]))
        weight, shift, first, second, low, high = _sums(x, times, begin, end, shift)
        if cell[0] < weight and first * (first / weight) > CANCELLATION * second:
            if begin == start:  # the first value is wild, and its square would swamp the others' digits
                end = begin + 1
            shift = float(np.float64(x[begin])) if begin == start else shift + first / weight
            weight, shift, first, second, low, high = _sums(x, times, begin, end, shift)
        offset = first / weight if weight > 0.0 else 0.0
        mean, mean_low = two_sum(shift, offset)
        squares = second - first * offset
        cell = _join(cell, (weight, mean, mean_low, 0.0 if squares < 0.0 else squares, low, high))
        begin = end
    return cell


@lean_step
def _read(table: Floats, row: int) -> Cell:
    mean, mean_low, squares = table[row, MEAN], table[row, MEAN_LOW], table[row, SQUARES]
    return table[row, WEIGHT], mean, mean_low, squares, table[row, MIN], table[row, MAX]


@lean_step
def _write(table: Floats, row: int, length: float, cell: Cell) -> None:
    table[row, LENGTH] = length
    table[row, WEIGHT], table[row, MEAN], table[row, MEAN_LOW] = cell[:3]
    table[row, SQUARES], table[row, MIN], table[row, MAX] = cell[3:]


@lean_kernel
def fill_by_count(x: Values, times: Floats | None, bounds: Indices, table: Floats) -> bool:
    """Row j summarises x[bounds[j] : bounds[j + 1]]. Returns whether every row is finite."""
    probe, cell = 0.0, EMPTY
    for row in range(bounds.size - 1):
        start, stop = bounds[row], bounds[row + 1]
        if times is None and stop - start == 1:
            value = np.float64(x[np.uint64(start)])
            cell = (1.0, value + 0.0, 0.0, value - value, value, value)
        elif times is None and 0 < stop - start < LANES:  # as `_stretch` would, at a fifth of its cost
            shift = low = high = np.float64(x[start])
            first = second = 0.0
            for i in range(start, stop):
                value = np.float64(x[np.uint64(i)])
                first, second = first + (value - shift), second + (value - shift) * (value - shift)
                low, high = value if value < low else low, value if value > high else high
            offset = first / (stop - start)
            mean, mean_low = two_sum(shift, offset)
            squares = second - first * offset
            cell = (float(stop - start), mean, mean_low, 0.0 if squares < 0.0 else squares, low, high)
        else:
            cell = _stretch(x, times, start, stop)
        _write(table, row, float(bounds[row + 1] - bounds[row]), cell)
        probe += 0.0 * cell[3]
    return probe == 0.0


@lean_kernel
def fill_by_time(x: Values, times: Floats, edges: Floats, table: Floats) -> None:
    """Row j summarises the time from edges[j] to edges[j + 1], which lie within ordered `times`."""
    for row in range(edges.size - 1):
        begin, end = edges[row], edges[row + 1]
        first = min(int(np.searchsorted(times, begin, side="right")) - 1, x.size - 1)
        last = max(int(np.searchsorted(times, end)) - 1, first)
        value = float(np.float64(x[first]))
        cell = (min(times[first + 1], end) - begin, value, 0.0, 0.0, value, value)
        if last > first:
            value = float(np.float64(x[last]))
            cell = _join(cell, _stretch(x, times, first + 1, last))
            cell = _join(cell, (end - times[last], value, 0.0, 0.0, value, value))
        _write(table, row, end - begin, cell)


@patient_kernel
def pool(table: Floats, bounds: Indices, pooled: Floats) -> None:
    """Row j of `pooled`, which starts as zeros, joins the rows from bounds[j] to bounds[j + 1].

    One sweep finds a rough mean, and another sums about it. Joining row by row would divide for each.
    """
    for row in range(bounds.size - 1):
        start, stop = np.uint64(bounds[row]), np.uint64(bounds[row + 1])
        if stop == start + 1:
            for column in range(table.shape[1]):
                pooled[row, column] = table[start, column]
            continue
        length = weight = origin = offset = first = second = 0.0
        low, high = np.inf, -np.inf
        for i in range(start, stop):
            if table[i, WEIGHT]:  # a mean with weight, so that a constant stays exact
                origin = table[i, MEAN]
                break
        for i in range(start, stop):
            length, weight = length + table[i, LENGTH], weight + table[i, WEIGHT]
            offset += table[i, WEIGHT] * (table[i, MEAN] - origin)
            low = table[i, MIN] if table[i, MIN] < low else low
            high = table[i, MAX] if table[i, MAX] > high else high
        rough = origin + offset / weight if weight else 0.0
        for i in range(start, stop):
            gap = (table[i, MEAN] - rough) + table[i, MEAN_LOW]
            first += table[i, WEIGHT] * gap
            second += table[i, SQUARES] + table[i, WEIGHT] * gap * gap
        rest = first / weight if weight else 0.0
        mean, mean_low = two_sum(rough, rest)
        squares = second - first * rest
        _write(pooled, row, length, (weight, mean, mean_low, 0.0 if squares < 0.0 else squares, low, high))
        for column in range(COLUMNS, table.shape[1]):
            for i in range(start, stop):
                pooled[row, column] += table[i, column]


@lean_step
def join_rows(table: Floats, first: int, row: int) -> None:
    """That row takes the two from `first` on."""
    length = table[first, LENGTH] + table[first + 1, LENGTH]
    _write(table, row, length, _join(_read(table, first), _read(table, first + 1)))


@lean_kernel
def extend(x: Values, times: Floats | None, count: int, table: Floats, row: int) -> None:
    """Add the first `count` observations to a row, which starts as zeros."""
    cell = _stretch(x, times, 0, count)
    if table[row, LENGTH]:
        cell = _join(_read(table, row), cell)
    _write(table, row, table[row, LENGTH] + count, cell)


@patient_kernel
def deviations(table: Floats, mean: float, mean_low: float, factor: float, out: Floats) -> None:
    """Each cell's mean less another, without cancellation, times a factor."""
    for row in range(out.size):
        out[row] = factor * ((table[row, MEAN] - mean) + (table[row, MEAN_LOW] - mean_low))


@patient_kernel
def group(table: Floats, size: float, origin: float, bounds: Indices) -> int:
    """Gather cells into spans of `size` from `origin`, each where its middle lies.

    Returns how many bounds.
    """
    end, count, previous = 0.0, 0, -2.0
    for row in range(table.shape[0]):
        end += table[row, LENGTH]
        span = np.floor((end - table[row, LENGTH] / 2 - origin) / size)
        if span != previous and (span >= 0 or row == 0):  # whatever precedes the origin is one span
            bounds[count], count, previous = row, count + 1, span
    bounds[count] = table.shape[0]
    return count + 1


@patient_kernel
def cell_edges(table: Floats, out: Floats) -> None:
    """Where each cell starts on its grid, and where the last ends."""
    out[0] = end = 0.0
    for row in range(table.shape[0]):
        end += table[row, LENGTH]
        out[row + 1] = end


@patient_kernel
def longest_constant(table: Floats, starts: Indices, out: Floats) -> None:
    """For each run of cells, the longest stretch of them in which the value never changes."""
    for run in range(starts.size - 1):
        out[run] = length = 0.0
        for row in range(starts[run], starts[run + 1]):
            if table[row, MIN] != table[row, MAX]:
                length = 0.0
            elif length and table[row, MIN] == table[row - 1, MIN]:
                length += table[row, LENGTH]
            else:
                length = table[row, LENGTH]
            if length > out[run]:
                out[run] = length
