"""Tests of the assumptions behind an interval. False alarms are counted in docs/coverage.md."""

import math

import numpy as np

from fastsim_kernels import change_points
from fastsim_kernels.jit import Floats
from fastsim_kernels.moments import SQUARES

from ..summaries.cells import Cells
from . import spectral
from .batching import Batching
from .precision import Precision

FEWEST_FOR_DRIFT = 20
# In standard errors of what the fit leaves. Far above the normal quantiles, because the best of all
# change points is taken, and because a queue's last excursion looks like a shift.
SHIFT, TREND = 7.0, 5.0
# A trend passes for a long warm-up, whose cut leaves less of it to see. So then less is enough.
LONG_CUT, TREND_AFTER_CUT = 0.15, 2.5
SHORTEST_SHIFT = 0.01  # of the run; anything briefer is a burst
SHORTEST_AMID_CYCLES = 0.1  # the unfinished period at an end of the run would pass for anything briefer
# A spectrum that falls this much by this frequency belongs to a random walk, or to a run of very few
# correlation times. Nothing in the run tells the two apart.
WANDER_FALL, WANDER_FREQUENCY = 5.0, 12

LOWEST_FIT = 0.9  # a fitted standard error is at least this share of the root mean square of its cosines

HEAVY_SHAPE = 0.5  # the Pareto shape parameter from which the variance is infinite
HEAVY_SHARE = 0.015  # of all squared deviation; where the largest value has less, the tail does no harm
# A power law has one shape at every depth. Spikes on quiet noise look heavy at one depth only.
WIDE_TAIL, NARROW_TAIL, SHAPE_AGREEMENT = 400, 30, 0.4


def _overlaid(batching: Batching, errors: Floats) -> tuple[Floats, Floats]:
    """Errors and weight shares of the batches of all runs, laid over one another."""
    if batching.runs == 1:
        return errors, batching.shares
    size = max(batching.counts)
    if min(batching.counts) == size:
        return errors.reshape(-1, size).sum(axis=0), batching.shares.reshape(-1, size).sum(axis=0)
    counts = np.array(batching.counts)
    within_run = np.arange(len(errors)) - np.repeat(batching.starts[:-1], counts)
    places = within_run * size // np.repeat(counts, counts)
    overlaid = np.array([np.bincount(places, each, size) for each in (errors, batching.shares)], np.float64)
    return overlaid[0], overlaid[1]


def drift(batching: Batching, precision: Precision, share_cut: float, periods: float | None) -> str | None:
    """What makes the runs look not stationary, if anything. `periods` counts those of a cycle in a run."""
    errors, shares = _overlaid(batching, precision.errors)
    if len(errors) < FEWEST_FOR_DRIFT:
        return None
    findings, left = [(1.0, "")], np.empty(len(errors))
    amplitudes = precision.amplitudes if batching.runs == 1 else np.sqrt(spectral.powers_of(errors))
    amplitudes = amplitudes[: precision.band.cosines]
    norm = math.sqrt(amplitudes.dot(amplitudes))

    def strength(size: float, needed: float) -> float:
        """Above 1 if a fitted change of this size stands out from the noise that it leaves."""
        removed = errors - left
        # By Parseval's theorem the fit takes at most this from the cosines, which usually settles the matter.
        least_left = (norm - math.sqrt(len(errors) * removed.dot(removed))) / math.sqrt(len(amplitudes))
        return (
            0.0
            if size < LOWEST_FIT * needed * least_left
            else size / spectral.stderr_of(left, len(amplitudes)) / needed
        )

    if rise := change_points.remove_trend(errors, shares, left):
        needed = TREND_AFTER_CUT if share_cut > LONG_CUT else TREND
        findings.append(
            (strength(abs(rise), needed), f"the level {'rises' if rise > 0 else 'falls'} along the run")
        )

    shortest = max(
        SHORTEST_SHIFT, 2.5 / len(errors), 0.0 if periods is None else max(2 / periods, SHORTEST_AMID_CYCLES)
    )
    if precision.band.cosines < len(precision.amplitudes):  # a brief shift is mostly above the band
        shortest = max(shortest, 2 / precision.band.cosines)
    step, place = change_points.remove_step(errors, shares, shortest, left)
    if step:
        findings.append(
            (strength(step, SHIFT), f"the level shifts {place:.0%} of the way through what is kept")
        )

    if finding := max(findings)[1]:
        return finding
    if (
        batching.runs == 1
        and len(amplitudes) >= min(WANDER_FREQUENCY, len(precision.amplitudes))
        and precision.fit.chance_of_fall(WANDER_FALL, WANDER_FREQUENCY) > 0.5
    ):
        return "the level wanders over the whole run, as a random walk does"
    return None


def _pareto_shape(largest: Floats) -> float:
    """The shape of a generalised Pareto fit to sorted values, by Zhang and Stephens (2009)."""
    excess = largest[1:] - largest[0]
    quartile = excess[len(excess) // 4]
    if not quartile > 1e-12 * excess[-1]:
        return 0.0  # ties: a discrete tail
    excess = excess / quartile
    rates = 1 / excess[-1] + (1 - np.sqrt(30 / (np.arange(30) + 0.5))) / 3
    rates = rates[np.abs(rates) > 1e-9]
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    likelihood = len(excess) * (np.log(-rates / shapes) - shapes)
    weights = np.exp(likelihood - likelihood.max())
    return float(np.log1p(-np.average(rates, weights=weights) * excess).mean())


def tail_index(batches: Cells, whole: Cells) -> float | None:
    """The power by which the tail falls, if the batches' extremes suggest an infinite variance."""
    above, below = whole.max - whole.mean, whole.mean - whole.min
    wide = min(WIDE_TAIL, len(batches) // 4)
    if wide < 4 * NARROW_TAIL or (max(above, below) / whole.population_std) ** 2 < HEAVY_SHARE * whole.length:
        return None
    extremes = np.sort(batches.maxima - whole.mean if above >= below else whole.mean - batches.minima)
    shape, deeper, deepest = (_pareto_shape(extremes[-size:]) for size in (wide, wide // 4, NARROW_TAIL))
    agree = abs(deeper - shape) < SHAPE_AGREEMENT * shape and deepest > SHAPE_AGREEMENT * HEAVY_SHAPE
    return 1 / shape if shape > HEAVY_SHAPE and agree else None


def split_rhat(batching: Batching) -> float | None:
    """Gelman and Rubin's potential scale reduction over the halves of the runs."""
    batches, starts, lengths = batching.cells, batching.starts, batching.totals.lengths
    bounds = starts.repeat(2)[:-1]
    bounds[1::2] = batches.edges.searchsorted(batches.edges[starts[:-1]] + lengths // 2)
    halves, least = batches.pool(bounds), max(4, batching.longest / 8)
    if batching.shortest < least:
        halves = Cells(halves.table[(lengths >= least).repeat(2)])
    if not len(halves) or not all(halves.weights):
        return None
    variances, offsets, count = (
        halves.table[:, SQUARES] / halves.weights,
        halves.deviations(halves),
        len(halves),
    )
    within = float(variances.dot(halves.lengths / np.maximum(halves.lengths - 1, 1))) / count
    between = (float(offsets.dot(offsets)) - sum(offsets.tolist()) ** 2 / count) / (count - 1)
    if within == 0:
        return math.inf if between else 1.0
    return math.sqrt((sum(variances.tolist()) / count + between) / within)
