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
def _of_scores(ordered: Floats, order: Indices, sizes: Floats, scores: Floats) -> float:
    """`order` has the place of each of the sorted values. Ties from i to j all have scores[i + j]."""
    placed = np.empty(ordered.size)
    first = last = -1
    for i in range(ordered.size):
        if i > last:
            first = last = i
            while last + 1 < ordered.size and ordered[np.uint64(last + 1)] == ordered[i]:
                last += 1
        placed[np.uint64(order[i])] = scores[np.uint64(first + last)]
    means, variances, stop = np.empty(sizes.size), np.empty(sizes.size), 0
    for half in range(sizes.size):
        start, stop = stop, stop + int(sizes[half])
        summed = squares = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            summed, squares = summed + placed[i], squares + placed[i] * placed[i]
        means[half] = summed / sizes[half]
        variance = squares / sizes[half] - means[half] * means[half]
        variances[half] = variance if variance > ROUNDED_VARIANCE else 0.0
    return gelman_rubin(sizes, means, variances)


@kernel
def by_ranks(ordered: Floats, order: Indices, sizes: Floats, scores: Floats) -> tuple[float, float]:
    """That of sorted values, and that of their distances from the median.

    `order` has the place of each among the halves of the runs, which lie end to end and have these `sizes`.
    """
    count = ordered.size
    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    distances, their_order = np.empty(count), np.empty(count, np.int64)
    low, high = np.uint64(0), np.uint64(count - 1)
    for i in range(count - 1, -1, -1):  # the farthest that is left lies at one end
        below, above = median - ordered[low], ordered[high] - median
        is_low = np.uint64(below > above)
        distances[np.uint64(i)] = max(below, above)
        their_order[np.uint64(i)] = order[high - is_low * (high - low)]
        low, high = low + is_low, high + is_low - np.uint64(1)
    return _of_scores(ordered, order, sizes, scores), _of_scores(distances, their_order, sizes, scores)


@lean_step
def _index_mask(count: int) -> np.uint64:
    return np.uint64((1 << math.frexp(float(count))[1]) - 1)


@kernel
def tagged(values: Floats) -> Floats:
    """Each with its index in place of its last bits. To sort these takes half the time of an argsort."""
    mask, words = _index_mask(values.size), np.empty(values.size, np.uint64)
    for i in range(values.size):
        words[i] = np.float64(values[i]).view(np.uint64) & ~mask | np.uint64(i)
    return words.view(np.float64)


@kernel
def untagged(values: Floats, tags: Floats) -> tuple[Floats, Indices, bool]:
    """The values in the order of their sorted tags, that order, and whether it has sorted them too."""
    mask, ordered, order = _index_mask(values.size), np.empty(values.size), np.empty(values.size, np.int64)
    is_sorted = True
    for i in range(values.size):
        index = np.float64(tags[i]).view(np.uint64) & mask
        ordered[i], order[i] = values[index], index
        is_sorted &= i == 0 or ordered[i - 1] <= ordered[i]
    return ordered, order, is_sorted
