"""The first half of a run, beside the noise of its second. `inference.warmup` explains the idea."""

import math
from typing import NamedTuple

import numpy as np

from . import batch_series, moments
from .batch_series import COSINE_ROOM, COSINES
from .jit import Floats, Indices, composite_kernel, patient_kernel
from .moments import MEAN, MEAN_LOW, SQUARES, WEIGHT


class Halves(NamedTuple):
    """A row for each run, and after several one for their average, as in Welch's plot."""

    weights: Floats  # of the cells of the first half
    offsets: Floats  # their means, less that of the second half
    variances: Floats  # of one observation in the second half
    powers: Floats  # of the cosines of the second half; the average has none
    farthest: Floats  # as `openings` gives it, with the least noise that a fit could find


@patient_kernel
def openings(
    edges: Floats,
    weights: Floats,
    offsets: Floats,
    variance: float,
    level_variance: float,
    second_half: float,
    period: float,
    out: Floats,
) -> float:
    """For the first 1, 2, ... cells: their length, their mean offset, and how far that strays by chance.

    These go to the three rows of `out`. The mean of m observations varies by the lesser of `variance` and the
    long-run variance over m. The steady level is that of `second_half` observations. `period` is that of a
    cycle, or 0. Returns the largest offset in units of its stray.
    """
    long_run = level_variance * second_half if level_variance * second_half > variance else variance
    weight = summed = largest = 0.0
    for i in range(offsets.size):
        weight += weights[i]
        summed += weights[i] * offsets[i]
        length, mean = edges[i + 1] - edges[0], summed / weight if weight > 0 else 0.0
        inverse = 1 / length
        of_noise, turns = long_run * inverse, period / math.pi * inverse
        of_cycle = variance * turns * turns
        steady = of_noise if of_noise > of_cycle else of_cycle
        stray = math.sqrt((variance if variance < steady else steady) + level_variance + 1e-300)
        out[0, i], out[1, i], out[2, i] = length, mean, stray
        if abs(mean) > largest * stray:
            largest = abs(mean) / stray
    return largest


@patient_kernel
def _weigh(cells: Floats, factor: float, values: Floats) -> None:
    """Multiply each value by the weight of its cell, and by `factor`."""
    for i in range(values.size):
        values[i] *= cells[i, WEIGHT] * factor


@patient_kernel
def _average(weights: Floats, offsets: Floats) -> None:
    """The last row, which starts as zeros, takes that of the others."""
    last = weights.shape[0] - 1
    for run in range(last):
        for i in range(weights.shape[1]):
            weights[last, i] += weights[run, i]
            offsets[last, i] += weights[run, i] * offsets[run, i]
    for i in range(weights.shape[1]):
        offsets[last, i] /= weights[last, i] if weights[last, i] > 1e-300 else 1e-300


@composite_kernel
def halves_of(
    table: Floats, runs: int, edges: Floats, length: float, bounds: Indices, unit: float, lowest_fit: float
) -> Halves:
    """`table` has the cells of the runs, one after the other, and all on one grid.

    A first half has these `edges`. The `bounds` gather a second half, which ends at `length`, into batches.
    Where that has no weight, nothing is far.
    """
    cells, middle, count = table.shape[0] // runs, edges.size - 1, bounds.size - 1
    rows, frequencies = runs + 1 if runs > 1 else 1, min(COSINES, count - 1)
    weights, offsets, variances = np.zeros((rows, middle)), np.zeros((rows, middle)), np.zeros(rows)
    powers, level_variances, farthest = np.zeros((runs, frequencies)), np.zeros(rows), np.zeros(rows)
    errors, room, ends = np.empty(count), np.empty(COSINE_ROOM + count), np.zeros(2, np.int64)
    ends[1], weighty = count, 0
    for run in range(runs):
        first, batches = (
            table[run * cells : run * cells + middle],
            table[run * cells + middle : (run + 1) * cells],
        )
        if count < batches.shape[0]:
            second, batches = batches, np.zeros((count, table.shape[1]))
            moments.pool(second, bounds, batches)
        whole = np.zeros((1, table.shape[1]))
        moments.pool(batches, ends, whole)
        weight, mean, mean_low = whole[0, WEIGHT], whole[0, MEAN], whole[0, MEAN_LOW]
        if not weight:
            continue
        weighty += 1

        moments.deviations(first, mean, mean_low, 1 / unit, offsets[run])
        weights[run].fill(1.0)
        _weigh(first, 1.0, weights[run])
        variances[run] = whole[0, SQUARES] / weight / unit / unit

        moments.deviations(batches, mean, mean_low, 1 / unit, errors)
        _weigh(batches, 1 / weight, errors)
        batch_series.cosine_powers(errors, ends[:1], ends[1:], room, powers[run])
        for k in range(frequencies):
            level_variances[run] += powers[run, k]
        level_variances[run] *= lowest_fit * lowest_fit / frequencies

    if runs > 1 and weighty == runs:
        _average(weights, offsets)
        for run in range(runs):
            variances[runs] += variances[run] / (runs * runs)
            level_variances[runs] += level_variances[run] / (runs * runs)
    out, second_half = np.empty((3, middle)), length - edges[middle]
    for row in range(rows):
        farthest[row] = openings(
            edges, weights[row], offsets[row], variances[row], level_variances[row], second_half, 0.0, out
        )
    return Halves(weights, offsets, variances, powers, farthest)
