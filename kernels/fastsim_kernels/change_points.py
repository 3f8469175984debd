"""Changes of level in a series of cells. shares[i] is the weight of errors[i], of 1 in all."""

import math

from .jit import Floats, patient_kernel


@patient_kernel
def remove_trend(errors: Floats, shares: Floats, left: Floats) -> float:
    """Fit a straight line, and leave the rest in `left`.

    Returns its rise, in the unit of the mean's error.
    """
    elapsed = size = product = 0.0
    for i in range(errors.size):
        left[i] = elapsed + shares[i] / 2 - 0.5
        elapsed += shares[i]
        size += shares[i] * left[i] * left[i]
        product += errors[i] * left[i]
    rise = product / size if size > 0 else 0.0
    for i in range(errors.size):
        left[i] = errors[i] - rise * shares[i] * left[i]
    return rise * math.sqrt(size)


@patient_kernel
def remove_step(errors: Floats, shares: Floats, shortest: float, left: Floats) -> tuple[float, float]:
    """Likewise for a step with at least the share `shortest` on both sides. Returns its size and its place.

    The size is 0 if most of the shorter side is not at the new level, as when it holds one outlier.
    """
    elapsed = running = best = before = height = 0.0
    at = -1
    for i in range(errors.size - 1):
        elapsed += shares[i]
        running += errors[i]
        if (
            elapsed >= shortest
            and 1 - elapsed >= shortest
            and running * running > best * elapsed * (1 - elapsed)
        ):
            best, at, before, height = running * running / (elapsed * (1 - elapsed)), i, elapsed, running
    if at < 0:
        return 0.0, 0.0
    votes = 0
    for i in range(errors.size):
        step = shares[i] * (height / before if i <= at else -height / (1 - before))
        left[i] = errors[i] - step
        if (i <= at) == (before < 0.5):
            votes += 1 if errors[i] * step >= step * step / 2 else -1
    return math.sqrt(best) if votes >= 0 else 0.0, before
