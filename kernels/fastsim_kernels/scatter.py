"""Counting sorts: rows by the group that each belongs to, and values by their size."""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Indices, inlined, kernel, lean_kernel


@lean_kernel
def number_words(
    words: NDArray[np.uint64], table: NDArray[np.uint64], codes: NDArray[np.uint32], firsts: Indices
) -> int:
    """Number the distinct words in order of their first rows, which go to `firsts`. Returns how many.

    That is -1 if they do not fit `firsts`. `table` begins as zeros. It has two columns, for a word and its
    number plus one, and more rows than `firsts`, by a power of two.
    """
    count, mask = 0, np.uint64(table.shape[0] - 1)
    for i in range(words.size):
        word = words[i]
        slot = ((word ^ word >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32) & mask
        while table[slot, 0] != word and table[slot, 1]:
            slot = (slot + np.uint64(1)) & mask
        if not table[slot, 1]:
            if count == firsts.size:
                return -1
            table[slot, 0], table[slot, 1], firsts[count] = word, count + 1, i
            count += 1
        codes[i] = table[slot, 1] - np.uint64(1)
    return count


@lean_kernel
def count_codes(codes: NDArray[np.uint32], counts: Indices, firsts: Indices) -> None:
    """`firsts` takes the first row of each code that occurs."""
    for i in range(codes.size):
        if not counts[codes[i]]:
            firsts[codes[i]] = i
        counts[codes[i]] += 1


@lean_kernel
def deal(values: Floats, codes: NDArray[np.uint32], slots: Indices, cursors: Indices, dealt: Floats) -> None:
    """Row i belongs to slots[codes[i]]. Each slot takes its rows in order, from its cursor on."""
    for i in range(codes.size):
        slot = np.uint64(slots[codes[i]])
        dealt[np.uint64(cursors[slot])] = values[i]
        cursors[slot] += 1


@inlined
def _bucket(value: float, low: float, per_unit: float, last: float) -> int:
    place = (value - low) * per_unit
    place = place if place > 0.0 else 0.0
    return int(place if place < last else last)


@kernel
def order_by_size(x: Floats, low: float, high: float, starts: Indices, ordered: Floats) -> None:
    """A counting sort into equal buckets from `low` to `high`. Those at the ends take what lies beyond.

    `starts` begins as zeros, two more than the buckets. Bucket b gets ordered[starts[b] : starts[b + 1]].
    """
    buckets = starts.size - 2
    per_unit, last = buckets / (high - low) if high > low else 0.0, buckets - 1.0
    for i in range(x.size):
        starts[np.uint64(_bucket(x[i], low, per_unit, last) + 2)] += 1
    for bucket in range(2, starts.size):
        starts[bucket] += starts[bucket - 1]
    for i in range(x.size):
        cursor = np.uint64(_bucket(x[i], low, per_unit, last) + 1)
        ordered[np.uint64(starts[cursor])] = x[i]
        starts[cursor] += 1
