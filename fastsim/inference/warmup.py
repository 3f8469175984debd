"""Where the warm-up ends.

The second half of the run stands for the steady state. An opening of the run is warm-up if its mean is
further from that than such a mean could stray by chance, and if it is off from its very beginning.
The second condition spares a queue's natural peaks, whose removal would bias the mean. The search repeats
from each cut, so a wild first value does not hide a transient behind it.

The steps are those of docs/method.md, under "Warm-up".
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsim_kernels import change_points
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import LENGTH

from ..summaries.caching import cached
from ..summaries.cells import Cells
from . import spectral
from .findings import Visit
from .periodic import slowest_cycle
from .precision import batch_errors
from .tuning import TUNING


class Cut(NamedTuple):
    position: float
    unsettled: bool = False  # the transient lasts as long as a cut may: half the run
    visit: Visit | None = None


@dataclass
class _Halves:
    """One run's first half, beside the noise of its second. The unit is a std that all the runs share."""

    weights: Floats  # of the cells of the first half
    offsets: Floats  # their means, less that of the second half
    variance: float  # of one observation in the second half
    powers: Floats  # of the cosines of the second half
    least_level_variance: float  # that a fit to those could give

    @cached
    def level_variance(self) -> float:
        """Of the mean of the second half."""
        return spectral.fit(self.powers).error.stderr ** 2

    @classmethod
    def of(cls, run: Cells, edges: Floats, length: float, scale: float) -> "_Halves | None":
        """The first half has these `edges`, and the second ends at `length`."""
        middle = run.index_of(edges[-1])
        head = run[:middle] if middle == len(edges) - 1 else run.pool(run.edges.searchsorted(edges))
        reference = run[middle : run.index_of(length)]
        if len(reference) < 2 or len(head) == 0 or reference.weight == 0:
            return None
        is_even = run.table[middle, LENGTH] == reference.table[-2, LENGTH]
        errors = batch_errors(reference if is_even else reference.batches(), scale, reference.weight)
        variance, powers = (reference.population_std / scale) ** 2, spectral.powers_of(errors)
        least = spectral.LOWEST_FIT**2 * float(powers.sum()) / len(powers)
        return cls(head.weights.copy(), head.deviations(reference, scale), variance, powers, least)


class _FirstHalf(NamedTuple):
    """The cells in which a cut may lie, beside the noise of the second half. The unit is the series' std."""

    edges: Floats
    weights: Floats
    offsets: Floats  # each cell's mean, less the steady level
    variance: float  # of one observation in the steady state
    level_variance: float  # of the estimate of the steady level
    run_length: float
    period: float = 0.0  # of a cycle, if one was found

    @classmethod
    def of_average(cls, halves: Sequence[_Halves], edges: Floats, length: float) -> "_FirstHalf":
        """The average of the runs, as in Welch's plot, with the least noise that a fit could find."""
        weights, offsets = halves[0].weights, halves[0].offsets
        if len(halves) > 1:
            weights = functools.reduce(np.add, (half.weights for half in halves))
            sums = functools.reduce(np.add, (half.weights * half.offsets for half in halves))
            offsets = sums / np.maximum(weights, 1e-300)
        variance = sum(half.variance for half in halves) / len(halves) ** 2
        level_variance = sum(half.least_level_variance for half in halves) / len(halves) ** 2
        return cls(edges, weights, offsets, variance, level_variance, length)

    def openings_from(self, start: int) -> "_Openings":
        """The mean of m observations varies by the lesser of `variance` and the long-run variance over m."""
        long_run_variance = max(self.level_variance * (self.run_length - self.edges[-1]), self.variance)
        found = np.empty((3, len(self.offsets) - start))
        cells = self.edges[start:], self.weights[start:], self.offsets[start:]
        farthest = change_points.openings(
            *cells, self.variance, long_run_variance, self.level_variance, self.period, found
        )
        return _Openings(found[0], found[1], found[2], farthest)


class _Openings(NamedTuple):
    """Every part of the run that begins at one cell, from the shortest on."""

    lengths: Floats
    means: Floats  # less the steady level
    stderrs: Floats  # how far such a mean strays by chance, that of the steady level included
    farthest: float  # the largest mean, in its standard errors

    def beginnings(self) -> Indices:
        """For each opening, the shorter one that is its early part."""
        return np.searchsorted(self.lengths, self.lengths / TUNING.early_part)


def _off_from_the_start(openings: _Openings) -> NDArray[np.bool_]:
    """Whether the beginning of each opening is at least half as far off as all of it, on the same side."""
    means = openings.means
    is_off: NDArray[np.bool_] = means[openings.beginnings()] * means >= means * means / 2
    return is_off


def _are_transient(half: _FirstHalf, openings: _Openings, already_cut: float) -> NDArray[np.bool_]:
    distances = np.abs(openings.means) / openings.stderrs
    follows_cut = openings.lengths <= 2 * already_cut
    bar = np.where(
        follows_cut,
        TUNING.follow_bar,
        TUNING.cut_bar + TUNING.cut_bar_per_share * openings.lengths / half.run_length,
    )
    transient = (distances > bar) & _off_from_the_start(openings)
    transient |= (distances > TUNING.cut_bar) & follows_cut
    if half.variance > 0:  # against a constant, any rare event would be blatant
        transient |= distances > TUNING.blatant_bar
    return transient


def _on_to_crossing(half: _FirstHalf, cell: int, offset: float) -> int:
    """The cell at which the series first crosses the steady level, unless that is much further on."""
    crossed = np.append(half.offsets[cell:] * offset <= 0, True)
    return min(
        cell + int(np.argmax(crossed)),
        int(np.searchsorted(half.edges, TUNING.to_crossing * half.edges[cell])),
    )


def _visit(half: _FirstHalf, cut: int) -> Visit | None:
    """A stay in another state within the first `cut` cells, after a start at the steady level."""
    offsets, edges, std = half.offsets[:cut], half.edges, math.sqrt(half.variance)
    weights = half.weights[:cut]
    peak = int(np.argmax(weights * offsets**2))
    # The stay is the span around that peak which lies, on the whole, nearer to its level than to the
    # steady one. A single observation out there is only noise.
    nearness = offsets / (float(offsets[peak]) or 1.0) - 0.5
    gathered = np.append(0.0, np.cumsum(weights * nearness))
    start, stop = int(np.argmin(gathered[: peak + 1])), peak + 1 + int(np.argmax(gathered[peak + 1 :]))
    if (
        std == 0
        or edges[start] < TUNING.fewest_to_cut
        or np.count_nonzero(nearness[start:stop] > 0) < TUNING.fewest_visited
    ):
        return None
    height = float(np.average(offsets[start:stop], weights=half.weights[start:stop] + 1e-300))
    lead_in = half.openings_from(0)
    early = int(edges.searchsorted(TUNING.visit_lead_in * edges[start])) - 1
    began_steady = abs(lead_in.means[early]) < min(TUNING.cut_bar * lead_in.stderrs[early], abs(height) / 2)
    return (
        Visit(edges[start], edges[stop], height / std)
        if began_steady and abs(height) > TUNING.visit_height * std
        else None
    )


def _search(half: _FirstHalf) -> Cut:
    cell, first_offset, last_offset = 0, 0.0, 0.0
    while cell < len(half.offsets):
        # 1. Which openings from here are too far off, and are so from their beginning?
        openings = half.openings_from(cell)
        lowest_bar = TUNING.follow_bar if cell else TUNING.cut_bar
        if openings.farthest <= lowest_bar:
            break
        transient = _are_transient(half, openings, half.edges[cell])
        if not transient.any():
            break
        # 2. Cut the one that is likeliest as a step, and what follows it on the same side.
        likeliest = int(np.argmax(np.where(transient, openings.lengths * openings.means**2, 0.0)))
        first_offset = first_offset or openings.means[openings.beginnings()[likeliest]]
        last_offset = openings.means[likeliest]
        cell = _on_to_crossing(half, cell + likeliest + 1, last_offset)
    # 3. Add a margin after a decay.
    margin = TUNING.margin_after_decay if abs(first_offset) > TUNING.decay_ratio * abs(last_offset) else 1.0
    position = min(math.floor(margin * half.edges[cell]), half.edges[-1])
    return Cut(position, cell >= len(half.offsets), _visit(half, cell) if cell else None)


def _cut_of_average(runs: Sequence[Cells], scale: float, known: dict[int, _Halves | None]) -> Cut:
    """Over the length of the shortest run. `known` keeps the halves of whole runs, by their identity."""
    lengths = [run.length for run in runs]
    length, longest = min(lengths), max(lengths)
    if length < TUNING.fewest_to_cut:
        return Cut(0.0)
    edges = runs[lengths.index(longest)].edges  # the coarsest grid, so one that all share
    edges = edges[: edges.searchsorted(length / 2, "right")]
    halves = []
    for run in runs:
        if length < longest:
            half = _Halves.of(run, edges, length, scale)
        elif (half := known.get(id(run))) is None:
            half = known[id(run)] = _Halves.of(run, edges, length, scale)
        if half is None:
            return Cut(0.0)
        halves.append(half)
    first_half = _FirstHalf.of_average(halves, edges, length)
    if first_half.openings_from(0).farthest <= TUNING.cut_bar:  # the usual case, which needs no fit
        return Cut(0.0)
    level_variance = sum(half.level_variance for half in halves) / len(halves) ** 2
    first_half = first_half._replace(level_variance=level_variance)
    if not (cut := _search(first_half)).position or not TUNING.cut_allows_for_cycle:
        return cut
    # The first part of a cycle is off from its very beginning too, so search again with that allowed for.
    batches = runs[0].batches()
    cycle = slowest_cycle(batch_errors(batches, scale, batches.weight))
    return cut if cycle is None else _search(first_half._replace(period=batches.length / cycle.periods))


def find_cut(runs: Sequence[Cells]) -> Cut:
    """One cut for all runs.

    Their average shows a faint common transient. Starts on opposite sides cancel in it, so each run is
    also judged alone; a tenth of the runs may overshoot without moving the cut.
    """
    longest = max(run.length for run in runs)
    runs = [run for run in runs if 4 * run.length >= longest]
    totals = Cells.totals_of(runs)
    if totals.weight == 0 or totals.squares == 0:
        return Cut(0.0)
    known: dict[int, _Halves | None] = {}
    together = _cut_of_average(runs, totals.population_std, known)
    if len(runs) == 1:
        return together
    scale = totals.population_std
    alone = sorted([_cut_of_average([run], scale, known) for run in runs], key=lambda cut: cut.position)
    position = max(
        together.position, alone[math.ceil((1 - TUNING.overshooting_runs) * (len(runs) - 1))].position
    )
    hidden = [cut.visit for cut in (together, *alone) if cut.visit and cut.visit.start < position]
    return Cut(position, together.unsettled, hidden[0] if hidden else None)
