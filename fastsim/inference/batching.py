"""The equal batches of one or more runs, end to end. Every series on the same cells shares them."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import batch_series
from fastsim_kernels.batch_series import COSINES
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.mean_error import BatchLayout

from ..summaries.caching import cached
from ..summaries.cells import Cells

SHORT_RUN = 8  # times fewer batches than the longest run has


def _layout(
    weights: Floats, counts: Sequence[int], run_weights: Sequence[float], length: float
) -> BatchLayout:
    """Of runs that have so many batches each."""
    starts, weight = np.array([0, *itertools.accumulate(counts)]), sum(run_weights)
    run_shares = [own / weight for own in run_weights]
    effective_runs = 1 / sum([share * share for share in run_shares])  # by Kish's formula

    # Much shorter runs would limit the frequencies that all can give, so only the others are fitted.
    longest = max(counts)
    fitted = [i for i, count in enumerate(counts) if SHORT_RUN * count >= longest and count > 1]
    fitted_starts, fitted_stops, fitted_share = starts[:-1], starts[1:], 1.0
    if len(fitted) < len(counts):
        fitted_starts, fitted_stops = fitted_starts.take(fitted), fitted_stops.take(fitted)
        fitted_share = math.fsum(run_shares[i] for i in fitted)
    return BatchLayout(
        weights / weight,
        starts,
        np.array(run_shares),
        effective_runs,
        length,
        fitted_starts,
        fitted_stops,
        fitted_share,
        fitted_batches=sum([counts[i] for i in fitted]),
        frequencies=min([COSINES, *(counts[i] - 1 for i in fitted)]),
    )


@functools.lru_cache(maxsize=4)
def _layout_of_values(counts: Sequence[int]) -> BatchLayout:
    """Where each batch is one unweighted value. The series of a table share it."""
    return _layout(np.ones(sum(counts)), counts, counts, float(sum(counts)))


class Batching:
    """Runs without any weight are left out."""

    def __init__(
        self, runs: Sequence[Cells], cells_are_batches: bool = False, is_unweighted: bool = False
    ) -> None:
        self.run_numbers = [number for number, run in enumerate(runs) if run.weight > 0]
        lasting = [runs[number] for number in self.run_numbers]
        self.cells = Cells.chain(runs)
        self.counts = [len(run.table) for run in lasting]  # of each run's batches
        self._firsts: Indices | None = None  # the first cell of each batch, unless each cell is one
        self.totals = Cells.totals_of(lasting)
        self.weight, self.length = self.totals.weight, self.totals.length
        self.runs, self.longest = len(lasting), max([run.length for run in lasting])
        are_single = self.length == sum(self.counts) == len(self.cells)
        if not (are_single or cells_are_batches):
            self._pool(runs)
        self.has_every_value = is_unweighted and are_single  # each as a batch of its own
        if self.has_every_value:
            self.layout = _layout_of_values(tuple(self.counts))
        else:
            run_weights = [run.weight for run in lasting]
            self.layout = _layout(self.cells.weights, self.counts, run_weights, self.length)
        self.shares, self.starts, self.run_shares, self.effective_runs = self.layout[:4]

    def _pool(self, runs: Sequence[Cells]) -> None:
        """A weightless run joins the batch before it, to which it adds nothing."""
        if len(runs) == 1:
            bounds = runs[0].batch_bounds()
            self.counts = [len(bounds) - 1]
        else:
            starts = [0, *itertools.accumulate(map(len, runs))]
            firsts = [starts[number] + runs[number].batch_bounds()[:-1] for number in self.run_numbers]
            self.counts, bounds = list(map(len, firsts)), np.concatenate((*firsts, starts[-1:]))
        if sum(self.counts) < len(self.cells):
            self._firsts, self.cells = bounds[:-1], self.cells.pool(bounds)

    def of_each_run(self) -> list[Cells]:
        if self.runs == 1:
            return [self.cells]
        return [self.cells[start:stop] for start, stop in itertools.pairwise(self.starts.tolist())]

    @cached
    def _per_weight(self) -> Floats:
        return 1 / np.maximum(self.cells.weights, 1e-300)

    def means_of(self, sums: Floats) -> Floats:
        """Each batch's mean of a series, from that series' weighted sum in each cell."""
        if self.has_every_value:
            return np.ascontiguousarray(sums)
        sums = sums if self._firsts is None else np.add.reduceat(sums, self._firsts)
        return sums * self._per_weight

    def errors(self, means: Floats) -> tuple[Floats, Floats]:
        """What each batch adds to the error of the mean, judged within its run; and the mean of each run."""
        errors, run_means = np.empty(len(means)), np.empty(self.runs)
        batch_series.centre(self.shares, means, 1.0, self.starts, errors, run_means)
        return errors, run_means
