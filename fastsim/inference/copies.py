"""Runs that repeat each other, and values that repeat within a run, as they do when a seed is used again."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import repeats
from fastsim_kernels.jit import Floats
from fastsim_kernels.moments import MEAN

from ..summaries.cells import Cells, on_common_grid
from .batching import Batching
from .tuning import TUNING

SHORTEST_COPY = 0.1  # of a run; a shorter one takes under 5% off the width
SLOTS_PER_BATCH = 8  # of a hash table, at least
FEWEST_TIED = 3  # values that recur; fewer are the atoms of a distribution, such as the wait 0


def _evidence(values: Floats) -> float:
    """A cautious figure for minus the log of the chance that another draw gives these values.

    A step counts unless one of the four before it foretells it, so that ramps, constants and alternations
    count for nothing. Distinct fractions are far less likely to recur than whole numbers are.
    """
    steps = np.diff(values, append=values[0])
    rounding = 1e-9 * float(np.abs(steps).max())
    lags = range(1, min(5, len(steps)))
    surprises = min(
        (np.count_nonzero(np.abs(steps - np.roll(steps, lag)) > rounding) for lag in lags), default=0
    )
    is_continuous = bool(np.any(values % 1)) and len(np.unique(values)) == len(values)
    return float(surprises * (4 if is_continuous else 2))


def _end_alike(first: Cells, second: Cells, tolerance: float, pairs: float) -> bool:
    """Whether they agree from some point on, for long enough to rule out chance."""
    differ = np.abs(first.means - second.means) > tolerance
    differ[:-1] |= ~np.isclose(first.weights, second.weights, 1e-6, 0)[:-1]  # a last step may still be open
    common = first.means[int(np.flatnonzero(np.append(True, differ))[-1]) :]
    return len(common) >= SHORTEST_COPY * len(first) and _evidence(common) > TUNING.copy_bar + math.log(pairs)


def _are_apart(runs: Sequence[Cells], cell: int) -> bool:
    """Whether no two of them are near enough in that cell for any tolerance."""
    means = sorted([run.table.item(cell, MEAN) for run in runs])
    nearest = min([higher - lower for lower, higher in itertools.pairwise(means)])
    return nearest > TUNING.copy_tolerance * (runs[0].max - runs[0].min)


def copied_runs(runs: Sequence[Cells]) -> dict[int, int]:
    """For each run that ends as an earlier one does, the number of that one. They may have begun apart."""
    if len(runs) < 2:
        return {}
    longest = max(run.length for run in runs)
    judged = [i for i, run in enumerate(runs) if 4 * run.length >= longest]
    if len(judged) < 2 or len((aligned := on_common_grid([runs[i] for i in judged]))[0]) < 2:
        return {}
    if _are_apart(aligned, -1) or _are_apart(aligned, -2):  # the usual case
        return {}

    # Only runs whose last parts agree need comparing, and sorting by a sum brings those together.
    last = max(2, math.ceil(SHORTEST_COPY * len(aligned[0])))
    ends = np.array([run[-last:].means for run in aligned])
    tolerance = TUNING.copy_tolerance * float(np.abs(ends[:, 1:] - ends[:, :-1]).max(axis=1).min())
    sums = ends.dot(np.sqrt(np.arange(1.0, last + 1)))
    order = np.lexsort(([run.mean for run in aligned], sums)).tolist()
    are_near = np.abs(np.diff(ends[order], axis=0)).max(axis=1) <= tolerance
    if not are_near.any():
        return {}

    groups, pairs = [[order[0]]], len(order) * (len(order) - 1) / 2
    for (before, run), is_near in zip(itertools.pairwise(order), are_near, strict=True):
        if is_near and _end_alike(aligned[before], aligned[run], tolerance, pairs):
            groups[-1].append(run)
        else:
            groups.append([run])
    copies: dict[int, int] = {}
    for group in groups:
        original, *others = sorted((judged[i] for i in group), key=lambda i: (-runs[i].length, i))
        copies |= dict.fromkeys(others, original)
    return dict(sorted(copies.items()))


def _without_repeated_block(batches: Cells) -> Cells | None:
    """The copy of a block need not line up with the batches, but it has the same extremes."""
    count, maxima = len(batches), batches.maxima.copy()
    shortest, aligned = max(2, int(SHORTEST_COPY * count)), batches.length == count
    lag, start, stop = repeats.longest_repeat(maxima, batches.minima.copy(), aligned, shortest)
    if not lag or _evidence(maxima[start : min(stop, start + lag)]) <= TUNING.copy_bar + 2 * math.log(count):
        return None
    # Where they do not line up, a batch's largest value comes again in one of two later batches.
    block, later = maxima[start:stop], maxima[start + lag : stop + lag + 1]
    recurring = (block == later[: len(block)]) | (block == np.resize(later[1:], len(block)))
    return Cells.chain([batches[: start + lag], batches[stop + lag :]]) if recurring.mean() > 0.5 else None


def _without_even_repeats(replications: Cells) -> Cells | None:
    """Where every value occurs a multiple of some number of times, in any order."""
    order = np.argsort(replications.minima)
    counts = np.unique(replications.minima, return_counts=True)[1]
    if (times := int(np.gcd.reduce(counts))) < 2 or len(counts) < 5:
        return None
    # A count c has its own value with a chance of about 1 / sqrt(2 pi c). The last follows from the others.
    chances = np.maximum(1 / times, 1 / np.sqrt(2 * np.pi * counts[1:]))
    return Cells(replications.table[order[::times]]) if chances.prod() < TUNING.even_counts_chance else None


def _one_short_period(batches: Cells) -> Cells | None:
    """A block of a few batches or less shows as fractional extremes that come again and again."""
    recurrences = min(np.sum(batches.maxima == batches.max), np.sum(batches.minima == batches.min))
    if recurrences < len(batches) / 16 or not (batches.max % 1 or batches.min % 1) or len(batches) < 64:
        return None
    return batches[: max(len(batches) // int(recurrences), 2)]


def _without_repeats(batches: Cells, recurring: int, independent: bool, too_precise: bool) -> Cells | None:
    """Those of one run, in which so many maxima recur."""
    once = _without_repeated_block(batches) if recurring >= FEWEST_TIED else None
    if once is None and independent and batches.length == len(batches):
        once = _without_even_repeats(batches)
    if once is None and too_precise:
        once = _one_short_period(batches)
    return once


def without_repeats(batching: Batching, independent: bool, too_precise: bool) -> list[Cells] | None:
    """The batches of each run, less what they repeat; or None if they repeat nothing.

    A mean that is `too_precise` for independent values is a sign of repeats.
    """
    slots = np.zeros(SLOTS_PER_BATCH << max(batching.counts).bit_length(), np.int32)
    counts = np.empty(batching.runs, np.int64)
    repeats.count_recurring(batching.cells.table, batching.starts, slots, counts)
    if not any(recurring := counts.tolist()):  # the usual case
        return None
    runs = batching.of_each_run()
    shortened = [
        _without_repeats(run, own, independent, too_precise) if own else None
        for run, own in zip(runs, recurring, strict=True)
    ]
    return [short or run for short, run in zip(shortened, runs, strict=True)] if any(shortened) else None
