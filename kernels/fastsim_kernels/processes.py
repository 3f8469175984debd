"""The mechanisms of the models that are not queues."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from .jit import Floats, Indices, Values, kernel
from .simd import LANES, load, ones_in, splat, store, where_less, within
from .variates import VARIATE_BLOCK

Words = NDArray[np.uint64]


@kernel
def next_buses(headways: Floats, observed_at: float, clocks: Floats, places: Indices, waits: Floats) -> bool:
    """Each lane runs buses until one comes at or after `observed_at`, and then starts again.

    A lane's waits go to every eighth place, from that in `places`. Returns whether all are filled.
    """
    now, zero, clock = splat(observed_at), splat(0.0), load(clocks, 0)
    masks = np.empty(VARIATE_BLOCK // LANES, np.uint8)
    words = masks.view(np.uint64)
    for start in range(0, headways.size, VARIATE_BLOCK):
        block = headways[start : start + VARIATE_BLOCK]
        for v in range(VARIATE_BLOCK // LANES):
            clock = clock + load(block, v * LANES)
            store(block, v * LANES, clock - now)
            masks[v] = within(now, clock, splat(np.inf))
            clock = where_less(clock, now, clock, zero)
        for word in range(np.uint64(words.size)):
            bits = words[word]
            while bits:
                i = np.uint64(64) * word + trailing_zeros(bits)
                bits, lane = bits & (bits - np.uint64(1)), i & np.uint64(LANES - 1)
                place = places[lane]
                if place < waits.size:
                    waits[np.uint64(place)], places[lane] = block[i], place + LANES
    store(clocks, 0, clock)
    done: bool = places.min() >= waits.size
    return done


@kernel
def aloha_in_a_word(
    count: int, nodes: Words, gains: Words, sends: Words, active: Values, successes: Values
) -> None:
    """Bit j of nodes[0] says that node j has a message.

    A slot takes `count` bits of a word of gains and of sends, which say that a node would.
    """
    held, one, step, slots = nodes[0], np.uint64(1), np.uint64(count % 64), 64 // count
    every = np.uint64(2**64 - 1) >> np.uint64(64 - count)
    held_after, sent = np.empty(slots * LANES**2, np.uint64), np.empty(slots * LANES**2, np.uint64)
    for start in range(0, active.size, sent.size):
        size, word = min(sent.size, active.size - start), start // slots
        for first in range(0, size, slots):
            gain, send, word = gains[word], sends[word], word + 1
            for i in range(np.uint64(first), np.uint64(min(first + slots, size))):
                held |= gain & every
                senders = held & send
                held = held if senders & (senders - one) else held ^ senders
                held_after[i], sent[i], gain, send = held, senders, gain >> step, send >> step
        counts, lone = active[start:], successes[start:]
        for i in range(size):
            counts[i], lone[i] = np.int32(ones_in(held_after[i])), np.int32(ones_in(sent[i]) == 1)
    nodes[0] = held


@kernel
def aloha(count: int, nodes: Words, gains: Words, sends: Words, active: Values, successes: Values) -> None:
    """The same for more than 64 nodes. A slot takes a word of gains and of sends for each word of `nodes`."""
    for slot in range(active.size):
        held, senders, where, first = 0, 0, 0, slot * nodes.size
        for k in range(nodes.size):
            nodes[k] |= gains[first + k] >> np.uint64(max(64 * (k + 1) - count, 0))
            sending = ones_in(nodes[k] & sends[first + k])
            held, senders, where = held + ones_in(nodes[k]), senders + sending, k if sending else where
        if senders == 1:
            nodes[where] &= ~sends[first + where]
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
