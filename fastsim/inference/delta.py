"""Smooth functions of several means, and the variance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat, Estimate
from .joint import JointMeans

# Of a run; each gives one likely error of all the means together, to judge a function's bend by.
BEND_BLOCKS = 32

DERIVATIVE_STEP = 0.05  # of a mean's error, for numerical derivatives

# A function is too curved if, two standard errors out, its bend is this share of its slope. For 1 / x that is
# where x is known to about 15%.
MOST_BEND = 0.5

NEAR_ZERO = 4.0  # standard errors
SMALL_SAMPLE = 10  # over n: a few values rarely show how far their squares can reach


def _safely(function: Callable[[Floats], float], point: Floats) -> float:
    try:
        with np.errstate(all="ignore"):
            value = function(point)
    except (ArithmeticError, ValueError):  # outside its domain
        return math.nan
    return math.nan if isinstance(value, complex) else float(value)


def _too_curved(names: Sequence[str], joint: JointMeans, stderrs: Floats) -> Caveat:
    near = [
        name
        for name, value, stderr in zip(names, joint.values, stderrs, strict=True)
        if abs(value) < NEAR_ZERO * stderr
    ]
    cause = f'the mean of "{near[0]}" may be 0' if near else "a denominator may be 0"
    return Caveat(
        "too_curved",
        f"The function bends too much within the errors of its means, as it does where {cause}.",
        "Run longer, or estimate its parts.",
    )


def derived_estimate(
    function: Callable[[Floats], float], names: Sequence[str], joint: JointMeans, confidence: float
) -> Estimate:
    """By the delta method, less the bias that the function's curvature gives."""
    centre, blocks = joint.values, joint.blocks(BEND_BLOCKS)
    if not math.isfinite(value := _safely(function, centre)):
        raise ValueError("The function has no finite value at the means. Is a denominator 0?")
    count = blocks.shape[1]
    # Each varies as the means' own error does.
    likely_errors = blocks.T * count / math.sqrt(max(count - 1, 1))
    stderrs = np.sqrt(np.mean(likely_errors**2, axis=0))

    slopes = np.zeros(len(centre))
    for i in np.flatnonzero(stderrs):
        step = np.zeros(len(centre))
        step[i] = max(DERIVATIVE_STEP * stderrs[i], 1e-9 * abs(centre[i]))
        slopes[i] = (_safely(function, centre + step) - _safely(function, centre - step)) / (2 * step[i])
    up, down = (
        np.array([_safely(function, centre + sign * 2 * error) for error in likely_errors])
        for sign in (1, -1)
    )
    bends, rises = (up + down) / 2 - value, (up - down) / 2
    if not np.isfinite([*slopes, *bends]).all():
        return Estimate(
            value, -math.inf, math.inf, math.inf, confidence, "delta", (_too_curved(names, joint, stderrs),)
        )

    rounding = 1e-12 * abs(value)
    if math.hypot(*bends) > MOST_BEND * math.hypot(*rises) + rounding:
        estimate = joint.estimate(value, slopes, confidence, "delta")
        reached = [*up.tolist(), *down.tolist()]
        low, high = min(estimate.low, *reached), max(estimate.high, *reached)
        warnings = (
            _too_curved(names, joint, stderrs),
            *(w for w in estimate.warnings if w.code != "constant"),
        )
        return replace(estimate, low=low, high=high, warnings=warnings)
    bias = float(np.mean(bends)) / 4  # a bend grows with the square of the distance
    return joint.estimate(value - bias if abs(bias) > rounding else value, slopes, confidence, "delta")


def variance_estimate(joint: JointMeans, variance: float, mean: Estimate) -> Estimate:
    """`variance` is that of all the observations.

    Its interval is symmetric in the logarithm, as far as it leans.
    """
    if variance == 0:
        return Estimate(0.0, 0.0, 0.0, 0.0, mean.confidence, "variance")
    relative = joint.estimate(0.0, 1 / joint.values, mean.confidence, "variance")
    low, high = relative.low, relative.high
    if joint.sampling == "rows":  # Student's interval knows nothing of the skew of squares
        low, high = math.expm1(low), math.expm1(min(high, 700.0)) * (1 + SMALL_SAMPLE / joint.batching.length)
    # The deviations are taken from an estimated mean, and so fall short by that mean's own variance.
    ends = variance * max(1 + low, 0.0), variance * (1 + high) + mean.stderr**2
    return replace(
        relative, value=variance, low=ends[0], high=ends[1], stderr=variance * relative.stderr, n=mean.n
    )
