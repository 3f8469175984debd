"""What a state has seen, as an ordinary accumulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastsim_kernels.cycles import D, Y
from fastsim_kernels.jit import Floats
from fastsim_kernels.moments import COLUMNS, LENGTH, SQUARES

from ..accumulators import Monitor, Regenerative
from ..accumulators.monitor import held_by
from ..accumulators.protocol import with_state
from ..accumulators.series import SeriesAccumulator
from ..inputs.chunks import MARKERS, TIMES, VALUES
from ..streaming.state import StreamState
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from ..summaries.profile import Profile
from .states import bad_values, monitor_of

SHARED = (
    "Several threads added to this state at once, which spoiled it. Give each its own, from jit.states(n)."
)


def _table_of_tails(state: Any) -> Floats:
    """The cells of its Monitor."""
    if not state["flushed"]:
        return np.empty((0, COLUMNS))
    monitor = monitor_of(state)
    if state["timed"]:  # this closes the last step, and is itself no part of the table
        monitor.add(state["values"][0], state["times"][0])
    table = held_by(monitor, None)[0].profiles[0].cells.table[:, :COLUMNS].copy()
    table[-1, LENGTH] -= bool(state["timed"])
    return table


def _finished_cells(state: Any) -> Cells:
    """Those of the observations that have left the state's buffer."""
    table = state["table"][: state["row"] + 1] if "table" in state.dtype.names else _table_of_tails(state)
    table = table[table[:, LENGTH] > 0]
    if (bad := np.flatnonzero(~np.isfinite(table[:, SQUARES]))).size:
        raise bad_values(table[: bad[0], LENGTH].sum(), table[bad[0], LENGTH], state["timed"])
    return Cells(table)


def _finished_cycles(state: Any, cells: Cells) -> Cycles:
    """The loop keeps nothing of what precedes the first cycle, but that is the rest of the cells."""
    centre, sums = float(state["centre"]), state["cycles"].copy()
    whole = np.array([(cells.mean - centre) * cells.weight, cells.weight]) if cells.weight else np.zeros(2)
    last = np.array([state["open_y"], state["open_d"]]) if state["begun"] else whole
    return Cycles(centre, sums, bool(state["begun"]), np.column_stack((whole - sums[[Y, D]] - last, last)))


def accumulator_of(state: Any, kind: type[SeriesAccumulator[Any]]) -> SeriesAccumulator[Any]:
    count = int(state["waiting"])
    if "spoiled" in state.dtype.names and state["spoiled"]:
        raise ValueError(SHARED)
    if state["timed"] not in (0, state["flushed"] + count):
        raise ValueError("This state was given both add and add_at. Use one of them for a series.")
    waiting = {VALUES: state["values"][:count]}
    if kind is Regenerative:
        if not state["marked"]:
            raise ValueError("This state has no cycles. Call jit.begin_cycle before each one's first value.")
        waiting[MARKERS] = state["marks"][:count]
    if state["timed"]:
        waiting[TIMES] = state["times"][:count]

    result = kind()
    if kind is Monitor and "token" in state.dtype.names:
        result = monitor_of(state)
    elif len(cells := _finished_cells(state)):
        summary: Any = Profile(cells) if kind is Monitor else cells
        if kind is Regenerative:
            summary = _finished_cycles(state, cells)
        seen = StreamState((summary,), int(cells.edges[-1]), columns=tuple(waiting))
        if state["timed"]:  # the first value that waits closes the last finished step
            last = {name: float(own[0]) for name, own in waiting.items()}
            seen = replace(seen, n=seen.n + 1, first_time=float(state["first_time"]), last=last)
            waiting = {name: own[1:] for name, own in waiting.items()}
        result.merge(with_state(kind, {}, seen))
    return result.update(**waiting) if len(waiting[VALUES]) else result
