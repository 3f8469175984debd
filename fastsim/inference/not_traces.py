"""Series that were made from a trace and are none themselves: sorted values, running totals and means."""

from collections.abc import Sequence

import numpy as np

from fastsim_kernels.moments import MAX, MEAN, MIN

from ..summaries.cells import Cells
from .findings import RunningMean, RunningTotal, SortedValues
from .tuning import TUNING

NotATrace = SortedValues | RunningTotal | RunningMean

RISE_PARTS = 10  # of a series that never falls, whose rises are compared
OCTAVES = 4  # over which the steps of a running mean shrink


def _in_one_direction(run: Cells, independent: bool) -> SortedValues | RunningTotal | None:
    """A few steps, or a start that ends at a constant, are a warm-up like any other."""
    cell = run.table.item
    if is_rising := cell(0, MIN) == run.min and cell(-1, MAX) == run.max:
        lows, highs = run.minima, run.maxima
    elif cell(0, MAX) == run.max and cell(-1, MIN) == run.min:
        lows, highs = run.minima[::-1], run.maxima[::-1]
    else:
        return None
    moves = np.count_nonzero(highs[1:] != highs[:-1])
    if np.any(highs[:-1] > lows[1:]) or moves < TUNING.fewest_moves:
        return None
    levels = np.interp(
        np.linspace(0, run.length, RISE_PARTS + 1), run.edges, np.append(cell(0, MEAN), run.means)
    )
    rises = np.abs(np.diff(levels))
    if rises[RISE_PARTS // 2 :].sum() < TUNING.settled_rise * rises.sum():
        return None
    if max(rises[0], rises[-1]) > TUNING.sorted_ends * np.median(rises) and rises[-1] > np.median(rises):
        return SortedValues(independent)
    return RunningTotal((run.max - run.min) / (run.length - 1) * (1 if is_rising else -1))


def _running_mean(run: Cells) -> RunningMean | None:
    """Its steps go both ways and shrink like 1 / t. The next does not take one back, as it would in noise."""
    if run.length < TUNING.fewest_averaged or len(run) < 2**OCTAVES * 2:
        return None
    ending = run.table[-4:, MEAN].tolist()
    if max(ending) - min(ending) > TUNING.settled_ending * run.population_std:  # the usual case
        return None
    steps = np.diff(run.batches().means)
    octaves = [steps[len(steps) >> (i + 1) : len(steps) >> i] for i in range(OCTAVES)]  # from the last
    if not len(octaves[-1]):  # as where a given warm-up, which is one batch, takes most of the run
        return None
    sizes, scaled = [float(np.abs(each).sum()) / len(each) for each in octaves], steps * np.arange(len(steps))
    shrinks = 0 < 2 * sizes[0] < sizes[2] and 3 * sizes[0] < sizes[3] < 24 * sizes[0] and sizes[0] < sizes[1]
    if not shrinks or not 0.15 < np.sum(octaves[0] > 0) / np.count_nonzero(octaves[0]) < 0.85:
        return None
    scaled /= np.abs(scaled).max()
    return RunningMean(ending[-1]) if scaled[1:].dot(scaled[:-1]) > -0.25 * scaled.dot(scaled) else None


def not_a_trace(runs: Sequence[Cells], independent: bool) -> NotATrace | None:
    """If every run is of one such kind."""
    found: list[NotATrace] = []
    for run in runs:
        if len(run) <= TUNING.fewest_moves or not run.weight or not run.squares:
            return None
        if (own := _in_one_direction(run, independent) or _running_mean(run)) is None:
            return None
        found.append(own)
    return found[0]
