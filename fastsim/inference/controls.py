"""Control variates."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..results.estimate import Caveat, Estimate
from .joint import JointMeans
from .student import t_quantile

CONTROL_VARIATES = "control variates"  # the method of such an estimate
FEWEST_CONTROL_BLOCKS, MOST_CONTROL_BLOCKS, EFFECTIVE_PER_BLOCK = 16, 128, 10

WRONG_CONTROL_LEVEL = 1e-4  # of the test of a control's known mean


def controlled_estimate(
    joint: JointMeans, known: Mapping[str, float], effective: float, confidence: float
) -> Estimate:
    """The first mean, corrected by its regression on the others, whose true values are `known`.

    The regression is on long blocks, so that it fits the long-run covariance. Its coefficients are paid
    for as in Lavenberg and Welch (1981).
    """
    wanted = np.clip(
        effective / EFFECTIVE_PER_BLOCK, FEWEST_CONTROL_BLOCKS + 2 * len(known), MOST_CONTROL_BLOCKS
    )
    blocks = joint.blocks(len(joint.batching.shares) if joint.sampling == "rows" else int(wanted))
    count, target, controls = blocks.shape[1], blocks[0], blocks[1:]
    scales, misses = np.sqrt(np.sum(controls**2, axis=1)), joint.values[1:] - np.array(list(known.values()))
    for name, scale in zip(known, scales, strict=True):
        if scale == 0:
            raise ValueError(f'The control "{name}" is constant, so it corrects nothing. Leave it out.')
    design = (controls / scales[:, np.newaxis]).T
    inverse = np.linalg.pinv(design.T.dot(design), 1e-10, hermitian=True)
    used = round(float(np.trace(inverse.dot(design.T.dot(design)))))  # fewer, if some controls repeat others
    if count < used + 3:
        raise ValueError(
            f"{len(known)} control(s) need at least {used + 3} observations or runs, not {count}."
        )
    slopes = inverse.dot(design.T.dot(target)) / scales

    estimate = joint.estimate(
        float(joint.values[0] - slopes.dot(misses)), np.append(1.0, -slopes), confidence, CONTROL_VARIATES
    )
    distance = float((misses / scales).dot(inverse).dot(misses / scales))
    factor = math.sqrt((count - 1) / (count - 1 - used) * (1 + distance / count))
    df = min(estimate.df or math.inf, count - 1 - used)
    reach = factor * t_quantile(confidence, df) / t_quantile(confidence, estimate.df or df)
    warnings = estimate.warnings
    z = np.abs(misses) / scales / math.sqrt(count / (count - 1))
    if z.max() > t_quantile(1 - WRONG_CONTROL_LEVEL, count - 1):
        name = list(known)[int(np.argmax(z))]
        cause = (
            f'The mean of the control "{name}" is {z.max():.0f} standard errors from the {known[name]:g} '
            "that was given."
        )
        warnings = (Caveat("wrong_control", cause, "Check that this is its true mean."), *warnings)
    value = estimate.value
    low, high = value - reach * (value - estimate.low), value + reach * (estimate.high - value)
    return replace(estimate, low=low, high=high, stderr=factor * estimate.stderr, warnings=warnings, df=df)
