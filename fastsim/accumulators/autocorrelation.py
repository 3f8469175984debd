"""Autocovariance and autocorrelation up to a fixed lag."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.types import CorrelationMethod, NanPolicy
from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..summaries.lags import Lags
from .series import SeriesAccumulator

MOST_LAGS = 2**22  # a summary holds 24 bytes for each lag
# A shifted series whose squares are below this share of the whole's is constant but for rounding.
FLAT = 1e-13


class Autocorrelation(SeriesAccumulator[Lags], saved_as="Autocorrelation"):
    """Correlation of a stationary series with itself at lags 0 to `max_lag`.

    Parameters
    ----------
    max_lag : int
        The last lag to keep.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    The series is assumed stationary. Results stop at the last lag that the observations so far can give.

    References
    ----------
    Law (2015), Simulation Modeling and Analysis, 5th edition.

    Examples
    --------
    >>> fs.Autocorrelation(2).update([1, 2, 3, 4]).acf()
    array([ 1.  ,  0.25, -0.3 ])
    """

    _timed = False
    _chunk_size = CHUNK

    def __init__(self, max_lag: int, *, nan_policy: NanPolicy = "raise") -> None:
        super().__init__(nan_policy=nan_policy)
        self._max_lag = arguments.count("max_lag", max_lag, least=1, most=MOST_LAGS)

    def _options(self) -> dict[str, Any]:
        return {"max_lag": self._max_lag}

    def _summarise(self, chunk: Chunk, first_time: float) -> Lags:
        return Lags.of(chunk, self._max_lag)

    def _join(self, summaries: Sequence[Lags]) -> Lags:
        return functools.reduce(Lags.then, summaries)

    @property
    def max_lag(self) -> int:
        return self._max_lag

    @property
    def mean(self) -> float:
        lags = self._summary()
        return lags.centre + lags.total / lags.n

    def autocovariance(self) -> Floats:
        """The sum of (x[i] - mean)(x[i + k] - mean) over n, from lag 0."""
        lags = self._summary()
        return lags.about(lags.total / lags.n)[: lags.n] / lags.n

    def acf(self, *, method: CorrelationMethod = "standard") -> Floats:
        """The autocorrelations, from lag 0.

        Parameters
        ----------
        method : {"standard", "pearson"}
            "standard" is the autocovariance over its value at lag 0. "pearson" correlates x[:-k] with
            x[k:], each about its own mean and scaled by its own spread.

        Returns
        -------
        numpy.ndarray
            One value for each lag.
        """
        arguments.literal("method", method, CorrelationMethod)
        lags = self._summary()
        offset = lags.total / lags.n
        products = lags.about(offset)
        if products[0] <= 0:
            cause = "The series is constant to within 1e-150" if lags.n > 1 else "There is one observation"
            raise ValueError(f"{cause}, so there is no autocorrelation.")
        if method == "standard":
            standard: Floats = products[: lags.n] / products[0]
            return standard
        pairs = lags.n - np.arange(min(len(products), lags.n - 1))
        # Deviations sum to 0, so each shifted series sums to minus the end that it leaves out.
        sums = np.array(lags.at_ends(offset, 1))[:, : len(pairs)]
        squares = products[0] - np.array(lags.at_ends(offset, 2))[:, : len(pairs)] - sums * (sums / pairs)
        if (flat := np.flatnonzero(squares.min(axis=0) <= FLAT * products[0])).size:
            raise ValueError(
                f"At lag {flat[0]} a shifted series is constant, so it has no Pearson correlation. "
                "Use a smaller max_lag, or the standard method."
            )
        shared = products[: len(pairs)] - sums[0] * (sums[1] / pairs)
        pearson: Floats = np.clip(shared / np.sqrt(squares).prod(axis=0), -1.0, 1.0)
        return pearson
