"""Normal scores of ranks, for R-hat."""

from .jit import Floats, Indices, lean_kernel, lean_step


@lean_step
def _add(owners: Indices, start: int, stop: int, score: float, kind: int, sums: Floats) -> None:
    for i in range(start, stop):
        sums[kind, 0, owners[i]] += score
        sums[kind, 1, owners[i]] += score * score


@lean_kernel
def sum_by_owner(values: Floats, owners: Indices, scores: Floats, sums: Floats) -> None:
    """Add the score of each sorted value, and its square, to sums[0, :, its owner].

    sums[1] takes those of the distances from the median. Ties from place i to j, counted from 0, all have
    scores[i + j].
    """
    count, start = values.size, 0
    while start < count:
        stop = start + 1
        while stop < count and values[stop] == values[start]:
            stop += 1
        _add(owners, start, stop, scores[start + stop - 1], 0, sums)
        start = stop

    # Outward from the median, the values from `low` to `high` have their scores.
    median = (values[(count - 1) // 2] + values[count // 2]) / 2
    low = high = count // 2
    while high - low < count:
        goes_down = high == count or (low > 0 and median - values[low - 1] < values[high] - median)
        distance = median - values[low - 1] if goes_down else values[high] - median
        lower, higher = low, high
        while lower > 0 and median - values[lower - 1] == distance:
            lower -= 1
        while higher < count and values[higher] - median == distance:
            higher += 1
        score = scores[(high - low) + (higher - lower) - 1]
        _add(owners, lower, low, score, 1, sums)
        _add(owners, high, higher, score, 1, sums)
        low, high = lower, higher
