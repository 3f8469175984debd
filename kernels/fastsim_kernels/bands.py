"""Where a spectrum stops being a guide to its value at 0. powers[k - 1] belongs to the cosine k."""

import math

import numpy as np

from .jit import Floats, lean_step, patient_kernel

# How far a spectrum may rise within the band, over its value at 0. A third of the prior is on no rise.
RISES = np.append(0.0, 2.0 ** np.arange(-2, 5, 0.5))
RISE_PRIORS = np.where(RISES == 0, (len(RISES) - 1) / 2, 1.0)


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


@patient_kernel
def level(powers: Floats, runs: float, log_likelihoods: Floats, flat: Floats) -> None:
    """`flat` takes them without a gentle rise, which is too faint to end the band but widens the interval.

    Any smooth spectrum begins as 1 + rise * frequency^2. The RISES are averaged by their posterior, and
    `log_likelihoods` has room for each.
    """
    count, likeliest = powers.size, -math.inf
    for i in range(RISES.size):
        shapes, summed = 1.0, 0.0  # 128 shapes below 24 cannot overflow
        for k in range(count):
            shape = 1 + RISES[i] * ((k + 1) * (k + 1) / (count * count))
            shapes, summed = shapes * shape, summed + powers[k] / shape
        log_likelihoods[i] = -runs / 2 * (math.log(shapes) + count * math.log(summed / count))
        likeliest = log_likelihoods[i] if log_likelihoods[i] > likeliest else likeliest
    weights = weighted = 0.0
    for i in range(RISES.size):
        weight = RISE_PRIORS[i] * math.exp(log_likelihoods[i] - likeliest)
        weights, weighted = weights + weight, weighted + weight * math.log1p(RISES[i])
    rise = math.expm1(weighted / weights)
    for k in range(count):
        flat[k] = powers[k] / (1 + rise * ((k + 1) * (k + 1) / (count * count)))
