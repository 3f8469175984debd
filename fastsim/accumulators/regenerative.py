"""The regenerative method."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fastsim_kernels import checks
from fastsim_kernels.cycles import COUNT

from .. import arguments
from ..arguments.types import NanPolicy, Observations, Times
from ..inference.classical import regenerative_estimate
from ..inputs.chunks import MARKERS, TIMES, Chunk, Suspect, for_kernel
from ..inputs.sources import CHUNK
from ..results.estimate import Estimate
from ..streaming.state import StreamState
from ..summaries.cycles import Cycles
from .series import SeriesAccumulator, with_fast_add

LENGTHS = "lengths"


class Regenerative(SeriesAccumulator[Cycles], saved_as="Regenerative"):
    """The steady-state mean sum(C) / sum(D) over independent cycles with totals C and lengths D.

    Parameters
    ----------
    state : float, optional
        A cycle begins at each observation that equals this. Without it, give `markers` to `update`, or
        give cycles that are already summed to `add_cycle` or `update_cycles`.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    You vouch that the process starts afresh where a cycle begins. The partial cycles at both ends stay
    out.

    References
    ----------
    Crane and Iglehart (1975), Simulating stable stochastic systems III, Operations Research 23.

    Examples
    --------
    >>> fs.Regenerative(state=0).update([5, 0, 2, 4, 0, 0, 3]).mean
    1.5
    """

    _chunk_size = CHUNK

    def __init__(self, *, state: float | None = None, nan_policy: NanPolicy = "raise") -> None:
        super().__init__(nan_policy=nan_policy)
        self._key = None if state is None else arguments.finite("state", state)
        self._in_pairs = False

    @with_fast_add
    def add(self, value: float, time: float | None = None, *, marker: bool | None = None) -> None:
        """Take one observation. Without a `state`, `marker` says whether it begins a cycle."""
        if marker is None:
            super().add(value, time)
        else:
            self._add_row({"values": value, MARKERS: marker} | ({} if time is None else {TIMES: time}))

    def update(
        self, values: Observations, times: Times | None = None, *, markers: Observations | None = None
    ) -> Self:
        """Take many observations. If any is rejected, none is taken.

        Parameters
        ----------
        values : array-like
            The observations, in order.
        times : array-like, optional
            Each value then holds until the next time, and every statistic is weighted by time.
        markers : array-like of bool, optional
            True where a cycle begins.

        Returns
        -------
        self
            For chaining.
        """
        return self._update(values=values, markers=markers, times=times)

    def add_cycle(self, total: float, length: float) -> None:
        """Take one whole cycle."""
        if length < 0:
            raise ValueError(f"A cycle's length cannot be negative, as {length!r} is.")
        self._add_row({"totals": total, LENGTHS: length})

    def update_cycles(self, totals: Observations, lengths: Observations) -> Self:
        """Take many whole cycles."""
        return self._update(totals=totals, lengths=lengths)

    def _options(self) -> dict[str, Any]:
        return {"state": self._key}

    def _check_columns(self, state: StreamState, columns: tuple[str, ...]) -> None:
        super()._check_columns(state, columns)
        ways = [self._key is not None, MARKERS in columns, LENGTHS in columns]
        if ways.count(True) != 1:
            raise ValueError(
                "Say in exactly one way where cycles begin: Regenerative(state=...), "
                "update(..., markers=...) or update_cycles(totals, lengths)."
            )
        self._in_pairs = LENGTHS in columns

    def _summarise(self, chunk: Chunk, first_time: float) -> Cycles:
        if chunk.partner is None:
            assert self._key is not None
            return Cycles.of_trace(chunk, chunk.values, float(chunk.values.dtype.type(self._key)))
        if checks.first_not_finite(chunk.partner) >= 0:
            raise Suspect
        if not self._in_pairs:
            keys = for_kernel((chunk.partner != 0).astype(chunk.values.dtype), allow_float32=True)
            return Cycles.of_trace(chunk, keys, 1.0)
        if chunk.partner.min() < 0:
            index = chunk.start + int(np.argmax(chunk.partner < 0))
            raise ValueError(f"A cycle's length cannot be negative, as that of cycle {index} is.")
        return Cycles.of_pairs(chunk.values, chunk.partner)

    def _join(self, summaries: Sequence[Cycles]) -> Cycles:
        return functools.reduce(Cycles.then, summaries)

    @property
    def cycles(self) -> int:
        """The number of whole cycles."""
        return int(self._summary().sums[COUNT]) if self.n else 0

    @property
    def mean(self) -> float:
        return self.estimate().value

    def estimate(self, *, confidence: float = 0.95) -> Estimate:
        """The ratio r with its t interval, from the variance Var C + r^2 Var D - 2 r Cov(C, D).

        Few cycles, or one that dominates, give a warning.

        Parameters
        ----------
        confidence : float
            The level of each interval.

        Returns
        -------
        Estimate
            Of the mean.
        """
        return regenerative_estimate(self._summary(), confidence)
