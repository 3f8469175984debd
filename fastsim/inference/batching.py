"""The equal batches of one or more runs, end to end. Every series on the same cells shares them."""

import itertools
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import batch_series
from fastsim_kernels.jit import Floats, Indices

from ..summaries.caching import cached
from ..summaries.cells import Cells

SHORT_RUN = 8  # times fewer batches than the longest run has


class Batching:
    """Runs without any weight are left out."""

    def __init__(self, runs: Sequence[Cells]) -> None:
        lasting, firsts, cell = [], [], 0
        self.run_numbers: list[int] = []  # among those given
        for number, run in enumerate(runs):
            if len(run) and run.weight > 0:
                self.run_numbers.append(number)
                lasting.append(run)
                firsts.append(cell + run.batch_bounds()[:-1])
            cell += len(run)
        counts = self.counts = list(map(len, firsts))  # of each run's batches
        self.cells = Cells.chain(runs)
        self._firsts: Indices | None = None  # the first cell of each batch, unless each cell is one
        if sum(counts) < cell:  # a weightless run joins the batch before it, to which it adds nothing
            bounds = np.concatenate((*firsts, [cell]))
            self._firsts, self.cells = bounds[:-1], self.cells.pool(bounds)
        self.starts = np.array([0, *itertools.accumulate(counts)])  # of each run's batches, and their end
        self.totals = Cells.totals_of(lasting)
        self.runs, lengths = len(lasting), [run.length for run in lasting]
        self.shortest, self.longest = min(lengths), max(lengths)
        self.weight, self.length = self.totals.weight, self.totals.length
        self.shares = self.cells.weights / self.weight  # of each batch
        self.run_shares = self.totals.weights / self.totals.weight
        self.effective_runs = 1 / float(self.run_shares.dot(self.run_shares))  # by Kish's formula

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

    @cached
    def _per_weight(self) -> Floats:
        return 1 / np.maximum(self.cells.weights, 1e-300)

    def means_of(self, sums: Floats) -> Floats:
        """Each batch's mean of a series, from that series' weighted sum in each cell."""
        sums = sums if self._firsts is None else np.add.reduceat(sums, self._firsts)
        return sums * self._per_weight

    def errors(self, means: Floats) -> tuple[Floats, Floats]:
        """What each batch adds to the error of the mean, judged within its run; and the mean of each run."""
        errors, run_means = np.empty(len(means)), np.empty(self.runs)
        batch_series.centre(self.shares, means, self.starts, errors, run_means)
        return errors, run_means
