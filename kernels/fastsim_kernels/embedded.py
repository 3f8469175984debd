"""Accumulation from inside a user's compiled loop.

The state is a record, which Numba passes without counting references. Observations wait in a buffer and
then join a table of cells whose size doubles after every ROWS_PER_OCTAVE of them, so that a Monitor's cells
are always whole groups of these. The newest observation stays behind: its step in time is still open.
"""

from typing import Any

import numpy as np

from .jit import inlined, kernel
from .moments import COLUMNS, LENGTH, extend

BUFFER, ROWS_PER_OCTAVE = 512, 1024
ROWS = 46 * ROWS_PER_OCTAVE  # for 2^55 observations; rows that are never reached take no memory

STATE = np.dtype(
    [
        ("waiting", np.int64),
        ("room", np.int64),  # one more than this many are flushed
        ("row", np.int64),
        ("timed", np.int64),  # how many observations came with a time
        ("first_time", np.float64),
        ("values", np.float64, (BUFFER + 1,)),
        ("times", np.float64, (BUFFER + 1,)),
        ("table", np.float64, (ROWS, COLUMNS)),
    ]
)


@kernel
def _flush(state: Any) -> None:
    count, table = state.waiting - 1, state.table
    if count == 0:
        state.first_time = state.times[0]
    elif state.timed:
        extend(state.values, state.times, count, table, state.row)
    else:
        extend(state.values, None, count, table, state.row)
    state.values[0], state.times[0], state.waiting = state.values[count], state.times[count], 1
    if table[state.row, LENGTH] == 1 << max(state.row // ROWS_PER_OCTAVE - 1, 0):  # the cell is full
        state.row += 1
    state.room = min(1 << max(state.row // ROWS_PER_OCTAVE - 1, 0), BUFFER)


@inlined
def add(state: np.void, value: float) -> None:
    """Take one observation.

    Parameters
    ----------
    state : numpy.void
        From `state()`.
    value : float
        The observation.

    Returns
    -------
    None
        A value that is not finite is reported later, by `accumulator`.

    Examples
    --------
    >>> state = fs.jit.state()
    >>> fs.jit.add(state, 4.0)
    >>> fs.jit.accumulator(state, fs.Moments).mean
    4.0
    """
    waiting = state["waiting"]
    state["values"][waiting], state["waiting"] = value, waiting + 1
    if waiting == state["room"]:
        _flush(state)


@inlined
def add_at(state: np.void, value: float, time: float) -> None:
    """Take a value that holds from `time` until the next one.

    Parameters
    ----------
    state : numpy.void
        From `state()`.
    value : float
        The observation.
    time : float
        No earlier than the time before it.

    Returns
    -------
    None
        A value that is not finite is reported later, by `accumulator`.

    Examples
    --------
    >>> state = fs.jit.state()
    >>> for value, time in ((2.0, 0.0), (6.0, 3.0), (0.0, 4.0)):
    ...     fs.jit.add_at(state, value, time)
    >>> fs.jit.accumulator(state, fs.TimeWeighted).mean
    3.0
    """
    state["times"][state["waiting"]] = time
    state["timed"] += 1
    add(state, value)
