"""The stopping rule, as a compiled loop asks for it. Only a look that is due reaches Python."""

import zlib
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import overload

from fastsim_kernels import embedded
from fastsim_kernels.jit import inline_step

from .. import arguments
from ..accumulators.monitor import LOOK_AGAIN, Monitor
from ..inference.tuning import TUNING
from .accumulators import accumulator_of
from .states import state_at

CONFIRM_AGAIN = 1.01  # growth of a run for which a yes stands, while a loop waits for its other states


def is_precise(
    state: np.void,
    relative_precision: float | None = None,
    half_width: float | None = None,
    statistic: str | None = None,
) -> bool:
    """Whether the run may stop, by the rule of `Monitor.is_precise`. Between its looks it costs a comparison.

    Parameters
    ----------
    state : numpy.void
        From `state()`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01. Give this or `half_width`.
    half_width : float, optional
        The half-width to reach.
    statistic : str, optional
        The one estimate that it applies to, such as "p99". The default is all.

    Returns
    -------
    bool
        It is also true for a state that is at fault, which `accumulator` will then report.

    Examples
    --------
    >>> state, noise = fs.jit.state(), fs.jit.stream(1, "noise")
    >>> while not fs.jit.is_precise(state, 0.01):
    ...     fs.jit.add(state, fs.jit.normal(noise, 10.0, 1.0))
    >>> fs.jit.accumulator(state).analysis().mean.half_width < 0.1
    True
    """
    target = arguments.precision(half_width, relative_precision)
    question = 2 * zlib.crc32((statistic or "").encode()) + (half_width is not None)
    return bool(embedded.answer_to(state, question, target.half_width(1.0), statistic or ""))


def _is_given(kind: Any) -> bool:
    return not (kind is None or isinstance(kind, types.NoneType | types.Omitted))


@overload(is_precise, prefer_literal=True, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _(state: Any, relative_precision: Any = None, half_width: Any = None, statistic: Any = None) -> Any:
    if _is_given(relative_precision) == (is_absolute := _is_given(half_width)):
        raise ValueError("Give either half_width or relative_precision.")
    is_known = isinstance(statistic, types.StringLiteral) or not _is_given(statistic)
    name = getattr(statistic, "literal_value", "")
    question = 2 * zlib.crc32(name.encode()) + is_absolute

    def known(
        state: Any, relative_precision: Any = None, half_width: Any = None, statistic: Any = None
    ) -> Any:
        return embedded.answer_to(state, question, _either(relative_precision, half_width), name)

    def varying(
        state: Any, relative_precision: Any = None, half_width: Any = None, statistic: Any = None
    ) -> Any:
        own = hash(statistic) // 2 * 2 + is_absolute
        return embedded.answer_to(state, own, _either(relative_precision, half_width), statistic)

    return known if is_known else varying


@inline_step
def _either(first: float | None, second: float | None) -> Any:
    return (0.0 if first is None else first) + (0.0 if second is None else second)


def _look(address: int, most_cells: int, batch: int, question: int, precision: float, statistic: str) -> bool:
    state = state_at(address, most_cells, batch)
    try:
        monitor = cast(Monitor, accumulator_of(state, Monitor))
    except ValueError:
        return True
    goal: dict[str, Any] = {"half_width" if question % 2 else "relative_precision": precision}
    answer = monitor.is_precise(**goal, statistic=statistic or None)
    asked = (state["question"] == question) & (state["precision"] == precision)
    slot = int(asked.argmax() if asked.any() else state["due"].argmin())
    due = max(int(state["flushed"] * (CONFIRM_AGAIN if answer else LOOK_AGAIN)) + 1, TUNING.fewest_to_stop)
    for name, value in {"question": question, "precision": precision, "due": due, "answer": answer}.items():
        state[name][slot] = value
    return answer


embedded.in_python["look"] = _look
