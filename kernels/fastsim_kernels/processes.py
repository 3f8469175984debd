"""The mechanisms of the models that are not queues."""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Values, kernel
from .simd import LANES, add_if_less, load, lowest, ones_in, splat, store

Words = NDArray[np.uint64]


@kernel
def next_buses(headways: Floats, observed_at: float, waits: Floats, done: int) -> int:
    """Eight stops at a time run buses until one comes at or after `observed_at`.

    `waits` starts as zeros, and holds the clocks of unfinished stops between calls. Returns the new `done`.
    """
    now, clocks = splat(observed_at), load(waits, done)
    for i in range(0, headways.size, LANES):
        clocks = add_if_less(clocks, now, clocks, load(headways, i))
        if lowest(clocks) >= observed_at:
            store(waits, done, clocks - now)
            done, clocks = done + LANES, splat(0.0)
            if done == waits.size:
                return done
    store(waits, done, clocks)
    return done


@kernel
def aloha_in_a_word(nodes: Words, gains: Words, sends: Words, active: Values, successes: Values) -> None:
    """Bit j of nodes[0] says that node j has a message; that of a slot's gains or sends, that it would."""
    held, one = nodes[0], np.uint64(1)
    for slot in range(active.size):
        held |= gains[0, slot]
        senders = held & sends[0, slot]
        crowd = senders & (senders - one)
        held = held if crowd else held ^ senders
        active[slot], successes[slot] = ones_in(held), ones_in(senders) == 1
    nodes[0] = held


@kernel
def aloha(nodes: Words, gains: Words, sends: Words, active: Values, successes: Values) -> None:
    """The same for more than 64 nodes, with a row of gains and sends for each word."""
    for slot in range(active.size):
        held = senders = where = 0
        for k in range(nodes.size):
            nodes[k] |= gains[k, slot]
            sending = ones_in(nodes[k] & sends[k, slot])
            held, senders, where = held + ones_in(nodes[k]), senders + sending, k if sending else where
        if senders == 1:
            nodes[where] &= ~sends[where, slot]
        active[slot], successes[slot] = held - (senders == 1), senders == 1


@kernel
def machine_repair(left: Floats, lives: Floats, repairs: Floats, times: Floats, up: Values) -> None:
    """Each row lasts until a machine fails or is mended, and `up` counts those that work meanwhile.

    `left` has the remaining lives, shorter first, and the remaining repair. One not under way is infinite.
    """
    first, second, repair = left
    times[0] = 0.0
    for i in range(up.size):
        up[i] = (first < np.inf) + (second < np.inf)
        step = min(first, repair)
        times[i + 1] = times[i] + step
        if first <= repair:
            first, second, repair = second - step, np.inf, repair - step
            if first == repair == np.inf:  # both are down, so the repairer is called
                repair = repairs[i]
        else:
            repair = repairs[i] if first == np.inf else np.inf
            first, second = min(first - step, lives[i]), max(first - step, lives[i])
    left[:] = first, second, repair


@kernel
def autoregress(value: float, phi: float, mean: float, shocks: Floats) -> float:
    """Overwrite `shocks` with the series. `value` and the result are deviations from the mean."""
    for i in range(shocks.size):
        shock, shocks[i] = shocks[i], mean + value
        value = phi * value + shock
    return value
