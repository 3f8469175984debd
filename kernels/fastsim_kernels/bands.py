"""Where a spectrum stops being a guide to its value at 0. powers[k - 1] belongs to the cosine k."""

import math

from .jit import Floats, lean_step, patient_kernel


@lean_step
def _evidence(low: float, lows: int, high: float, highs: int) -> float:
    """The log likelihood ratio for two levels against one, from two sums of so many squared normals."""
    ratio = (high / highs) / (low / lows + 1e-300)
    if ratio < 2:
        return 0.0
    return ((lows + highs) * math.log((lows + highs * ratio) / (lows + highs)) - highs * math.log(ratio)) / 2


@patient_kernel
def flat_band(
    powers: Floats, runs: float, bars: tuple[float, float, float], fewest: int, sums: Floats
) -> tuple[float, int]:
    """The lowest line, as a cosine's number or 0; and how many cosines lie below any line and any rise.

    `bars` are the evidence that a line needs, over the log of its number; that a rise needs; and that a
    further rise below either needs. `sums` has room for one more than there are powers.
    """
    sums[0] = 0.0
    for k in range(powers.size):
        sums[k + 1] = sums[k] + powers[k]

    line, strongest = 0.0, 0.0
    for k in range(fewest + 1, powers.size):
        if line and k > 1.3 * line:
            break
        first, last = (
            (k // 2 if k > 24 else 0),
            (k * 8 // 5 + 2 if k * 8 // 5 + 2 < powers.size else powers.size),
        )
        for reach in (1, k // 8 + 1):  # a sharp line, and one whose period wanders
            start, stop = k - 1 - reach, k + reach if k + reach < powers.size else powers.size
            peak, around = sums[stop] - sums[start], sums[start] - sums[first] + sums[last] - sums[stop]
            found = runs * _evidence(around, last - first - (stop - start), peak, stop - start)
            falls_again = last - stop > 2 and peak * (last - stop) > 3 * (sums[last] - sums[stop]) * (
                stop - start
            )
            if falls_again and found > strongest and found > bars[0] + math.log(k):
                moment = 0.0
                for i in range(start, stop):
                    moment += (i + 1) * powers[i]
                line, strongest = moment / peak, found

    band, bar = (int(0.7 * line), bars[2]) if line else (powers.size, bars[1])
    while band > fewest:
        split, strongest = 0, bar
        for k in range(3, band - 1):
            found = runs * _evidence(sums[k], k, sums[band] - sums[k], band - k)
            if found > strongest:
                split, strongest = k, found
        if not split:
            break
        band, bar = split, bars[2]
    return line, band if band > fewest or band == powers.size else fewest
