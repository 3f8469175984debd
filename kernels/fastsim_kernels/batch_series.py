"""Sums over the batches of runs that lie end to end. Run r has the batches from starts[r] to stops[r]."""

import math

import numpy as np

from .jit import Floats, Indices, lean_kernel, patient_kernel
from .simd import LANES, fma, load, splat, store

COSINES = 128  # the most that `cosine_powers` gives; whole vectors
HALF = COSINES // 2
PADDING = 4  # values for each load and store of the recurrence


@patient_kernel
def centre(weights: Floats, means: Floats, starts: Indices, errors: Floats, run_means: Floats) -> None:
    """Each run's mean, and each batch's weight times its distance from that. `starts` has the end too."""
    for run in range(starts.size - 1):
        first, weight, total = means[starts[run]], 0.0, 0.0
        for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            weight += weights[i]
            total += weights[i] * (means[i] - first)
        run_means[run] = first + total / weight
        for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            errors[i] = weights[i] * (means[i] - run_means[run])


@lean_kernel
def cosine_powers(errors: Floats, starts: Indices, stops: Indices, room: Floats, powers: Floats) -> None:
    """Add 2 (sum of errors[j] cos(pi k (j + 1/2) / n))^2 of each run to powers[k - 1].

    A run is folded about its middle: odd cosines see the differences of its halves, and even ones the
    sums. Each then follows Clenshaw's recurrence in Reinsch's form, which keeps its digits at low
    frequencies. For so few cosines that beats a whole transform, whatever the length. `room` takes
    3 COSINES + PADDING numbers, and as many more as there are errors.
    """
    sums, steps, rates, folded = 0, COSINES, 2 * COSINES, 3 * COSINES  # where each lies in `room`
    for run in range(starts.size):
        start, last, n = starts[run], stops[run] - 1, stops[run] - starts[run]
        if run == 0 or n != stops[run - 1] - starts[run - 1]:
            for place in range(COSINES):  # the odd cosines come first
                k = 2 * place + 1 if place < HALF else 2 * (place - HALF) + 2
                sine = math.sin(math.pi * k / (2 * n)) if k <= powers.size else 0.0
                room[rates + place] = -4 * sine * sine
        for place in range(2 * COSINES):
            room[sums + place] = 0.0
        count = (n + 1) // 2
        size = count + -count % PADDING  # the recurrence starts at the middle; zeros in front change nothing
        for parity in range(2):
            for j in range(size):
                first, mirrored = errors[np.uint64(start + j)] if j < count else 0.0, 0.0
                if j < n // 2:
                    mirrored = errors[np.uint64(last - j)]
                room[np.uint64(folded + size - 1 - j)] = first + mirrored if parity else first - mirrored
            for i in range(folded, folded + size, PADDING):
                a, b = splat(room[np.uint64(i)]), splat(room[np.uint64(i + 1)])
                c, d = splat(room[np.uint64(i + 2)]), splat(room[np.uint64(i + 3)])
                for k in range(parity * HALF, (parity + 1) * HALF, LANES):
                    total, step, rate = load(room, sums + k), load(room, steps + k), load(room, rates + k)
                    for value in (a, b, c, d):
                        step = fma(rate, total, step + value)
                        total = total + step
                    store(room, sums + k, total)
                    store(room, steps + k, step)
        for k in range(powers.size):
            place = k // 2 + HALF * (k % 2)
            powers[k] += 2 * (1 + room[rates + place] / 4) * room[steps + place] * room[steps + place]


@patient_kernel
def window_moments(errors: Floats, starts: Indices, stops: Indices, windows: float) -> tuple[float, float]:
    """The second and third moments of the sum of all errors, if circular windows were independent.

    A window is 1 / `windows` of its run, and at least one batch.
    """
    second = third = 0.0
    for run in range(starts.size):
        start, stop = starts[run], stops[run]
        size = int(np.rint((stop - start) / windows)) or 1
        total = squares = cubes = 0.0
        for i in range(stop - size, stop):
            total += errors[np.uint64(i)]
        for i in range(start, stop):
            leaving = i - size if i - size >= start else i - size + stop - start
            total = (
                errors[np.uint64(i)]
                if size == 1
                else total + (errors[np.uint64(i)] - errors[np.uint64(leaving)])
            )
            squares += total * total
            cubes += total * total * total
        second += squares / size
        third += cubes / size
    return second, third


@patient_kernel
def octave_powers(errors: Floats, starts: Indices, stops: Indices, room: Floats, powers: Floats) -> None:
    """Add to powers[j] the squared difference of the sums of each pair of neighbouring blocks of 2^j.

    `room` takes half as many numbers as there are errors.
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
            powers[j] += summed
