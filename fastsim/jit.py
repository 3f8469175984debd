"""Accumulate from inside your own Numba loop, with no call to Python.

Make a `state()` in Python, pass it in, call `add` or `add_at` on it, and take an `accumulator` afterwards.
"""

from typing import Any, TypeVar, overload

import numpy as np

from fastsim_kernels.embedded import STATE, add, add_at
from fastsim_kernels.moments import LENGTH, SQUARES

from .accumulators import BatchMeans, Moments, Monitor, TimeWeighted
from .accumulators.protocol import with_state
from .accumulators.series import SeriesAccumulator
from .streaming.state import StreamState
from .summaries.cells import Cells
from .summaries.profile import Profile

__all__ = ["accumulator", "add", "add_at", "state"]

_KINDS = (Monitor, Moments, TimeWeighted, BatchMeans)
JitAccumulator = TypeVar("JitAccumulator", Monitor, Moments, TimeWeighted, BatchMeans)


def state() -> np.void:
    """An empty state for one series. One thread at a time may add to it.

    Returns
    -------
    numpy.void
        A record to pass into a compiled function.

    Examples
    --------
    >>> fs.jit.accumulator(fs.jit.state()).n
    0
    """
    record: np.void = np.zeros(1, STATE).view(np.recarray)[0]
    return record


def _finished_cells(state: np.void) -> Cells:
    """Those of the observations that have left the state's buffer."""
    table = state["table"][: state["row"] + 1]
    table = table[table[:, LENGTH] > 0]
    if state["timed"] not in (0, table[:, LENGTH].sum() + state["waiting"]):
        raise ValueError("This state was given both add and add_at. Use one of them for a series.")
    if (bad := np.flatnonzero(~np.isfinite(table[:, SQUARES]))).size:
        first, length = table[: bad[0], LENGTH].sum(), table[bad[0], LENGTH]
        raise ValueError(
            f"From index {first:,.0f} to {first + length:,.0f}, a value is NaN, infinite or over 1e150"
            + (", or time runs backwards." if state["timed"] else ".")
        )
    return Cells(table)


@overload
def accumulator(state: np.void) -> Monitor: ...
@overload
def accumulator(state: np.void, kind: type[JitAccumulator]) -> JitAccumulator: ...
def accumulator(state: np.void, kind: type[SeriesAccumulator[Any]] = Monitor) -> SeriesAccumulator[Any]:
    """What `state` has seen, as a Monitor, Moments, TimeWeighted or BatchMeans. The state can go on.

    Parameters
    ----------
    state : numpy.void
        From `state()`.
    kind : type
        Which accumulator to make.

    Returns
    -------
    Monitor, Moments, TimeWeighted or BatchMeans
        A new one of that `kind`.

    Examples
    --------
    >>> import numba
    >>> @numba.njit
    ... def count_to(n, state):
    ...     for i in range(n):
    ...         fs.jit.add(state, i + 1.0)
    >>> state = fs.jit.state()
    >>> count_to(9, state)
    >>> fs.jit.accumulator(state, fs.Moments).mean
    5.0
    """
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(k.__name__ for k in _KINDS)}, not {kind!r}.")
    if not isinstance(state, np.void) or state.dtype != STATE:
        raise ValueError(f"state must come from fastsim.jit.state(), not be a {type(state).__name__}.")
    cells = _finished_cells(state)
    result: SeriesAccumulator[Any] = kind()
    values = state["values"][: state["waiting"]]
    times = state["times"][: state["waiting"]] if state["timed"] else None
    if len(cells):
        summary, n = Profile(cells) if kind is Monitor else cells, int(cells.edges[-1])
        if times is None:
            seen = StreamState.of_summary(summary, n)
        else:  # the first value that waits closes the last finished step
            seen = StreamState.of_timed_summary(
                summary, n, float(state["first_time"]), float(values[0]), float(times[0])
            )
            values, times = values[1:], times[1:]
        result.merge(with_state(type(result), {}, seen))
    return result.update(values, times) if len(values) else result
