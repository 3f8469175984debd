"""Means that rest on a few values: heavy tails, rare events and dominant weights."""

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from .batching import Batching
from .findings import DominantWeights, FewInTail, HeavyTail
from .precision import Precision
from .tuning import TUNING

WIDE_TAIL, NARROW_TAIL = 400, 30  # the most and the fewest extremes that a tail is fitted to
EXCURSIONS = 4  # the top 1 / this of the batch means are fitted
_RATE_OFFSETS = (1 - np.sqrt(30 / (np.arange(30) + 0.5))) / 3  # the grid of Zhang and Stephens


def _pareto_shape(largest: Floats) -> float:
    """The shape of a generalised Pareto fit to sorted values, by Zhang and Stephens (2009)."""
    excess = largest[1:] - largest[0]
    quartile = excess[len(excess) // 4]
    if not quartile > 1e-12 * excess[-1]:
        return 0.0  # ties: a discrete tail
    excess = excess / quartile
    rates = 1 / excess[-1] + _RATE_OFFSETS
    rates = rates[np.abs(rates) > 1e-9]
    shapes = np.log1p(-rates[:, np.newaxis] * excess).sum(axis=1) / len(excess)
    likelihood = len(excess) * (np.log(-rates / shapes) - shapes)
    weights = np.exp(likelihood - likelihood.max())
    return float(np.log1p(-rates.dot(weights) / weights.sum() * excess).sum()) / len(excess)


def _heavy_extremes(batches: Cells, whole: Cells) -> HeavyTail | None:
    """Whether the batches' extremes suggest an infinite variance."""
    above, below = whole.max - whole.mean, whole.mean - whole.min
    wide, largest_square = min(WIDE_TAIL, len(batches) // 4), (max(above, below) / whole.population_std) ** 2
    if wide < 4 * NARROW_TAIL or largest_square < TUNING.heavy_share * whole.length:
        return None
    extremes = np.sort(batches.maxima - whole.mean if above >= below else whole.mean - batches.minima)
    if (shape := _pareto_shape(extremes[-wide:])) <= TUNING.heavy_shape:
        return None
    deeper, deepest = (_pareto_shape(extremes[-size:]) for size in (wide // 4, NARROW_TAIL))
    agree = abs(deeper - shape) < TUNING.shape_agreement * shape
    return HeavyTail(1 / shape) if agree and deepest > TUNING.deepest_shape else None


def _heavy_batches(precision: Precision, top: int, bar: float) -> float | None:
    """The power by which the `top` batch means fall, if their shape passes the bar."""
    errors = precision.errors
    shape = _pareto_shape(np.sort(errors * np.sign(errors.dot(errors * errors)))[-top - 1 :])
    return 1 / shape if shape > bar else None


def _skew_of_steps(errors: Floats) -> float:
    """Above 0 if the series leaps towards its long tail, and comes back slowly."""
    steps = (errors[1:] - errors[:-1]) * np.sign(errors.dot(errors * errors))
    return float(steps.dot(steps * steps) / steps.dot(steps) ** 1.5 * len(steps) ** 0.5)


def _heavy_excursions(precision: Precision, powers: Floats, n: float) -> HeavyTail | None:
    """A high excursion also lasts long, so the batch means can have a heavier tail than the values.

    With light tails it builds up from many small steps, and with heavy ones from a single leap.
    """
    top = len(precision.errors) // EXCURSIONS
    is_skewed = top >= 4 * NARROW_TAIL and precision.batch_skew >= TUNING.most_skew
    if not is_skewed or n * powers.mean() < TUNING.excursion_inflation:
        return None
    if precision.batch_skew + TUNING.leap_weight * _skew_of_steps(precision.errors) < TUNING.excursion_skew:
        return None
    power = _heavy_batches(precision, top, TUNING.excursion_shape)
    return HeavyTail(power, in_excursions=True) if power else None


def _heavy_replications(precision: Precision) -> HeavyTail | None:
    """Student's interval makes no allowance for skew, so a tail counts even if only one depth shows it."""
    count = len(precision.errors)
    if count < 2 * NARROW_TAIL or precision.batch_skew < TUNING.most_skew:
        return None
    power = _heavy_batches(precision, count // 5, TUNING.replication_shape)
    return HeavyTail(power) if power else None


def few_behind_mean(precision: Precision) -> FewInTail | None:
    """A few replications are skewed by chance, so they are not judged."""
    is_judged = precision.spectrum is not None or len(precision.errors) >= TUNING.fewest_checked
    if is_judged and precision.events < TUNING.fewest_behind_mean:
        return FewInTail(precision.events, 2 * TUNING.fewest_in_tail)
    return None


def heavy_tail(batches: Cells, whole: Cells, precision: Precision) -> HeavyTail | None:
    if found := _heavy_extremes(batches, whole):
        return found
    if precision.spectrum is None:
        return _heavy_replications(precision)
    return _heavy_excursions(precision, precision.spectrum.powers, whole.length)


def dominant_weights(batching: Batching) -> DominantWeights | None:
    """Batches stand in for single observations, since the interval rests on those."""
    shares = batching.shares
    effective = 1 / float(shares.dot(shares))
    enough = min(TUNING.enough_weights, TUNING.enough_weight_share * len(shares))
    return DominantWeights(effective) if effective < enough else None
