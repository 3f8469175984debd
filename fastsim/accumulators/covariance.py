"""Covariance and correlation of two series."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from fastsim_kernels import covariance
from fastsim_kernels.covariance import MEAN_X, MEAN_Y, PAIR_SUMS, PAIRS, PRODUCTS, SQUARES_X, SQUARES_Y
from fastsim_kernels.jit import Floats

from ..arguments.types import Observations
from ..inputs.chunks import Chunk, Suspect, too_large
from .protocol import Accumulator


class Covariance(Accumulator[Floats], saved_as="Covariance"):
    """Sample covariance (divisor n - 1) and Pearson correlation of pairs, by Welford's updates.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    These describe the pairs, and assume nothing.

    References
    ----------
    Chan, Golub and LeVeque (1983), Algorithms for computing the sample variance, The American Statistician
    37.

    Examples
    --------
    >>> fs.Covariance().update([1, 2, 3], [2, 4, 9]).covariance
    3.5
    """

    def add(self, x: float, y: float) -> None:
        """Take one pair."""
        self._add_row({"x": x, "y": y})

    def update(self, x: Observations, y: Observations) -> Self:
        """Take many pairs. If any is rejected, none is taken.

        Parameters
        ----------
        x : array-like
            The first of each pair.
        y : array-like
            The second.

        Returns
        -------
        self
            For chaining.
        """
        if y is None:
            raise ValueError("y must be a series as long as x, not None.")
        return self._update(x=x, y=y)

    def _summarise(self, chunk: Chunk, first_time: float) -> Floats:
        assert chunk.partner is not None
        sums = np.zeros(PAIR_SUMS)
        covariance.accumulate(chunk.values, chunk.partner, sums, np.empty(PAIR_SUMS))
        if not np.isfinite(sums).all():
            raise Suspect
        return sums

    def _join(self, summaries: Sequence[Floats]) -> Floats:
        sums = np.zeros(PAIR_SUMS)
        for later in summaries:
            covariance.join(sums, later)
        if not np.isfinite(sums).all():
            raise too_large()
        return sums

    def _moment(self, which: int) -> float:
        sums = self._summary()
        if sums[PAIRS] < 2:
            raise ValueError("A covariance needs at least two pairs, and there is one.")
        return float(sums[which] / (sums[PAIRS] - 1))

    @property
    def mean_x(self) -> float:
        return float(self._summary()[MEAN_X])

    @property
    def mean_y(self) -> float:
        return float(self._summary()[MEAN_Y])

    @property
    def variance_x(self) -> float:
        return self._moment(SQUARES_X)

    @property
    def variance_y(self) -> float:
        return self._moment(SQUARES_Y)

    @property
    def covariance(self) -> float:
        return self._moment(PRODUCTS)

    @property
    def correlation(self) -> float:
        variances = {"x": self.variance_x, "y": self.variance_y}
        for name, variance in variances.items():
            if variance <= 0:
                raise ValueError(f"{name} is constant to within 1e-150, so it has no correlation.")
        return max(-1.0, min(1.0, self.covariance / math.prod(map(math.sqrt, variances.values()))))
