"""Cycles, and spectra that fall towards frequency 0.

The fitted spectra all fall with frequency. Above a cycle's line, or where the spectrum rises, the cosines say
nothing of the mean, and would widen its interval many times over. So only the band below is used. What a part
of a period adds to the mean leaks into that band too, and so stays in the interval.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsim_kernels import bands
from fastsim_kernels.jit import Floats

from .batching import Batching
from .tuning import TUNING

# How far a spectrum may rise within the band, over its value at 0. A third of the prior is on no rise.
RISES = np.append(0.0, 2.0 ** np.arange(-2, 5, 0.5))
RISE_PRIORS = np.where(RISES == 0, (len(RISES) - 1) / 2, 1.0)
MOST_SEARCHED = 1024  # cosines
LENGTH_BITS = 5  # that are kept of the number of batches
ALIAS_SHARE = 0.03  # of all variance; the alias of a cycle that is faster than the batches has less


class Band(NamedTuple):
    line: float  # the cosine of the slowest cycle, which is twice its number of periods; 0 if there is none
    cosines: int  # that can be used


def band_of(powers: Floats, runs: float = 1.0) -> Band:
    bars = TUNING.line_bar, TUNING.rise_bar, TUNING.further_rise_bar
    return Band(*bands.flat_band(powers, float(runs), bars, TUNING.fewest_cosines, np.empty(len(powers) + 1)))


def levelled(powers: Floats, runs: float) -> Floats:
    """Without a gentle rise, which would widen the interval though it is too faint to end the band.

    Any smooth spectrum begins as 1 + rise * frequency^2. The rises are averaged by their posterior.
    """
    squares = np.linspace(0, 1, len(powers) + 1)[1:] ** 2
    shapes = 1 + np.outer(RISES, squares)
    log_likelihoods = (
        -runs / 2 * (np.log(shapes).sum(axis=1) + len(powers) * np.log((powers / shapes).mean(axis=1)))
    )
    posterior = RISE_PRIORS * np.exp(log_likelihoods - log_likelihoods.max())
    rise = math.expm1(np.average(np.log1p(RISES), weights=posterior))
    flat: Floats = powers / (1 + rise * squares)
    return flat


class Rhythm(NamedTuple):
    periods: float  # in the whole run
    share: float  # of the variance of the batches' errors that lies in its line


def slowest_cycle(all_errors: Floats) -> Rhythm | None:
    """In one run, at any frequency that its batches resolve.

    Up to 6% of them are left off its end, since a length with a large prime factor is slow to transform.
    """
    factor = 2 ** max(len(all_errors).bit_length() - LENGTH_BITS, 0)
    errors = all_errors[: len(all_errors) // factor * factor]
    spectrum = np.fft.rfft(np.concatenate((errors, errors[::-1])))[1 : min(len(errors), MOST_SEARCHED + 1)]
    powers = (spectrum.real**2 + spectrum.imag**2) / 2
    if not powers.any() or not (line := band_of(powers).line):
        return None
    near = powers[int(0.9 * line) - 2 : int(1.1 * line) + 2]
    share = float(near.sum() / (len(errors) * errors.dot(errors)))
    return Rhythm(line / 2 * len(all_errors) / len(errors), share)


def cycle_note(cycle: Rhythm, batching: Batching, errors: Floats, weighted: bool) -> str:
    """`cycle` is that of the first long run. `errors` are in units of the series' std."""
    rows = slice(batching.fitted_starts[0], batching.fitted_stops[0])
    run, own = batching.cells[rows], errors[rows]
    period = (
        f"{float(f'{run.weight / cycle.periods:.3g}'):,.10g} "
        f"{'units of time or weight' if weighted else 'observations'}"
    )
    share = cycle.share * len(own) * own.dot(own) * (batching.weight / run.weight) ** 2
    alias = ", or is the echo of a far faster one" if share < ALIAS_SHARE and run.length > len(run) else ""
    return f"A cycle has a period of about {period}{alias}. The interval allows for its unfinished part."
