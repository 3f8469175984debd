"""Tests of the assumptions behind an interval. False alarms are counted in docs/coverage.md."""

import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from . import spectral
from .precision import Precision, batch_errors

FEWEST_FOR_DRIFT = 20
# In standard errors of what the fit leaves. Far above the normal quantiles, because the best of all
# change points is taken, and because a queue's last excursion looks like a shift.
SHIFT, TREND = 7.0, 5.0
# A trend passes for a long warm-up, whose cut leaves less of it to see. So then less is enough.
LONG_CUT, TREND_AFTER_CUT = 0.15, 2.5
SHORTEST_SHIFT = 0.01  # of the run; anything briefer is a burst
# A spectrum that falls this much by this frequency belongs to a random walk, or to a run of very few
# correlation times. Nothing in the run tells the two apart.
WANDER_FALL, WANDER_FREQUENCY = 5.0, 12

HEAVY_SHAPE = 0.5  # the Pareto shape parameter from which the variance is infinite
HEAVY_SHARE = 0.015  # of all squared deviation; where the largest value has less, the tail does no harm
# A power law has one shape at every depth. Spikes on quiet noise look heavy at one depth only.
WIDE_TAIL, NARROW_TAIL, SHAPE_AGREEMENT = 400, 30, 0.4


def _left_over(errors: Floats) -> float:
    return spectral.fit(spectral.powers(errors)).error.stderr


def _average(runs: Sequence[Cells], whole: Cells) -> tuple[Floats, Floats]:
    """Errors and weight shares of the batches of all runs, laid over one another."""
    size = max(map(len, runs))
    errors, shares = np.zeros((2, size))
    for run in runs:
        places = np.arange(len(run)) * size // len(run)
        errors[places] += batch_errors(run, whole.population_std, whole.weight)
        shares[places] += run.weights / whole.weight
    return errors, shares


def drift(runs: Sequence[Cells], whole: Cells, precision: Precision, share_cut: float) -> str | None:
    """What makes the runs look not stationary, if anything."""
    errors, shares = _average(runs, whole)
    if len(errors) < FEWEST_FOR_DRIFT:
        return None
    elapsed = np.cumsum(shares)
    findings = [(1.0, "")]

    slope = elapsed - shares / 2 - 0.5
    if (size := float(np.sum(shares * slope * slope))) > 0:
        rise = float(np.sum(errors * slope)) / size
        z = abs(rise) * math.sqrt(size) / _left_over(errors - rise * shares * slope)
        needed = TREND_AFTER_CUT if share_cut > LONG_CUT else TREND
        findings.append((z / needed, f"the level {'rises' if rise > 0 else 'falls'} along the run"))

    before, running = elapsed[:-1], np.cumsum(errors)[:-1]
    room = np.minimum(before, 1 - before) >= max(SHORTEST_SHIFT, 2.5 / len(errors))
    if room.any():
        gain = np.where(room, running**2 / np.maximum(before * (1 - before), 1e-300), -1.0)
        at = int(np.argmax(gain))
        early = np.arange(len(errors)) <= at
        step = shares * np.where(early, running[at] / before[at], -running[at] / (1 - before[at]))
        shorter = early if before[at] < 0.5 else ~early
        if np.mean((errors * step >= step * step / 2)[shorter]) >= 0.5:  # a level, not one outlier
            z = math.sqrt(gain[at]) / _left_over(errors - step)
            findings.append((z / SHIFT, f"the level shifts {before[at]:.0%} of the way through what is kept"))

    if finding := max(findings)[1]:
        return finding
    if len(runs) == 1 and precision.fit.chance_of_fall(WANDER_FALL, WANDER_FREQUENCY) > 0.5:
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


def tail_index(runs: Sequence[Cells], whole: Cells) -> float | None:
    """The power by which the tail falls, if the batches' extremes suggest an infinite variance."""
    batches = Cells.chain(runs)
    upper = whole.max - whole.mean >= whole.mean - whole.min
    extremes = np.sort(batches.maxima - whole.mean if upper else whole.mean - batches.minima)
    wide = min(WIDE_TAIL, len(extremes) // 4)
    if wide < 4 * NARROW_TAIL or (extremes[-1] / whole.population_std) ** 2 < HEAVY_SHARE * whole.length:
        return None
    shape, deeper, deepest = (_pareto_shape(extremes[-size:]) for size in (wide, wide // 4, NARROW_TAIL))
    agree = abs(deeper - shape) < SHAPE_AGREEMENT * shape and deepest > SHAPE_AGREEMENT * HEAVY_SHAPE
    return 1 / shape if shape > HEAVY_SHAPE and agree else None


def split_rhat(runs: Sequence[Cells]) -> float | None:
    """Gelman and Rubin's potential scale reduction over the halves of the runs."""
    longest = max(run.length for run in runs)
    long = [run for run in runs if run.length >= max(4, longest / 8)]
    halves = [run.pool(np.array([0, run.index_of(run.length // 2), len(run)])) for run in long]
    if not halves or not (cells := Cells.chain(halves)).weights.all():
        return None
    variances = np.array([cells[i : i + 1].population_std ** 2 for i in range(len(cells))])
    within = float(np.mean(variances * cells.lengths / np.maximum(cells.lengths - 1, 1)))
    between = float(np.var(cells.deviations(cells), ddof=1))
    if within == 0:
        return math.inf if between else 1.0
    return math.sqrt((float(np.mean(variances)) + between) / within)
