"""Accumulation from inside a user's compiled loop.

The state is a record, which Numba passes without counting references. Observations wait in a buffer and
then join a table of cells on the grid of a Monitor. The newest observation stays behind: its step in time is
still open. A state with tails gathers its observations in a long batch instead, for a Monitor in Python.

Threads that share a state may spoil it. So each index is read once and held within its array, and only the
thread that holds `lock` moves anything else.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .cycles import COUNT, DD, LARGEST, LONGEST, SIZE, YD, YY, D, Y
from .jit import Indices, calling_python, inlined, kernel, lean_kernel, lean_step
from .moments import COLUMNS, LENGTH, extend, join_rows
from .words import address_of, exchange, seldom

BUFFER = 512
DOUBLINGS = 32  # of the cells' size; the last of 512 cells then ends after 2^41 observations
CELLS_PER_SMALL_CELLS = 16  # the most cells of full size, for each smaller one in an octave
EARLY_BATCH = 2**20  # a longer one costs less for each value, but its new memory repays only in a long run
QUESTIONS = 4  # about its precision, whose answers a state remembers

# Set by `fastsim.jit`. Each takes the address of a state, and the two numbers that give its dtype.
in_python: dict[str, Callable[..., Any]] = {}


def state_dtype(most_cells: int, batch: int) -> np.dtype[np.void]:
    """A `batch` of 0 is for a state without tails."""
    counts = ["waiting", "room", "timed", "flushed", "row", "doublings", "most_cells", "batch"]
    fields: list[Any] = [(name, np.int64) for name in (*counts, "spoiled", "marked", "begun")]
    fields += [(name, np.float64) for name in ("first_time", "centre", "open_y", "open_d")]
    fields += [("lock", np.int64, (1,)), ("cycles", np.float64, (SIZE,))]
    fields += [("question", np.int64, (QUESTIONS,)), ("precision", np.float64, (QUESTIONS,))]
    fields += [("due", np.int64, (QUESTIONS,)), ("answer", np.int64, (QUESTIONS,))]
    fields += [("marks", np.uint8, (BUFFER + 8,))]
    values, times = ((name, np.float64, (BUFFER + 1,)) for name in ("values", "times"))
    if not batch:
        rows = most_cells + DOUBLINGS * most_cells // CELLS_PER_SMALL_CELLS
        return np.dtype([*fields, values, times, ("table", np.float64, (rows, COLUMNS))])
    long_values, long_times = (
        (f"batch_{name}", np.float64, (batch + 2 * BUFFER,)) for name, *_ in (values, times)
    )
    return np.dtype(
        [("token", np.int64), ("batched", np.int64), *fields, values, long_values, times, long_times]
    )


@lean_step
def _within(index: int, most: int) -> np.uint64:
    return min(np.uint64(index), np.uint64(most))


@lean_step
def _double_cells(state: Any) -> None:
    """The cells of full size join in pairs, but for the first few, which stay small."""
    table, small = state.table, state.most_cells // CELLS_PER_SMALL_CELLS
    first = (2 + state.doublings) * small
    pairs = (state.row - first) // 2
    for pair in range(pairs):
        join_rows(table, first + 2 * pair, first + pair)
    for row in range(first + pairs, state.row):
        table[row, LENGTH] = 0.0
    state.row, state.doublings = first + pairs, state.doublings + 1


def _add_to_cells(state: Any, count: int) -> None:
    if state.timed:
        extend(state.values, state.times, count, state.table, state.row)
    else:
        extend(state.values, None, count, state.table, state.row)
    state.flushed += count
    is_last = state.row == state.table.shape[0] - 1
    if state.table[state.row, LENGTH] >= 1 << state.doublings and not is_last:
        state.row += 1
        if state.flushed == state.most_cells << state.doublings and state.doublings < DOUBLINGS - 1:
            _double_cells(state)


@lean_step
def _add_to_cycles(state: Any, count: int) -> None:
    sums, y, d = state.cycles, state.open_y, state.open_d
    for i in range(count):
        if state.marks[i]:
            if state.begun:
                sums[COUNT], sums[D], sums[Y] = sums[COUNT] + 1, sums[D] + d, sums[Y] + y
                sums[DD], sums[YD], sums[YY] = sums[DD] + d * d, sums[YD] + y * d, sums[YY] + y * y
                sums[LONGEST] = max(sums[LONGEST], d)
                sums[LARGEST] = max(sums[LARGEST], abs(y + state.centre * d))
            else:
                state.begun, state.centre = 1, state.values[i]
            y, d, state.marks[i] = 0.0, 0.0, 0
        duration = state.times[i + 1] - state.times[i] if state.timed else 1.0
        y, d = y + (state.values[i] - state.centre) * duration, d + duration
    state.open_y, state.open_d = y, d
    state.marks[0], state.marks[count] = state.marks[count], 0


@calling_python
def _hand_over(address: int, most_cells: int, batch: int) -> None:
    with numba.objmode():
        _ask_python("hand over", address, most_cells, batch)


def _ask_python(what: str, *arguments: Any) -> Any:
    return in_python[what](*arguments)


def _keep(state: Any, count: int) -> None:
    """Only compiled code calls this and the next. What they do depends on whether the state has a batch."""


def _empty_full_batch(state: Any) -> None:
    pass


@overload(_keep)  # type: ignore[untyped-decorator]
def _(state: Any, count: int) -> Any:
    def add(state: Any, count: int) -> None:
        start = np.int64(_within(state.batched, state.batch + BUFFER))
        values, times = state.batch_values[start:], state.batch_times[start:]
        for i in range(count):
            values[i] = state.values[i]
        for i in range(count if state.timed else 0):
            times[i] = state.times[i]
        state.batched, state.flushed, state.doublings = start + count, state.flushed + count, DOUBLINGS

    return add if "batched" in state.fields else _add_to_cells


@overload(_empty_full_batch)  # type: ignore[untyped-decorator]
def _(state: Any) -> Any:
    def empty(state: Any) -> None:
        if state.batched >= min(state.batch, max(EARLY_BATCH, state.flushed // 8)):
            _hand_over(address_of(state), state.most_cells, state.batch)

    return empty if "batched" in state.fields else _empty_full_batch


@lean_kernel
def set_lock(lock: Indices, held: int) -> int:
    """Returns whether it was held."""
    return int(exchange(lock, held))


@kernel
def _flush(state: Any, count: int) -> None:
    """All but the newest, which lies at `count`."""
    if exchange(state.lock, 1):
        state.spoiled = 1
        return
    if count != state.room:
        state.spoiled = 1
    if count == 0:
        state.first_time = state.times[0]
    else:
        _keep(state, count)
        if state.marked:
            _add_to_cycles(state, count)
    state.values[0], state.times[0], state.waiting = state.values[count], state.times[count], 1
    state.room = min(1 << state.doublings, BUFFER)
    exchange(state.lock, 0)
    _empty_full_batch(state)  # Python takes the lock itself, so that Ctrl-C cannot leave it held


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
    state["values"][np.uint64(waiting)] = value
    if seldom(waiting >= state["room"]):
        _flush(state, waiting)
    else:
        state["waiting"] = waiting + 1  # so it is never beyond the buffer, whatever other threads do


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
    state["times"][np.uint64(state["waiting"])] = time
    state["timed"] += 1
    add(state, value)


@inlined
def begin_cycle(state: np.void) -> None:
    """Say that the process starts afresh with the next observation.

    Parameters
    ----------
    state : numpy.void
        From `state()`.

    Returns
    -------
    None
        `accumulator(state, fs.Regenerative)` has the cycles.

    Examples
    --------
    >>> state = fs.jit.state()
    >>> for wait in (0.0, 2.0, 4.0, 0.0, 0.0, 3.0):
    ...     if wait == 0:
    ...         fs.jit.begin_cycle(state)
    ...     fs.jit.add(state, wait)
    >>> fs.jit.accumulator(state, fs.Regenerative).mean
    1.5
    """
    state["marks"][np.uint64(state["waiting"])], state["marked"] = 1, 1


@calling_python
def _look(address: int, most_cells: int, batch: int, question: int, precision: float, statistic: str) -> Any:
    with numba.objmode(answer="boolean"):
        answer = _ask_python("look", address, most_cells, batch, question, precision, statistic)
    return answer


@inlined
def answer_to(state: Any, question: int, precision: float, statistic: str) -> Any:
    """Whether it is precise. `question` stands for the statistic, and for the kind of precision."""
    for i in range(QUESTIONS):
        is_other = (state.precision[i] != precision) | (state.question[i] != question)
        if not seldom(is_other | (state.flushed >= state.due[i])):
            return state.answer[i] != 0
    return _look(address_of(state), state.most_cells, state.batch, question, precision, statistic)
