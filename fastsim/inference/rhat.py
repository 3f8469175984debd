"""R-hat: how much the halves of several runs differ, beside the variation within each."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import scores
from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import SQUARES

from ..summaries.cells import Cells
from .batching import Batching
from .steady import SteadyState
from .student import normal_quantiles


def _is_judged(length: float, longest: float) -> bool:
    return length >= max(4, longest / 8)


def _of_values(batching: Batching) -> float | None:
    """The classic one, from the batches."""
    batches, starts, lengths = batching.cells, batching.starts, batching.totals.lengths
    bounds = starts.repeat(2)[:-1]
    bounds[1::2] = batches.edges.searchsorted(batches.edges[starts[:-1]] + lengths // 2)
    judged = np.repeat([_is_judged(length, batching.longest) for length in lengths], 2)
    halves = Cells(batches.pool(bounds).table[judged])
    if not len(halves) or not all(halves.weights):
        return None
    variances = halves.table[:, SQUARES] / halves.weights
    return scores.gelman_rubin(halves.lengths, halves.deviations(halves), variances)


@functools.lru_cache(maxsize=2)
def _normal_scores(count: int) -> Floats:
    """Blom's, for the ranks 1, 1.5, 2 and so on, since tied values share the mean of their ranks."""
    return normal_quantiles((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _sorted(values: Floats) -> tuple[Floats, Indices]:
    """And the place that each had."""
    tags = scores.tagged(values)
    tags.sort()
    ordered, order, is_sorted = scores.untagged(values, tags)
    if is_sorted:
        return ordered, order
    rest = ordered.argsort(kind="stable")  # some differ only in the bits that the tags replaced
    return ordered[rest], order[rest]


def _of_ranks(samples: Sequence[Floats], steady: SteadyState) -> float:
    """After Vehtari and others (2021): the larger of that for the values and that for their spread."""
    halves = [half for run in samples for half in (run[: len(run) // 2], run[len(run) - len(run) // 2 :])]
    sizes, values = np.array(list(map(len, halves)), np.float64), np.concatenate(halves)
    ordered, order = _sorted(values)
    if len(ordered) == steady.whole.length:
        steady.ordered = ordered
    bulk, folded = scores.by_ranks(ordered, order, sizes, _normal_scores(len(values)))
    return bulk if math.isinf(folded) else max(bulk, folded)


def split_rhat(steady: SteadyState) -> float | None:
    """By ranks, from each run's sample.

    Weighted runs, and summaries without a sample, get the classic one.
    """
    profiles, longest = steady.profiles, steady.batching.longest
    if len(profiles) < 2:
        return None
    samples = [
        run.sample_after(steady.cut) for run in profiles if _is_judged(run.cells.length - steady.cut, longest)
    ]
    usable = [sample for sample in samples if sample is not None and len(sample) >= 4]
    if steady.weighted or not usable or len(usable) < len(samples):
        return _of_values(steady.batching)
    return _of_ranks(usable, steady)
