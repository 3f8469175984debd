"""The equal batches of one or more runs, end to end. Every series on the same cells shares them."""

import itertools
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import batch_series
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.mean_error import BatchLayout

from ..summaries.caching import cached
from ..summaries.cells import Cells

SHORT_RUN = 8  # times fewer batches than the longest run has


class Batching:
    """Runs without any weight are left out."""

    def __init__(self, runs: Sequence[Cells], cells_are_batches: bool = False) -> None:
        self.run_numbers = [number for number, run in enumerate(runs) if len(run) and run.weight > 0]
        lasting = [runs[number] for number in self.run_numbers]
        self.cells, self.counts = Cells.chain(runs), list(map(len, lasting))  # of each run's batches
        self._firsts: Indices | None = None  # the first cell of each batch, unless each cell is one
        self.totals = Cells.totals_of(lasting)
        self.weight, self.length = self.totals.weight, self.totals.length
        are_single = self.length == sum(self.counts) == len(self.cells)
        if not (are_single or cells_are_batches):
            self._pool(runs)
        counts, self._weights = self.counts, self.cells.weights.copy()
        self.starts = np.array([0, *itertools.accumulate(counts)])  # of each run's batches, and their end
        self.runs, self.longest = len(lasting), max([run.length for run in lasting])
        self.shares = self._weights / self.weight  # of each batch
        run_shares = [run.weight / self.weight for run in lasting]
        self.run_shares = np.array(run_shares)
        self.effective_runs = 1 / sum([share * share for share in run_shares])  # by Kish's formula

        # Much shorter runs would limit the frequencies that all can give, so only the others are fitted.
        longest = max(counts)
        fitted = [i for i, count in enumerate(counts) if SHORT_RUN * count >= longest and count > 1]
        self.fitted_counts = [counts[i] for i in fitted]
        self.fitted_starts, self.fitted_stops, self.fitted_share = self.starts[:-1], self.starts[1:], 1.0
        if len(fitted) < self.runs:
            self.fitted_starts, self.fitted_stops = (
                self.fitted_starts.take(fitted),
                self.fitted_stops.take(fitted),
            )
            self.fitted_share = float(self.run_shares.take(fitted).sum())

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
        return 1 / np.maximum(self._weights, 1e-300)

    def means_of(self, sums: Floats) -> Floats:
        """Each batch's mean of a series, from that series' weighted sum in each cell."""
        sums = sums if self._firsts is None else np.add.reduceat(sums, self._firsts)
        return sums * self._per_weight

    @cached
    def layout(self) -> BatchLayout:
        fitted = self.fitted_starts, self.fitted_stops, self.fitted_share
        return BatchLayout(
            self.shares, self.starts, self.run_shares, self.effective_runs, self.length, *fitted
        )

    def errors(self, means: Floats) -> tuple[Floats, Floats]:
        """What each batch adds to the error of the mean, judged within its run; and the mean of each run."""
        errors, run_means = np.empty(len(means)), np.empty(self.runs)
        batch_series.centre(self.shares, means, 1.0, self.starts, errors, run_means)
        return errors, run_means
