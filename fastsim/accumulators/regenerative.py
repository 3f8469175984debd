"""The regenerative method."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fastsim_kernels import checks
from fastsim_kernels.cycles import COUNT

from .. import arguments
from ..chunks import TIMES, Chunk, Suspect, for_kernel
from ..inference.classical import regenerative_estimate
from ..results import Estimate
from ..sources import CHUNK
from ..summaries.cycles import Cycles
from .series import SeriesAccumulator, gated
from .state import State

MARKERS, LENGTHS = "markers", "lengths"


class Regenerative(SeriesAccumulator[Cycles]):
    """The steady-state mean sum(C) / sum(D) over independent cycles with totals C and lengths D.

    A cycle begins at each observation that equals `state`, or at each true element of `markers`. You
    vouch that the process starts afresh there. The partial cycles at both ends stay out. Cycles that
    are already summed go to `add_cycle` or `update_cycles`.

    >>> Regenerative(state=0).update([5, 0, 2, 4, 0, 0, 3]).mean
    1.5
    """

    _chunk_size = CHUNK

    def __init__(self, *, state: float | None = None, nan_policy: str = "raise") -> None:
        super().__init__(nan_policy=nan_policy)
        self._key = None if state is None else arguments.finite("state", state)
        self._in_pairs = False

    @gated
    def add(self, value: float, time: float | None = None, *, marker: bool | None = None) -> None:
        """Take one observation. Without a `state`, `marker` says whether it begins a cycle."""
        if marker is None:
            super().add(value, time)
        else:
            self._add_row({"values": value, MARKERS: marker} | ({} if time is None else {TIMES: time}))

    def update(self, values: Any, times: Any = None, *, markers: Any = None) -> Self:
        """Take many observations. `markers` has a truth value for each."""
        return self._update(values=values, markers=markers, times=times)

    def add_cycle(self, total: float, length: float) -> None:
        """Take one whole cycle."""
        if length < 0:
            raise ValueError(f"A cycle's length cannot be negative, as {length!r} is.")
        self._add_row({"totals": total, LENGTHS: length})

    def update_cycles(self, totals: Any, lengths: Any) -> Self:
        """Take many whole cycles."""
        return self._update(totals=totals, lengths=lengths)

    def _options(self) -> dict[str, Any]:
        return {"state": self._key}

    def _check_columns(self, state: State, columns: tuple[str, ...]) -> None:
        super()._check_columns(state, columns)
        if (self._key is not None) + (MARKERS in columns) + (LENGTHS in columns) != 1:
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
        """
        return regenerative_estimate(self._summary(), confidence)
