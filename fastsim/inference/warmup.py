"""Where the warm-up ends.

The second half of the run stands for the steady state. An opening of the run is warm-up if its mean is
further from that than such a mean could stray by chance, and if it is off from its very beginning.
The second condition spares a queue's natural peaks, whose removal would bias the mean. The search repeats
from each cut, so a wild first value does not hide a transient behind it.

The steps are those of docs/method.md, under "Warm-up".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsim_kernels import halves
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import LENGTH

from ..summaries.cells import Cells, on_common_grid, share_a_grid
from . import spectral
from .findings import Visit
from .periodic import slowest_cycle
from .precision import batch_errors
from .tuning import TUNING


class Cut(NamedTuple):
    position: float
    unsettled: bool = False  # the transient lasts as long as a cut may: half the run
    visit: Visit | None = None


NO_CUT = Cut(0.0)


class _FirstHalf(NamedTuple):
    """The cells in which a cut may lie, beside the noise of the second half. The unit is the series' std."""

    edges: Floats
    weights: Floats
    offsets: Floats  # each cell's mean, less the steady level
    variance: float  # of one observation in the steady state
    level_variance: float  # of the estimate of the steady level
    run_length: float
    period: float = 0.0  # of a cycle, if one was found

    def openings_from(self, start: int) -> "_Openings":
        found, second_half = np.empty((3, len(self.offsets) - start)), self.run_length - self.edges[-1]
        cells = self.edges[start:], self.weights[start:], self.offsets[start:]
        farthest = halves.openings(
            *cells, self.variance, self.level_variance, second_half, self.period, found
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


def _cut_allowing_for_cycle(half: _FirstHalf, run: Cells, scale: float) -> Cut:
    """The first part of a cycle is off from its very beginning too, so search again with that allowed for."""
    if not (cut := _search(half)).position or not TUNING.cut_allows_for_cycle:
        return cut
    batches = run.batches()
    cycle = slowest_cycle(batch_errors(batches, scale, batches.weight))
    return cut if cycle is None else _search(half._replace(period=batches.length / cycle.periods))


def _cuts(runs: Sequence[Cells], scale: float, of_each: bool) -> list[Cut]:
    """That of the runs' average, over the length of the shortest, and perhaps before it those `of_each`."""
    rows = [*range(len(runs)), -1] if of_each else [-1]
    aligned = on_common_grid(runs)
    grid = aligned[0]
    middle = int(grid.edges.searchsorted(grid.length / 2, "right")) - 1
    edges, second_half = grid.edges[: middle + 1], grid[middle:]
    if grid.length < TUNING.fewest_to_cut or middle == 0 or len(second_half) < 2:
        return [NO_CUT] * len(rows)
    is_even = grid.table[middle, LENGTH] == grid.table[-2, LENGTH]
    bounds = np.arange(len(second_half) + 1) if is_even else second_half.batch_bounds()
    table = Cells.chain(aligned).table
    found = halves.halves_of(table, len(runs), edges, grid.length, bounds, scale, spectral.LOWEST_FIT)
    level_variances: dict[int, float] = {}

    def level_variance_of(run: int) -> float:
        if run not in level_variances:
            level_variances[run] = spectral.fitted_stderr(found.powers[run]) ** 2
        return level_variances[run]

    def cut_of(row: int) -> Cut:
        if found.farthest[row] <= TUNING.cut_bar:  # the usual case, which needs no fit
            return NO_CUT
        averaged = range(len(runs)) if row < 0 else [row]
        level_variance = sum(map(level_variance_of, averaged)) / len(averaged) ** 2
        weights, offsets, variance = found.weights[row], found.offsets[row], float(found.variances[row])
        half = _FirstHalf(edges, weights, offsets, variance, level_variance, grid.length)
        return _cut_allowing_for_cycle(half, runs[averaged[0]], scale)

    return list(map(cut_of, rows))


def find_cut(runs: Sequence[Cells]) -> Cut:
    """One cut for all runs.

    Their average shows a faint common transient. Starts on opposite sides cancel in it, so each run is
    also judged alone; a tenth of the runs may overshoot without moving the cut.
    """
    longest = max([run.length for run in runs])
    runs = [run for run in runs if 4 * run.length >= longest]
    totals = Cells.totals_of(runs)
    if totals.weight == 0 or totals.squares == 0:
        return NO_CUT
    scale, are_alike = totals.population_std, len(runs) > 1 and share_a_grid(runs)
    *alone, together = _cuts(runs, scale, of_each=are_alike)
    if len(runs) == 1:
        return together
    alone = alone or [_cuts([run], scale, of_each=False)[0] for run in runs]
    alone.sort(key=lambda cut: cut.position)
    position = max(
        together.position, alone[math.ceil((1 - TUNING.overshooting_runs) * (len(runs) - 1))].position
    )
    hidden = [cut.visit for cut in (together, *alone) if cut.visit and cut.visit.start < position]
    return Cut(position, together.unsettled, hidden[0] if hidden else None)
