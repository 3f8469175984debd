"""Where the warm-up ends.

The second half of the run stands for the steady state. A stretch at the start is warm-up if its mean is
further from that than such a stretch could stray by chance, and if it is off from its very beginning.
The second condition spares a queue's natural peaks, whose removal would bias the mean. The search repeats
from each cut, so a wild first value does not hide a transient behind it.

The thresholds were set on the development processes of benchmarks/processes.py.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectrum
from .precision import batch_errors

SHORTEST = 10  # observations; in fewer, nothing can be told from the steady state
DETECT = 3.5  # standard errors that mark a short stretch as warm-up
# A long stretch needs more: it may be a slow wander, and cutting it would hide that from the interval.
DETECT_PER_SHARE = 8.0
FOLLOW = 2.5  # enough for the tail of a transient already found
BLATANT = 25.0  # enough even where the stretch begins at the steady level
EARLY = 8  # the first such part of a stretch must be at least half as far off as all of it
LENIENCE = 1.5  # and so must the first such part of that, give or take this many of its standard errors
MARGIN_STEP, MARGIN_DECAY = 1.05, 1.3  # a transient that fades goes on after it is lost in the noise


@dataclass(frozen=True)
class Cut:
    position: float
    unsettled: bool = False  # the transient lasts as long as a cut may: half the run


def _noise(reference: Cells, scale: float) -> tuple[float, float]:
    """The variance of one observation and of the reference's mean, in units of `scale`."""
    errors = batch_errors(reference.batches(), scale, reference.weight)
    return (reference.spread / scale) ** 2, spectrum.fit(spectrum.powers(errors)).spread.stderr ** 2


def _search(edges: Floats, weights: Floats, offsets: Floats, variance: float, error: float, n: float) -> Cut:
    """`offsets` are the means of the first half's cells, less the mean of the second half."""
    long_run = max(error * (n - edges[-1]), variance)
    cut, first_offset, last_offset = 0, 0.0, 0.0
    while cut < len(offsets):
        lengths = edges[cut + 1 :] - edges[cut]
        means = np.cumsum(weights[cut:] * offsets[cut:]) / np.maximum(np.cumsum(weights[cut:]), 1e-300)
        stray = np.sqrt(np.minimum(variance, long_run / lengths) + error + 1e-300)
        z = np.abs(means) / stray
        early, earliest = (np.searchsorted(lengths, lengths / part) for part in (EARLY, EARLY**2))
        from_start = (means[early] * means >= means * means / 2) & (
            means[earliest] * np.sign(means) + LENIENCE * stray[earliest] >= np.abs(means) / 2
        )
        follows = lengths <= 2 * edges[cut]
        needed = np.where(follows, FOLLOW, DETECT + DETECT_PER_SHARE * lengths / n)
        found = (z > needed) & from_start
        found |= (z > DETECT) & follows
        if variance > 0:  # against a constant, any rare event would be blatant
            found |= z > BLATANT
        if not found.any():
            break
        best = int(np.argmax(found * lengths * means * means))  # the likeliest step
        first_offset, last_offset = first_offset or means[early[best]], means[best]
        cut += best + 1
        # Go on to where the series first crosses the steady level, unless that doubles the cut.
        crossing = cut + int(np.argmax(np.append(offsets[cut:] * means[best] <= 0, True)))
        cut = min(crossing, int(np.searchsorted(edges, 2 * edges[cut])))
    margin = MARGIN_DECAY if abs(first_offset) > 1.4 * abs(last_offset) else MARGIN_STEP
    return Cut(min(math.floor(margin * edges[cut]), edges[-1]), cut >= len(offsets))


def _cut_of_average(runs: Sequence[Cells]) -> Cut:
    """Judge the average of the runs over the length of the shortest, as Welch's plot does."""
    n = min(run.edges[-1] for run in runs)
    whole = Cells.chain([run.pooled() for run in runs])
    if n < SHORTEST or whole.weight == 0 or whole.squares == 0:
        return Cut(0.0)
    edges = max(runs, key=lambda run: run.edges[-1]).edges  # the coarsest grid, so one that all share
    edges = edges[edges <= n / 2]
    weights, sums = np.zeros((2, len(edges) - 1))
    variance = error = 0.0
    for run in runs:
        bounds = np.searchsorted(run.edges, edges)
        head, reference = run.pool(bounds), run[bounds[-1] : run.index_of(n)]
        if len(reference) < 2 or len(head) == 0 or reference.weight == 0:
            return Cut(0.0)
        weights += head.weights
        sums += head.weights * (head.deviations(reference) / whole.spread)
        variance, error = np.add((variance, error), _noise(reference, whole.spread))
    squared = len(runs) ** 2
    return _search(edges, weights, sums / np.maximum(weights, 1e-300), variance / squared, error / squared, n)


def find_cut(runs: Sequence[Cells]) -> Cut:
    """One cut for all runs.

    Their average shows a faint common transient. Starts on opposite sides cancel in it, so each run is
    also judged alone; a tenth of the runs may overshoot without moving the cut.
    """
    if len(runs) == 1:
        return _cut_of_average(runs)
    longest = max(run.edges[-1] for run in runs)
    runs = [run for run in runs if 4 * run.edges[-1] >= longest]
    alone = np.quantile([_cut_of_average([run]).position for run in runs], 0.9, method="higher")
    together = _cut_of_average(runs)
    return Cut(max(together.position, float(alone)), together.unsettled)
