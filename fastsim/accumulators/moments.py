"""Mean, variance and extremes of observations, or of a step function over time."""

import math
from collections.abc import Sequence
from typing import Any

from .. import arguments
from ..arguments.types import NanPolicy
from ..inputs.chunks import Chunk
from ..summaries.cells import Cells
from .series import SeriesAccumulator


class _OneCell(SeriesAccumulator[Cells]):
    def _summarise(self, chunk: Chunk, first_time: float) -> Cells:
        return Cells.by_count(chunk)

    def _join(self, summaries: Sequence[Cells]) -> Cells:
        return Cells.chain(summaries).pooled

    def _weighed(self) -> Cells:
        return self._summary()

    @property
    def mean(self) -> float:
        return self._weighed().mean

    @property
    def variance(self) -> float:
        cells = self._weighed()
        if not self._timed and cells.weight < 2:
            raise ValueError("A variance needs at least two observations, and there is one.")
        return cells.variance(bool(self._timed))

    @property
    def std(self) -> float:
        return math.sqrt(self.variance)

    @property
    def min(self) -> float:
        return self._summary().min

    @property
    def max(self) -> float:
        return self._summary().max


class Moments(_OneCell, saved_as="Moments"):
    """Count, mean, sample variance (divisor n - 1) and extremes, by Welford's updates.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    These describe the observations. They assume nothing, and give no error of the mean.

    References
    ----------
    Chan, Golub and LeVeque (1983), Algorithms for computing the sample variance, The American Statistician
    37.

    Examples
    --------
    >>> fs.Moments().update([2, 4, 9]).variance
    13.0
    """

    _timed = False


class TimeWeighted(_OneCell, saved_as="TimeWeighted"):
    """Mean and variance over time of a step function, such as a queue length.

    Parameters
    ----------
    end_time : float, optional
        When the last value stops holding. It can also be set later. Without it, that value has no weight.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    Each value holds until the next time. `min` and `max` count every value, however briefly it held. These
    describe the path, and give no error of the mean.

    References
    ----------
    Chan, Golub and LeVeque (1983), Algorithms for computing the sample variance, The American Statistician
    37.

    Examples
    --------
    >>> fs.TimeWeighted(end_time=4).update([2, 6], times=[0, 3]).mean
    3.0
    """

    _timed = True

    def __init__(self, *, end_time: float | None = None, nan_policy: NanPolicy = "raise") -> None:
        super().__init__(nan_policy=nan_policy)
        self.end_time = None if end_time is None else arguments.finite("end_time", end_time)

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"end_time": self.end_time}

    def _weighed(self) -> Cells:
        return self._summary(self.end_time).lasting()

    @property
    def duration(self) -> float:
        """From the first time to the end."""
        return self._summary(self.end_time).weight
