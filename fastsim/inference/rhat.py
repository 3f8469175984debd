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


def _from_moments(sizes: Sequence[float], means: Sequence[float], variances: Sequence[float]) -> float:
    """Gelman and Rubin's. Each variance has its size for a divisor."""
    count, centre = len(sizes), sum(means) / len(sizes)
    within = sum([own * size / max(size - 1, 1) for own, size in zip(variances, sizes, strict=True)]) / count
    between = sum([(mean - centre) ** 2 for mean in means]) / (count - 1)
    if within <= 0:
        return math.inf if max(means) > min(means) else 1.0
    return math.sqrt((sum(variances) / count + between) / within)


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
    return _from_moments(halves.lengths.tolist(), halves.deviations(halves).tolist(), variances.tolist())


@functools.lru_cache(maxsize=2)
def _normal_scores(count: int) -> Floats:
    """Blom's, for the ranks 1, 1.5, 2 and so on, since tied values share the mean of their ranks."""
    return normal_quantiles((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _of_scores(ordered: Floats, owners: Indices, sizes: Indices) -> float:
    sums = np.zeros((2, len(sizes)))
    scores.sum_by_owner(ordered, owners, _normal_scores(len(ordered)), sums)
    means, mean_squares = sums / sizes
    return _from_moments(sizes.tolist(), means.tolist(), (mean_squares - means * means).round(12).tolist())


def _of_ranks(samples: Sequence[Floats]) -> float:
    """After Vehtari and others (2021): the larger of that for the values and that for their spread."""
    halves = [half for run in samples for half in (run[: len(run) // 2], run[len(run) - len(run) // 2 :])]
    sizes, values = np.array(list(map(len, halves))), np.concatenate(halves)
    order = values.argsort()
    ordered, owners = values.take(order), np.arange(len(halves)).repeat(sizes).take(order)
    distances, their_owners = np.empty(len(values)), np.empty(len(values), np.int64)
    scores.fold(ordered, owners, distances, their_owners)
    bulk, folded = _of_scores(ordered, owners, sizes), _of_scores(distances, their_owners, sizes)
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
    return _of_ranks(usable)
