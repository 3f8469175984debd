"""The sequential rule: call a function until its mean or probability is known well enough."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import SupportsFloat

import numpy as np

from .. import arguments
from ..inference import independent
from ..inference.findings import BudgetSpent
from ..inference.student import t_estimate, t_quantile
from ..inputs.sources import as_number
from ..results.estimate import Estimate

Draw = Callable[[np.random.Generator], SupportsFloat]
Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

FEWEST_DRAWS, DRAW_BUDGET = 100, 10**7


def _draws(f: Draw, seed: Seed, minimum: int, budget: int) -> Iterator[tuple[int, float]]:
    if not callable(f):
        raise ValueError(f"f must be a function that takes a NumPy Generator, not {type(f).__name__}.")
    budget = arguments.count("budget", budget, least=arguments.count("minimum", minimum, least=2))
    rng = np.random.default_rng(seed)
    for k in range(1, budget + 1):
        value = as_number(f(rng), "What f returns")
        if not abs(value) < 1e150:
            raise ValueError(f"f must return a finite number below 1e150, but call {k:,} returned {value}.")
        yield k, value


def _finished(estimate: Estimate, k: int, wanted: float) -> Estimate:
    short = (
        [BudgetSpent(k, estimate.half_width, wanted).caveat()]
        if estimate.half_width > wanted * (1 + 1e-9)
        else []
    )
    return replace(estimate, n=k, warnings=(*estimate.warnings, *short))


def sequential_mean(
    f: Draw,
    *,
    half_width: float | None = None,
    relative_precision: float | None = None,
    confidence: float = 0.95,
    minimum: int = FEWEST_DRAWS,
    budget: int = DRAW_BUDGET,
    seed: Seed = None,
) -> Estimate:
    """Call `f(rng)` at least `minimum` times, and stop at the first k with z S / sqrt(k) <= the half-width.

    Parameters
    ----------
    f : callable
        Takes a NumPy Generator, and returns one independent observation.
    half_width : float, optional
        The half-width to reach. Give this or `relative_precision`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.
    confidence : float
        The level of each interval.
    minimum : int
        The fewest calls.
    budget : int
        The most calls. A result that reaches it has a warning.
    seed : int, optional
        For NumPy's `default_rng`.

    Returns
    -------
    Estimate
        Its `n` is the number of calls.

    Notes
    -----
    The calls must be independent. The level holds in the limit of a small half-width.

    References
    ----------
    Chow and Robbins (1965), On the asymptotic theory of fixed-width sequential confidence intervals for
    the mean, Annals of Mathematical Statistics 36.

    Examples
    --------
    >>> fs.sequential_mean(lambda rng: rng.exponential(), half_width=0.05, seed=1).half_width <= 0.05
    True
    """
    target = arguments.precision(half_width, relative_precision)
    confidence = arguments.probability("confidence", confidence)
    z, mean, squares = t_quantile(confidence, math.inf), 0.0, 0.0
    for k, value in _draws(f, seed, minimum, budget):
        step = value - mean
        mean += step / k
        squares += step * (value - mean)
        stderr, wanted = math.sqrt(squares / max(k - 1, 1) / k), target.half_width(mean)
        if k >= minimum and z * stderr <= wanted:
            break
    warnings = independent.constant_if(stderr, mean)
    return _finished(t_estimate(mean, stderr, math.inf, confidence, "sequential z", warnings), k, wanted)


def sequential_proportion(
    f: Draw,
    *,
    half_width: float | None = None,
    relative_precision: float | None = None,
    confidence: float = 0.95,
    minimum: int = FEWEST_DRAWS,
    budget: int = DRAW_BUDGET,
    seed: Seed = None,
) -> Estimate:
    """`sequential_mean` for an `f` that returns true or false. The width is Wilson's, which is never 0.

    Parameters
    ----------
    f : callable
        Takes a NumPy Generator, and returns true or false.
    half_width : float, optional
        The half-width to reach. Give this or `relative_precision`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.
    confidence : float
        The level of each interval.
    minimum : int
        The fewest calls.
    budget : int
        The most calls. A result that reaches it has a warning.
    seed : int, optional
        For NumPy's `default_rng`.

    Returns
    -------
    Estimate
        Its `n` is the number of calls.

    Notes
    -----
    The calls must be independent.

    References
    ----------
    Wilson (1927), Probable inference, the law of succession, and statistical inference, JASA 22.

    Examples
    --------
    >>> fs.sequential_proportion(lambda rng: False, half_width=0.001).n
    1917
    """
    target = arguments.precision(half_width, relative_precision)
    confidence = arguments.probability("confidence", confidence)
    z, successes = t_quantile(confidence, math.inf), 0
    for k, value in _draws(f, seed, minimum, budget):
        if value not in (0, 1):
            raise ValueError(f"f must return true or false, but call {k:,} returned {value:g}.")
        successes += int(value)
        wanted = target.half_width(successes / k)
        if k >= minimum and independent.wilson_half_width(successes, k, z) <= wanted:
            break
    return _finished(independent.proportion_estimate(successes, k, confidence, "wilson"), k, wanted)
