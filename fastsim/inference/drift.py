"""Runs whose level does not hold: a trend, a shift, or the wander of a random walk."""

import math

import numpy as np

from fastsim_kernels import batch_series, change_points
from fastsim_kernels.jit import Floats

from . import spectral
from .batching import Batching
from .findings import Shift, Trend, Wander
from .spectral import Spectrum
from .tuning import TUNING

FEWEST_FOR_DRIFT = 20  # batches


def _overlaid(batching: Batching, errors: Floats) -> tuple[Floats, Floats]:
    """Errors and weight shares of the batches of all runs, laid over one another."""
    if batching.runs == 1:
        return errors, batching.shares
    overlaid = np.zeros((2, max(batching.counts)))
    batch_series.overlay(errors, batching.shares, batching.starts, overlaid)
    return overlaid[0], overlaid[1]


def _shortest_shift(batches: int, spectrum: Spectrum, periods: float | None) -> float:
    """As a share of the run."""
    shortest = max(TUNING.shortest_shift, 2.5 / batches)
    if periods is not None:
        shortest = max(shortest, 2 / periods, TUNING.shortest_amid_cycles)
    if spectrum.cosines < len(spectrum.powers):  # a brief shift is mostly above the band
        shortest = max(shortest, 2 / spectrum.cosines)
    return shortest


def _wander(spectrum: Spectrum) -> Wander | None:
    """Nothing in a run tells a random walk from a process with very few correlation times in it."""
    if spectrum.cosines < min(TUNING.wander_cosine, len(spectrum.powers)):
        return None
    chance = spectrum.chance_of_fall(TUNING.wander_fall, TUNING.wander_cosine)
    return Wander(chance) if chance > 0.5 else None


def drift(
    batching: Batching, errors: Floats, spectrum: Spectrum, share_cut: float, periods: float | None
) -> Trend | Shift | Wander | None:
    """The plainest sign that the runs are not stationary. `periods` counts those of a cycle in a run."""
    errors, shares = _overlaid(batching, errors)
    if len(errors) < FEWEST_FOR_DRIFT:
        return None
    powers = (spectrum.powers if batching.runs == 1 else spectral.powers_of(errors))[: spectrum.cosines]
    norm, left = math.sqrt(powers.sum()), np.empty(len(errors))

    def stderrs(size: float, bar: float) -> float:
        """A fitted change over the noise that it leaves; or 0 if that is sure to be below the bar."""
        removed = errors - left
        # By Parseval's theorem the fit takes at most this from the cosines, which usually settles the matter.
        least_left = (norm - math.sqrt(len(errors) * removed.dot(removed))) / math.sqrt(len(powers))
        if not size or abs(size) < spectral.LOWEST_FIT * bar * least_left:
            return 0.0
        return size / spectral.fitted_stderr(spectral.powers_of(left)[: len(powers)])

    trend_bar = TUNING.trend_bar_after_cut if share_cut > TUNING.long_cut else TUNING.trend_bar
    trend = Trend(stderrs(change_points.remove_trend(errors, shares, left), trend_bar))
    shortest = _shortest_shift(len(errors), spectrum, periods)
    step, place = change_points.remove_step(errors, shares, shortest, left)
    shift = Shift(stderrs(step, TUNING.shift_bar), place)

    by_trend, by_shift = abs(trend.stderrs) / trend_bar, shift.stderrs / TUNING.shift_bar
    if max(by_trend, by_shift) > 1:
        return trend if by_trend >= by_shift else shift
    return _wander(spectrum) if batching.runs == 1 else None
