"""Cycles, and spectra that fall towards frequency 0.

The fitted spectra all fall with frequency. Above a cycle's line, or where the spectrum rises, the cosines say
nothing of the mean, and would widen its interval many times over. So only the band below is used. What a part
of a period adds to the mean leaks into that band too, and so stays in the interval.
"""

from typing import NamedTuple

import numpy as np

from fastsim_kernels import bands
from fastsim_kernels.jit import Floats

from .batching import Batching
from .tuning import TUNING

MOST_SEARCHED = 1024  # cosines
LENGTH_BITS = 5  # that are kept of the number of batches
ALIAS_SHARE = 0.03  # of all variance; the alias of a cycle that is faster than the batches has less


def _slowest_line(powers: Floats) -> float:
    """The cosine of the slowest cycle, which is twice its number of periods; 0 if there is none."""
    bars = TUNING.line_bar, TUNING.rise_bar, TUNING.further_rise_bar
    return bands.flat_band(powers, 1.0, bars, TUNING.fewest_cosines, np.empty(len(powers) + 1))[0]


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
    if not powers.any() or not (line := _slowest_line(powers)):
        return None
    near = powers[int(0.9 * line) - 2 : int(1.1 * line) + 2]
    share = float(near.sum() / (len(errors) * errors.dot(errors)))
    return Rhythm(line / 2 * len(all_errors) / len(errors), share)


def cycle_note(cycle: Rhythm, batching: Batching, errors: Floats, weighted: bool) -> str:
    """`cycle` is that of the first long run. `errors` are in units of the series' std."""
    rows = slice(batching.layout.fitted_starts[0], batching.layout.fitted_stops[0])
    run, own = batching.cells[rows], errors[rows]
    period = (
        f"{float(f'{run.weight / cycle.periods:.3g}'):,.10g} "
        f"{'units of time or weight' if weighted else 'observations'}"
    )
    share = cycle.share * len(own) * own.dot(own) * (batching.weight / run.weight) ** 2
    alias = ", or is the echo of a far faster one" if share < ALIAS_SHARE and run.length > len(run) else ""
    return f"A cycle has a period of about {period}{alias}. The interval allows for its unfinished part."
