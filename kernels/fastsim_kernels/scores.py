"""R-hat, also from the normal scores of ranks."""

import math

import numpy as np

from .jit import Floats, Indices, kernel, lean_step

ROUNDED_VARIANCE = 1e-12  # of scores that are all the same


@lean_step
def gelman_rubin(sizes: Floats, means: Floats, variances: Floats) -> float:
    """Each variance has its size for a divisor."""
    count, differ = sizes.size, False
    centre = within = plain = between = 0.0
    for i in range(count):
        centre, differ = centre + means[i] / count, differ or means[i] != means[0]
        within += variances[i] * sizes[i] / max(sizes[i] - 1, 1.0) / count
        plain += variances[i] / count
    for i in range(count):
        between += (means[i] - centre) * (means[i] - centre) / (count - 1)
    if within <= 0:
        return math.inf if differ else 1.0
    return math.sqrt((plain + between) / within)


@kernel
def _of_scores(values: Floats, owners: Indices, sizes: Floats, scores: Floats) -> float:
    """The values are sorted. Ties from place i to j, counted from 0, all have scores[i + j]."""
    means, variances = np.zeros(sizes.size), np.zeros(sizes.size)
    first = last = -1
    for i in range(values.size):
        if i > last:
            first = last = i
            while last + 1 < values.size and values[np.uint64(last + 1)] == values[i]:
                last += 1
        score, owner = scores[np.uint64(first + last)], np.uint64(owners[i])
        means[owner] += score
        variances[owner] += score * score
    for i in range(sizes.size):
        means[i] /= sizes[i]
        variance = variances[i] / sizes[i] - means[i] * means[i]
        variances[i] = variance if variance > ROUNDED_VARIANCE else 0.0
    return gelman_rubin(sizes, means, variances)


@lean_step
def _fold(values: Floats, owners: Indices, distances: Floats, their_owners: Indices) -> None:
    """The distances of sorted values from their median, sorted too. They are found from the outside in."""
    count = values.size
    median = (values[(count - 1) // 2] + values[count // 2]) / 2
    low, high = np.uint64(0), np.uint64(count - 1)
    for i in range(count - 1, -1, -1):
        below, above = median - values[low], values[high] - median
        takes_low = np.uint64(below > above)
        distances[np.uint64(i)] = below if below > above else above
        their_owners[np.uint64(i)] = owners[high - takes_low * (high - low)]
        low, high = low + takes_low, high + takes_low - np.uint64(1)


@kernel
def by_ranks(values: Floats, order: Indices, sizes: Floats, scores: Floats) -> tuple[float, float]:
    """That of the values, and that of their distances from the median.

    They are the halves of runs, end to end, which have these `sizes`. `order` sorts them.
    """
    count, start = values.size, 0
    halves, ordered, owners = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
    for half in range(sizes.size):
        for i in range(start, start + int(sizes[half])):
            halves[np.uint64(i)] = half
        start += int(sizes[half])
    for i in range(count):
        ordered[i], owners[i] = values[np.uint64(order[i])], halves[np.uint64(order[i])]
    distances, their_owners = np.empty(count), np.empty(count, np.int64)
    _fold(ordered, owners, distances, their_owners)
    return _of_scores(ordered, owners, sizes, scores), _of_scores(distances, their_owners, sizes, scores)
