"""Finished estimates at another level: against a limit, or in a band that holds for many at once."""

import math
from dataclasses import replace

from ..results.estimate import Estimate
from ..results.requirement import Requirement
from .precision import SAFETY
from .student import t_quantile

MOST_LONGER = 10_000


def at_level(estimate: Estimate, confidence: float, df: float | None = None) -> Estimate:
    """Each side is scaled as Student's would be. `df` serves an estimate that has none of its own."""
    df = estimate.df or df or math.inf
    factor = t_quantile(confidence, df) / t_quantile(estimate.confidence, df)
    value, low, high = estimate.value, estimate.low, estimate.high
    ends = value - factor * (value - low), value + factor * (high - value)
    return replace(estimate, low=ends[0], high=ends[1], confidence=confidence)


def required(
    estimate: Estimate,
    limit: float,
    is_upper: bool,
    limits: int = 1,
    df: float | None = None,
    is_strict: bool = True,
) -> Requirement:
    """It is one of so many `limits`, which share the risk by Bonferroni's rule."""
    # An interval from ranks may miss mostly on one side: at its own level, p99 of a queue did so in 7%.
    sides = 2 if estimate.df else 1
    own = at_level(estimate, max(1 - sides * (1 - estimate.confidence) / limits, 0.5), df)
    sign, (best, worst) = (1, (own.low, own.high)) if is_upper else (-1, (own.high, own.low))
    if sign * worst < sign * limit or (worst == limit and not is_strict):
        return Requirement("met", worst, estimate.reliable)
    if sign * best > sign * limit or (best == limit and is_strict):
        return Requirement("violated", best, estimate.reliable)
    reach = (own.high if limit > own.value else own.low) - own.value
    times = SAFETY * min(reach / (limit - own.value), MOST_LONGER) ** 2 if limit != own.value else math.inf
    return Requirement(
        "undecided", worst, estimate.reliable, math.ceil(times) if times < MOST_LONGER else None
    )
