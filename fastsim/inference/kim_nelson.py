"""Kim and Nelson's (2001) fully sequential rule for choosing the highest mean."""

import numpy as np

from fastsim_kernels.jit import Floats, Indices


class Screening:
    """Two designs stay in contention while the sum of their differences stays inside a shrinking triangle.

    `first` has a row for each design, with its first runs. The variances of their differences fix the
    triangles, so common random numbers make them smaller.
    """

    def __init__(self, first: Floats, indifference: float, confidence: float) -> None:
        designs, self.runs = first.shape
        eta = ((2 * (1 - confidence) / (designs - 1)) ** (-2 / (self.runs - 1)) - 1) / 2
        h_squared = 2 * eta * (self.runs - 1)
        variances = np.array([np.var(first - row, axis=1, ddof=1) for row in first])
        self._openings = h_squared * variances / (2 * indifference)  # each triangle's half-height, at 0 runs
        self._slope = indifference / 2
        self._sums = first.sum(axis=1)
        self.counts = np.full(designs, self.runs)  # of each design's runs
        self.remaining: Indices = np.arange(designs)
        self._screen()

    @property
    def means(self) -> Floats:
        means: Floats = self._sums / self.counts
        return means

    def add(self, values: Floats) -> None:
        """One more run of each remaining design."""
        self.runs += 1
        self._sums[self.remaining] += values
        self.counts[self.remaining] += 1
        self._screen()

    def _screen(self) -> None:
        sums = self._sums[self.remaining]
        allowed = np.maximum(self._openings - self._slope * self.runs, 0.0)
        stays = np.all(sums[:, np.newaxis] >= sums - allowed, axis=1)
        if not allowed[np.ix_(stays, stays)].any():  # every triangle has closed, so any that stay are tied
            stays = np.arange(len(sums)) == np.argmax(sums)
        if not stays.all():
            self.remaining, self._openings = self.remaining[stays], self._openings[np.ix_(stays, stays)]
