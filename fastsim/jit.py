"""Accumulate from inside your own Numba loop, with no call to Python.

Make a `state()` in Python, pass it in, call `add` or `add_at` on it, and take an `accumulator` afterwards.
"""

from typing import Any

import numpy as np

from fastsim_kernels.embedded import STATE, add, add_at
from fastsim_kernels.moments import LENGTH, SQUARES

from .accumulators import BatchMeans, Moments, Monitor, TimeWeighted
from .accumulators.series import TIMED
from .accumulators.state import State
from .summaries.cells import Cells
from .summaries.profile import Profile

__all__ = ["accumulator", "add", "add_at", "state"]

_KINDS = (Monitor, Moments, TimeWeighted, BatchMeans)


def state() -> Any:
    """An empty state for one series. One thread at a time may add to it."""
    return np.zeros(1, STATE).view(np.recarray)[0]


def accumulator(state: Any, kind: type = Monitor) -> Any:
    """What `state` has seen, as a Monitor, Moments, TimeWeighted or BatchMeans. The state can go on."""
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(k.__name__ for k in _KINDS)}, not {kind!r}.")
    if not isinstance(state, np.void) or state.dtype != STATE:
        raise ValueError(f"state must come from fastsim.jit.state(), not be a {type(state).__name__}.")
    table = state["table"][: state["row"] + 1]
    table = table[table[:, LENGTH] > 0]
    done, waiting, timed = int(table[:, LENGTH].sum()), int(state["waiting"]), int(state["timed"])
    if timed not in (0, done + waiting):
        raise ValueError("This state was given both add and add_at. Use one of them for a series.")
    if (bad := np.flatnonzero(~np.isfinite(table[:, SQUARES]))).size:
        first, length = table[: bad[0], LENGTH].sum(), table[bad[0], LENGTH]
        raise ValueError(
            f"From index {first:,.0f} to {first + length:,.0f}, a value is NaN, infinite or over 1e150"
            + (", or time runs backwards." if timed else ".")
        )
    result: Any = kind()
    values, times = state["values"][:waiting], state["times"][:waiting] if timed else None
    if done:
        columns = TIMED if timed else TIMED[:1]
        result._check_columns(State(), columns)
        summary = result._join([Profile(Cells(table)) if kind is Monitor else Cells(table)])
        last = None
        if times is not None:
            last, values, times = (
                dict(zip(TIMED, (float(values[0]), float(times[0])), strict=True)),
                values[1:],
                times[1:],
            )
        result._commit(State((summary,), done + bool(timed), 0, columns, float(state["first_time"]), last))
    return result.update(values, times) if len(values) else result
