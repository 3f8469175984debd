"""Sums over the batches of runs that lie end to end. Run r has the batches from starts[r] to stops[r]."""

import math
from typing import Any

import numpy as np

from .jit import Floats, Indices, inline_step, lean_kernel, patient_kernel
from .simd import LANES, fma, load, splat, store

COSINES = 128  # the most that `cosine_powers` gives; whole vectors
HALF = COSINES // 2
PADDING = 8  # values for each load and store of the recurrence
COSINE_ROOM = 3 * COSINES + PADDING


@patient_kernel
def centre(
    weights: Floats, means: Floats, unit: float, starts: Indices, errors: Floats, run_means: Floats
) -> None:
    """Each run's mean, and each batch's weight times its distance from that. `starts` has the end too."""
    factor = 1 / unit
    for run in range(starts.size - 1):
        first, weight, total = means[starts[run]], 0.0, 0.0
        for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            weight += weights[i]
            total += weights[i] * (means[i] - first)
        mean = first + total / weight
        for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            errors[i] = weights[i] * ((means[i] - mean) * factor)
        run_means[run] = mean * factor


@patient_kernel
def overlay(errors: Floats, weights: Floats, starts: Indices, out: Floats) -> None:
    """Add the errors and the weights of each run to the two rows of `out`, stretched to their length."""
    size = out.shape[1]
    for run in range(starts.size - 1):
        own_errors, own_weights = (
            errors[starts[run] : starts[run + 1]],
            weights[starts[run] : starts[run + 1]],
        )
        for i in range(own_errors.size):
            place = i if own_errors.size == size else i * size // own_errors.size
            out[0, place] += own_errors[i]
            out[1, place] += own_weights[i]


@inline_step
def _four_splats(values: Floats, start: int) -> tuple[Any, ...]:
    a, b = splat(values[np.uint64(start)]), splat(values[np.uint64(start + 1)])
    return a, b, splat(values[np.uint64(start + 2)]), splat(values[np.uint64(start + 3)])


@lean_kernel
def cosine_powers(errors: Floats, starts: Indices, stops: Indices, room: Floats, powers: Floats) -> None:
    """Add 2 (sum of errors[j] cos(pi k (j + 1/2) / n))^2 of each run to powers[k - 1].

    A run is folded about its middle: odd cosines see the differences of its halves, and even ones the
    sums. Each then follows Clenshaw's recurrence, which keeps 11 digits over a few thousand batches. For so
    few cosines that beats a whole transform. `room` takes COSINE_ROOM numbers, and one for each error.
    """
    newest, before, rates, folded = 0, COSINES, 2 * COSINES, 3 * COSINES  # where each lies in `room`
    for run in range(starts.size):
        start, last, n = starts[run], stops[run] - 1, stops[run] - starts[run]
        if run == 0 or n != stops[run - 1] - starts[run - 1]:
            for place in range(COSINES):  # the odd cosines come first
                k = 2 * place + 1 if place < HALF else 2 * (place - HALF) + 2
                room[rates + place] = 2 * math.cos(math.pi * k / n) if k <= powers.size else 0.0
        for place in range(2 * COSINES):
            room[newest + place] = 0.0
        count = (n + 1) // 2
        size = count + -count % PADDING  # the recurrence starts at the middle; zeros in front change nothing
        for parity in range(2):
            for j in range(n // 2, size):
                room[folded + size - 1 - j] = errors[start + j] if j < count else 0.0
            for j in range(n // 2):
                first, mirrored = errors[np.uint64(start + j)], errors[np.uint64(last - j)]
                room[np.uint64(folded + size - 1 - j)] = first + mirrored if parity else first - mirrored
            for i in range(folded, folded + size, PADDING):
                values = _four_splats(room, i) + _four_splats(room, i + 4)
                for k in range(parity * HALF, (parity + 1) * HALF, LANES):
                    a, b, rate = load(room, newest + k), load(room, before + k), load(room, rates + k)
                    for value in values:
                        a, b = fma(rate, a, value - b), a
                    store(room, newest + k, a)
                    store(room, before + k, b)
        for k in range(powers.size):
            place = k // 2 + HALF * (k % 2)
            step = room[newest + place] - room[before + place]
            powers[k] += (1 + room[rates + place] / 2) * step * step


@patient_kernel
def moments_of_sum(
    errors: Floats, starts: Indices, stops: Indices, windows: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The second and third moments of the sum of all errors, if they were independent; and if windows were.

    A window is circular. It is 1 / `windows` of its run, and at least one batch.
    """
    second = third = second_of_windows = third_of_windows = 0.0
    for run in range(starts.size):
        start, stop = starts[run], stops[run]
        size = int(np.rint((stop - start) / windows)) or 1
        total = squares = cubes = 0.0
        for i in range(stop - size, stop):
            total += errors[np.uint64(i)]
        for i in range(start, stop):
            error, leaving = errors[np.uint64(i)], i - size if i - size >= start else i - size + stop - start
            total = error if size == 1 else total + (error - errors[np.uint64(leaving)])
            second, third = second + error * error, third + error * error * error
            squares, cubes = squares + total * total, cubes + total * total * total
        second_of_windows += squares / size
        third_of_windows += cubes / size
    return (second, third), (second_of_windows, third_of_windows)


@patient_kernel
def octave_powers(
    errors: Floats, starts: Indices, stops: Indices, share: float, room: Floats, powers: Floats
) -> None:
    """Add to powers[j] the squared difference of the sums of each pair of neighbouring blocks of 2^j.

    The runs have this `share` of all the weight. `room` takes half as many numbers as there are errors.
    """
    for run in range(starts.size):
        blocks, count = errors[starts[run] : stops[run]], stops[run] - starts[run]
        for j in range(powers.size):
            count, summed = count // 2, 0.0
            for pair in range(count):
                first, second = blocks[np.uint64(2 * pair)], blocks[np.uint64(2 * pair + 1)]
                summed += (first - second) * (first - second)
                room[np.uint64(pair)] = first + second
            blocks = room
            powers[j] += summed / share
