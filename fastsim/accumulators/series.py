"""The `add` and `update` of accumulators that take one series, and all that one of your own needs."""

from collections.abc import Callable
from typing import Any, ClassVar, Self, cast

import numpy as np

from fastsim_kernels.fast_add import ROOM, SAFE, fast_add
from fastsim_kernels.jit import Function

from ..arguments.types import Observations, Times
from ..inputs.chunks import TIMED, TIMES, Suspect
from ..storage import storable
from ..streaming.state import StreamState
from ..streaming.summariser import Summary
from .protocol import Accumulator, buffer_of_singles

__all__ = ["SeriesAccumulator", "Suspect", "storable", "with_fast_add"]

_QUICK = frozenset((float, int, np.float64))


class _FastAdd:
    """Puts a compiled shortcut in front of `add` when an accumulator first looks it up."""

    def __init__(self, method: Callable[..., None]) -> None:
        self._method = method

    def __get__(self, accumulator: Any, owner: Any) -> Any:
        if accumulator is None:
            return self._method
        add = self._method.__get__(accumulator)
        if owner.add is self._method:  # else this is super().add, and the override must stay in front
            add = vars(accumulator)["add"] = fast_add(buffer_of_singles(accumulator), add)
        return add


def with_fast_add(method: Function) -> Function:
    return cast(Function, _FastAdd(method))


class SeriesAccumulator(Accumulator[Summary]):
    """An accumulator of one series. With times, each value holds until the next time."""

    _timed: ClassVar[bool | None] = None  # whether times are required, refused, or (None) optional

    @with_fast_add
    def add(self, value: float, time: float | None = None) -> None:
        """Take one observation."""
        if time is None:
            return self._add_row({"values": value})
        if type(value) in _QUICK and type(time) in _QUICK and abs(value) < SAFE:
            with self._lock:  # the usual case, at half the cost of _add_row
                buffer = self._buffer
                if self._state.columns == TIMED and 0 < len(buffer) < ROOM and buffer[-1] <= time < SAFE:
                    return buffer.extend((value, time))
        return self._add_row({"values": value, TIMES: time})

    def update(self, values: Observations, times: Times | None = None) -> Self:
        """Take many observations. If any is rejected, none is taken.

        Parameters
        ----------
        values : array-like
            The observations, in order.
        times : array-like, optional
            Each value then holds until the next time, and every statistic is weighted by time.

        Returns
        -------
        self
            For chaining.
        """
        return self._update(values=values, times=times)

    def _check_columns(self, state: StreamState, columns: tuple[str, ...]) -> None:
        if self._timed not in (None, TIMES in columns):
            need = "needs the time of each value" if self._timed else "takes no times"
            raise ValueError(f"{type(self).__name__} {need}.")
        super()._check_columns(state, columns)
