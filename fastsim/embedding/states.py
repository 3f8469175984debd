"""Making states, and the Monitors that keep the tails of those that have any."""

import contextlib
import copy
import ctypes
import functools
import itertools
import mmap
import secrets
import weakref
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastsim_kernels import embedded

from ..accumulators import Monitor
from ..runtime.threads import started, thread_count
from ..summaries.profile import MOST_CELLS

FEW_STATES, CELLS_OF_MANY = 1024, 512  # more states get fewer cells each, and then take under 100 kB
# Observations that wait for a Monitor: so many in all states, within these bounds for each.
IN_ALL_BATCHES, SHORTEST_BATCH, LONGEST_BATCH = 2**24, 2**14, 2**22


APART = (
    "This copy of a state lacks its tails, which stay with the first one. Let the loop work on that itself, "
    "and pass on what accumulator gives."
)


@dataclass
class Tails:
    """Of one array of states. Each gets its Monitor once its first batch is full."""

    options: dict[str, Any]
    monitors: dict[int, Future[Monitor]] = field(default_factory=dict)  # perhaps still at work on a batch


_STATES_IN_ARRAY = 2**24  # a token names an array, and a state in it
_tails: dict[int, Tails] = {}
_array_numbers = itertools.count(secrets.randbits(36))  # so that a state from another process is a stranger
_dtype = functools.cache(embedded.state_dtype)


def new_states(count: int, tails: dict[str, tuple[float, ...]]) -> Any:
    batch = min(max(IN_ALL_BATCHES >> (count - 1).bit_length(), SHORTEST_BATCH), LONGEST_BATCH)
    batch = batch if any(tails.values()) else 0
    most_cells = MOST_CELLS if count <= FEW_STATES else CELLS_OF_MANY
    # NumPy would ask for huge pages. Of these, only those that are reached take memory.
    private = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
    memory = mmap.mmap(-1, count * _dtype(most_cells, batch).itemsize, **private)
    states = np.frombuffer(memory, _dtype(most_cells, batch)).view(np.recarray)
    states["most_cells"], states["batch"] = most_cells, batch
    if batch:
        number = next(_array_numbers)
        states["token"] = number * _STATES_IN_ARRAY + np.arange(count)
        _tails[number] = Tails(tails)
        weakref.finalize(memory, _tails.pop, number)
    return states


def state_at(address: int, most_cells: int, batch: int) -> Any:
    """The state that a compiled loop is working on."""
    dtype = _dtype(most_cells, batch)
    memory = memoryview((ctypes.c_char * dtype.itemsize).from_address(address))
    return np.frombuffer(memory, dtype)[0]


def bad_values(first: float, count: float, timed: bool) -> ValueError:
    return ValueError(
        f"From index {first:,.0f} to {first + count:,.0f}, a value is NaN, infinite or over 1e150"
        + (", or time runs backwards." if timed else ".")
    )


def _earlier_monitor(state: Any) -> tuple[Tails, Monitor]:
    """The one that has seen all that precedes the state's batch. Raises if an earlier batch was at fault."""
    if (tails := _tails.get(int(state["token"]) // _STATES_IN_ARRAY)) is None:
        raise ValueError(APART)
    known = tails.monitors.get(int(state["token"]))
    monitor = Monitor(**tails.options) if known is None else known.result()
    if monitor.n != state["flushed"] - state["batched"]:
        raise ValueError(APART)
    return tails, monitor


def _batch_of(state: Any) -> tuple[Any, Any]:
    count = int(state["batched"])
    return state["batch_values"][:count], state["batch_times"][:count] if state["timed"] else None


def _updated(monitor: Monitor, values: Any, times: Any) -> Monitor:
    try:
        return monitor.update(values, times) if len(values) else monitor
    except ValueError as error:
        raise bad_values(monitor.n, len(values), times is not None) from error


def monitor_of(state: Any) -> Monitor:
    """A new one, with all that has left the buffer of a state with tails."""
    return _updated(copy.copy(_earlier_monitor(state)[1]), *_batch_of(state))


def _pass_on_batch(state: Any) -> None:
    """A spare thread takes a copy, while the loop goes on. `accumulator` reports any fault."""
    with contextlib.suppress(ValueError):
        tails, monitor = _earlier_monitor(state)
        values, times = _batch_of(state)
        if thread_count() > 1:
            values, times = values.copy(), None if times is None else times.copy()
        tails.monitors[int(state["token"])] = started(functools.partial(_updated, monitor, values, times))
    state["batched"] = 0


def hand_over(address: int, most_cells: int, batch: int) -> None:
    state = state_at(address, most_cells, batch)
    if embedded.set_lock(state["lock"], 1):
        state["spoiled"] = 1
        return
    try:
        _pass_on_batch(state)
    finally:
        embedded.set_lock(state["lock"], 0)


embedded.in_python["hand over"] = hand_over
