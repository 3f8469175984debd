"""The levels of one history: its steps, its drifts and its odd runs. docs/history.md gives the method."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels import levels
from fastsim_kernels.jit import Floats, Indices

from .student import t_quantile
from .tuning import TUNING

FEWEST_RUNS = 6  # in which a change is sought
MEDIAN_RUNS, CLIPPED_AT = 7, 3.0  # each value is held within so many standard deviations of such a median
PLACE_DEVIANCE = 7.35  # from the likeliest place to the ends of a 95% range, by Siegmund (1988)
SHORTEST_DRIFT, KNOTS = 8, 8


class Move(NamedTuple):
    """A step, or a drift from `first` to `last`. Places are those of the first run after it."""

    place: int
    first: int
    last: int
    before: float
    after: float
    stderr: float
    is_drift: bool = False

    @property
    def size(self) -> float:
        return self.after - self.before


class Levels(NamedTuple):
    fitted: Floats
    moves: Sequence[Move]
    df: float
    inflation: float = 1.0  # of the variance of a level, by the correlation


@functools.lru_cache(maxsize=4096)
def deviance_bar(runs: int, risk: float) -> float:
    """What the best step in noise exceeds with this chance, by the tail of a Brownian bridge's maximum."""
    bar = 10.0
    for _ in range(6):
        bar = 2 * math.log(math.sqrt(bar / 2 / math.pi) * 2 * math.log(runs / 2) / risk)
    return bar


def robust_std(x: Floats) -> float:
    """From successive differences. On a coarse clock it is at least half a tick."""
    steps = np.abs(np.diff(x))
    if not (moving := steps[steps > 1e-9 * steps.max(initial=0)]).size:
        return 0.0
    is_coarse = len(moving) < 0.9 * len(steps) and len(moving) > 4
    return max(float(np.median(steps)) * 1.048, float(moving.min()) / 2 if is_coarse else 0.0)


def _clipped(x: Floats, std: float) -> Floats:
    from scipy.ndimage import median_filter

    medians = median_filter(x, MEDIAN_RUNS, mode="mirror")
    clipped: Floats = np.clip(x, medians - CLIPPED_AT * std, medians + CLIPPED_AT * std)
    return clipped


def _sums(x: Floats) -> Floats:
    sums = np.zeros((3, len(x) + 1))
    sums[:, 1:] = np.cumsum([x, x * x, np.append(0.0, x[1:] * x[:-1])], axis=1)
    return sums


def _stepped(x: Floats, cuts: Indices) -> Floats:
    fitted: Floats = np.repeat(np.add.reduceat(x, cuts[:-1]) / np.diff(cuts), np.diff(cuts))
    return fitted


def _chance_of_strays(raw: Floats, fitted: Floats, start: int, place: int, stop: int) -> float:
    """That the shorter level is a streak of such odd runs as occur elsewhere, by Fisher's exact test."""
    from scipy.special import gammaln

    own, other = (slice(start, place), place) if place - start < stop - place else (slice(place, stop), start)
    gap, n = fitted[own.start] - fitted[other], len(raw)
    offsets = raw - fitted
    offsets[own] += gap
    are_odd = offsets * np.sign(gap) > abs(gap) / 2
    length, within, in_all = own.stop - own.start, int(are_odd[own].sum()), int(are_odd.sum())
    if within == in_all == length:  # there are none elsewhere
        return 0.0

    def log_ways(among: int, chosen: Indices | int) -> Floats:
        return np.asarray(gammaln(among + 1) - gammaln(chosen + 1) - gammaln(among - chosen + 1))

    counts = np.arange(within, min(length, in_all) + 1)
    ways = log_ways(in_all, counts) + log_ways(n - in_all, length - counts) - log_ways(n, length)
    return float(np.exp(ways).sum())


def _cuts(raw: Floats, x: Floats, std: float, risk: float, fixed: Sequence[int]) -> Indices:
    n, sums, bar = len(x), _sums(x), deviance_bar(len(x), risk)
    is_fixed = np.zeros(n + 1)
    is_fixed[list(fixed)] = 1
    # 1. Too many cuts, as if the runs were independent.
    cuts = levels.partition(sums, 2 * math.log(n) * std**2 + 1e-12 * sums[1, -1])
    if fixed:
        are_apart = np.abs(cuts[:, np.newaxis] - fixed).min(axis=1) >= levels.SHORTEST
        cuts = np.union1d(cuts[are_apart], [0, *fixed, n])
    # 2. Those that pay their way, allowing for correlation.
    runs = max(n - TUNING.history_lost_runs, 2.0)
    cuts = levels.pruned(x, sums, cuts, is_fixed, TUNING.history_correlation, runs, bar)
    # 3. Without those that a streak of odd runs explains.
    while free := [i for i in range(1, len(cuts) - 1) if not is_fixed[cuts[i]]]:
        fitted = _stepped(x, cuts)
        chances = [_chance_of_strays(raw, fitted, *cuts[i - 1 : i + 2].tolist()) for i in free]
        if max(chances) < math.exp(-bar / 2) * TUNING.history_streak:
            break
        cuts = np.delete(cuts, free[int(np.argmax(chances))])
        cuts = levels.pruned(x, sums, cuts, is_fixed, TUNING.history_correlation, runs, bar)
    return cuts


def _noise(residuals: Floats, parameters: int) -> tuple[float, float]:
    """The variance of one run, and its inflation in a mean. The correlation is corrected for bias."""
    squares, n = float(residuals.dot(residuals)), len(residuals)
    rho = float(residuals[1:].dot(residuals[:-1])) / squares if squares else 0.0
    rho = min(max(rho + (1 + 3 * max(rho, 0.0)) * parameters / n, 0.0), 0.9)
    return squares / max(n - parameters, 1), (1 + rho) / (1 - rho)


class _Ramp(NamedTuple):
    start: int
    stop: int
    fitted: Floats  # from the level before it to the end of the one after


def _best_ramps(x: Floats, cuts: Sequence[int]) -> Iterator[tuple[float, _Ramp]]:
    """The one from end to end and the best of all, with what their knots cost in deviance."""
    start, first, last, stop = cuts[0], cuts[1], cuts[-2], cuts[-1]
    starts, stops = np.meshgrid(
        *(np.linspace(a, b, KNOTS).round() for a, b in ((start, first), (stop, last)))
    )
    starts, stops = (own[stops - starts >= SHORTEST_DRIFT][:, np.newaxis] for own in (starts, stops))
    if not len(starts):
        return
    shapes = np.clip((np.arange(start, stop) - starts) / (stops - starts), 0, 1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    own = x[start:stop]
    products, squares = shapes.dot(own), np.einsum("ij,ij->i", shapes, shapes)
    for cost, i in ((1.0, 0), (2.0, int(np.argmax(products**2 / squares)))):
        fitted = own.mean() + shapes[i] * products[i] / squares[i]
        yield cost * TUNING.history_knot, _Ramp(int(starts[i, 0]), int(stops[i, 0]), fitted)


def _ramps(x: Floats, fitted: Floats, cuts: Sequence[int]) -> Iterator[tuple[Sequence[int], _Ramp]]:
    """Of the steps within `cuts`, which all go one way, those that a ramp explains better."""
    if len(cuts) < 3:
        return
    span = slice(cuts[0], cuts[-1])
    for cost, ramp in _best_ramps(x, cuts):
        residuals, others = x - fitted, x[span] - fitted[span]
        residuals[span] = x[span] - ramp.fitted
        loss = float(residuals[span].dot(residuals[span]) - others.dot(others))
        variance, inflation = _noise(residuals if loss < 0 else x - fitted, len(cuts))
        if loss < (TUNING.history_knot * (len(cuts) - 2) - cost) * variance * inflation:
            yield cuts, ramp
            return
    largest = 1 + int(np.argmax([abs(fitted[cut] - fitted[cut - 1]) for cut in cuts[1:-1]]))
    yield from _ramps(x, fitted, cuts[: largest + 1])
    yield from _ramps(x, fitted, cuts[largest:])


def _with_drifts(x: Floats, cuts: Indices, fixed: Sequence[int]) -> tuple[Floats, list[_Ramp], set[int]]:
    """The fitted values, the ramps, and the cuts that those replace."""
    fitted, ramps, replaced, every = _stepped(x, cuts), list[_Ramp](), set[int](), cuts.tolist()
    ways = [0 if cut in fixed else np.sign(fitted[cut] - fitted[cut - 1]) for cut in every[1:-1]]
    for way, group in itertools.groupby(range(len(ways)), ways.__getitem__):
        numbers = list(group)
        for own, ramp in list(_ramps(x, fitted, every[numbers[0] : numbers[-1] + 3])) if way else ():
            fitted[own[0] : own[-1]] = ramp.fitted
            ramps.append(ramp)
            replaced.update(own[1:-1])
    return fitted, ramps, replaced


def _places(x: Floats, cuts: Indices, fixed: Sequence[int]) -> dict[int, tuple[int, int]]:
    """Moves each cut to the median of its likelihood, and gives the range of each."""
    sums, logs, ranges = _sums(x), np.empty(len(x)), {cut: (cut, cut) for cut in fixed}
    for i in (i for i in range(1, len(cuts) - 1) if cuts[i] not in fixed):
        levels.profile(x, sums, cuts, i, 0.9, logs)
        likely = cuts[i : i + 1]
        if np.isfinite(logs.min()):  # else fixed cuts leave it no room
            deviances = len(x) * (logs - logs.min())
            chances, likely = np.cumsum(np.exp(-deviances / 2)), np.flatnonzero(deviances < PLACE_DEVIANCE)
            cuts[i] = chances.searchsorted(chances[-1] / 2)
        ranges[int(cuts[i])] = min(int(likely[0]), int(cuts[i])), max(int(likely[-1]), int(cuts[i]))
    return ranges


def levels_of(raw: Floats, risk: float, fixed: Sequence[int] = (), with_drifts: bool = True) -> Levels:
    """`risk` is the chance of a false change. The `fixed` places are cuts in any case."""
    n, centre, std = len(raw), float(np.median(raw)), robust_std(raw)
    if n < FEWEST_RUNS:
        return Levels(np.full(n, centre), (), n - 1)
    raw = raw - centre
    x = _clipped(raw, std)
    cuts = _cuts(raw, x, std, risk, fixed)
    if len(cuts) == 2 or not with_drifts:
        fitted = _stepped(x, cuts)
        return Levels(centre + fitted, (), n - 1, _noise(x - fitted, len(cuts) - 1)[1])
    ranges = _places(x, cuts, fixed)
    fitted, ramps, replaced = _with_drifts(x, cuts, fixed)
    # Clipping about the medians understates the noise, so the error is that of the values about their levels.
    spread = max(std, float(np.std(x - fitted)))
    variance, inflation = _noise(np.clip(raw - fitted, -4 * spread, 4 * spread), len(cuts) - 1)
    lengths, moves = np.diff(cuts), []
    for i, cut in enumerate(cuts[1:-1].tolist()):
        if cut not in replaced:
            stderr = math.sqrt(variance * inflation * (1 / lengths[i] + 1 / lengths[i + 1]))
            moves.append(Move(cut, *ranges[cut], centre + fitted[cut - 1], centre + fitted[cut], stderr))
    for start, stop, own in ramps:
        stderr = math.sqrt(variance * inflation / len(own) / np.var(own)) * abs(own[-1] - own[0])
        moves.append(Move(start, start, stop - 1, centre + own[0], centre + own[-1], stderr, True))
    return Levels(centre + fitted, sorted(moves), max((n - len(cuts) + 1) / inflation, 2.0), inflation)


class Forecast(NamedTuple):
    """Where the next run should lie."""

    level: float
    below: float
    above: float
    stderr: float
    df: float


def forecast(x: Floats, found: Levels, confidence: float) -> Forecast:
    """From the spread about the levels. Where odd runs keep coming, another must not pass for a change."""
    steps = [move.place for move in found.moves if not move.is_drift]
    present = len(x) - max(steps, default=0)
    offsets = (x - found.fitted)[-min(max(present, TUNING.history_fewest_recent), TUNING.history_recent) :]
    are_odd = np.abs(offsets) > TUNING.history_odd * robust_std(x)
    if are_odd.any() and not are_odd.all():  # odd runs at the very end may be the start of a change
        last = np.flatnonzero(~are_odd)[-1] + 1
        offsets, are_odd = offsets[:last], are_odd[:last]
    df = max(len(offsets) / math.sqrt(found.inflation) - 1, 1.0)
    stderr = math.sqrt(offsets.dot(offsets) / max(len(offsets) - 1, 1) * (1 + found.inflation / present))
    reach = t_quantile(confidence, df) * stderr
    below = above = reach
    if are_odd.sum() > 1:  # their tail is taken to fall like a square, beyond the largest so far
        further = max(1.25, (len(offsets) * (1 - confidence) / 2) ** -0.5)
        below, above = (max(reach, further * float(own[are_odd].max())) for own in (-offsets, offsets))
    return Forecast(float(found.fitted[-1]), below, above, stderr, df)
