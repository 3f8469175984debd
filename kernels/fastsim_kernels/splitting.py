"""One stage of splitting. The same loop runs compiled, or as Python for a step that is not compiled."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .jit import Floats

OUT_OF_STEPS, NOT_A_NUMBER = -1, -2


def stage(
    step: Callable[[Any, Any], float],
    rng: np.random.Generator,
    room: tuple[NDArray[Any], NDArray[Any]],
    entrances: tuple[NDArray[Any], Floats],
    exits: tuple[NDArray[Any], Floats],
    highest: Floats,
    level: float,
    most_steps: int,
) -> tuple[int, int]:
    """Run a path for each element of `highest`, from the entrances in turn, until it reaches `level` or ends.

    `room` is one state, and a flat view of it. Returns how many reached the level, or a code; and the steps.
    """
    state, flat = room
    states, scores = entrances
    first, reached, steps = int(rng.random() * scores.size), 0, 0
    for path in range(highest.size):
        entrance = (first + path) % scores.size
        for i in range(flat.size):
            flat[i] = states[entrance, i]
        score = best = scores[entrance]
        while score < level:
            if steps == most_steps:
                return OUT_OF_STEPS, steps
            score, steps = float(step(state, rng)), steps + 1
            if score == -math.inf:
                break
            best = max(best, score)
        if math.isnan(score):
            return NOT_A_NUMBER, steps
        highest[path] = best
        if score >= level:
            for i in range(flat.size):
                exits[0][reached, i] = flat[i]
            exits[1][reached] = score
            reached += 1
    return reached, steps


@functools.cache
def compiled_stage() -> Any:
    """It is compiled anew for each step, so no cache would serve."""
    return numba.njit(nogil=True)(stage)
