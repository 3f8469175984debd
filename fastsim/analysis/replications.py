"""Intervals and sample sizes from independent replications."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels import running
from fastsim_kernels.jit import Floats

from .. import arguments
from ..accumulators import Autocorrelation, Moments
from ..chunks import TooFew, gathered, too_large
from ..inference import independent
from ..inference.student import t_estimate, t_quantile
from ..results import Analysis, Caveat, Estimate
from .conditional import selected

FEWEST_CHECKED = 30  # replications; in fewer, a correlation cannot be told from an order of listing
CORRELATED_Z = 4.5  # normal values pass this 3 times in a million, skewed ones about once in 1,000


def replications(data: Any, name: str, where: Any = None, least: int = 2) -> Floats:
    values = gathered(data if where is None else selected(data, where, name), name, least=0)
    if len(values) < least:
        holds = f"{name} holds" if where is None else "where selects"
        raise TooFew(f"{holds} {len(values)} observation(s), but at least {least} are needed.")
    return values


def dependence(values: Floats) -> list[Caveat]:
    """A warning if the values are plainly a trace rather than replications."""
    if len(values) < FEWEST_CHECKED:
        return []
    variance, lagged = Autocorrelation(1).update(values).autocovariance()
    if lagged <= variance * CORRELATED_Z / math.sqrt(len(values)):
        return []
    cause = f"Neighbouring values are correlated ({lagged / variance:.2f}), so they are not independent."
    return [Caveat("correlated", cause, "Give a trace to analyze. Sorted values also look like this.")]


def mean_interval(data: Any, *, confidence: float = 0.95, method: str = "t", where: Any = None) -> Estimate:
    """The mean of independent values, with Student's interval, or the normal one for `method="z"`.

    `where` is a mask. It gives the conditional mean, and `n` then counts the selected values.

    >>> mean_interval([0.88, 5.04, 4.13, 0.52])
    2.6 [-1.0, 6.3] (95%)
    """
    confidence, method = (
        arguments.probability("confidence", confidence),
        arguments.choice("method", method, ("t", "z")),
    )
    return t_interval(replications(data, "data", where), confidence, method)


def t_interval(values: Floats, confidence: float, method: str = "t") -> Estimate:
    moments, n = Moments().update(values), len(values)
    warnings = independent.constant_if(moments.std, moments.mean) + dependence(values)
    df = n - 1 if method == "t" else math.inf
    return replace(
        t_estimate(moments.mean, moments.std / math.sqrt(n), df, confidence, method, warnings), n=n
    )


def prediction_interval(data: Any, *, confidence: float = 0.95, where: Any = None) -> Estimate:
    """Where the next replication will fall: mean +/- t S sqrt(1 + 1/n). The values must be about normal.

    >>> prediction_interval([0.88, 5.04, 4.13, 0.52])
    2.6 [-5.5, 10.7] (95%)
    """
    confidence, values = arguments.probability("confidence", confidence), replications(data, "data", where)
    mean, n = t_interval(values, confidence), len(values)
    stderr = mean.stderr * math.sqrt(n + 1)
    return replace(t_estimate(mean.value, stderr, n - 1, confidence, "prediction", mean.warnings), n=n)


def proportion_interval(
    data: Any, *, confidence: float = 0.95, method: str = "wilson", ddof: int = 0, where: Any = None
) -> Estimate:
    """The probability of a true outcome, from independent ones that are true or false, or 1 or 0.

    `method` is "wilson", "clopper_pearson" or "wald". Wald's variance is p (1 - p) / (n - ddof).
    `where` is a mask, for a conditional probability.

    >>> proportion_interval([0] * 20)
    0.00 [0.00, 0.16] (95%)
    """
    confidence = arguments.probability("confidence", confidence)
    arguments.choice("method", method, independent.PROPORTION_METHODS)
    if arguments.count("ddof", ddof, 0, 1) and method != "wald":
        raise ValueError('ddof=1 applies only to method="wald".')
    values = replications(data, "data", where, least=1 + ddof)
    if (other := np.flatnonzero((values != 0) & (values != 1))).size:
        raise ValueError(f"data must hold true or false, or 1 or 0, not {values[other[0]]:g}. Try data > c.")
    estimate = independent.proportion_estimate(int(values.sum()), len(values), confidence, method, ddof)
    return replace(estimate, warnings=(*estimate.warnings, *dependence(values)))


def quantile_interval(
    data: Any, p: float, *, confidence: float = 0.95, method: str = "binomial", where: Any = None
) -> Estimate:
    """The ceil(n p)-th smallest of independent values, between two other order statistics.

    Their ranks are exact for "binomial". For "normal" they are n (p +/- z sqrt(p (1 - p) / (n - 1))),
    rounded outward. An end whose rank lies outside the sample is infinite, with a warning.

    >>> quantile_interval([7, 1, 9, 3, 5, 8, 2, 6, 4], 0.5)
    5.0 [2.0, 8.0] (95%)
    """
    p, confidence = arguments.probability("p", p), arguments.probability("confidence", confidence)
    arguments.choice("method", method, independent.QUANTILE_METHODS)
    values = replications(data, "data", where, least=1)
    n, warnings = len(values), dependence(values)
    ranks = independent.quantile_ranks(n, p, confidence, method)
    ordered = np.partition(values, [rank - 1 for rank in ranks if 1 <= rank <= n])
    low, value, high = (-math.inf if r < 1 else math.inf if r > n else float(ordered[r - 1]) for r in ranks)
    if math.isinf(high - low):
        warnings.append(independent.rank_outside(n, p, confidence, method))
    stderr = (high - low) / 2 / t_quantile(confidence, math.inf)
    return Estimate(value, low, high, stderr, confidence, f"{method} ranks", tuple(warnings), n=n)


def replications_needed(
    data: Any = None,
    *,
    half_width: float | None = None,
    relative_precision: float | None = None,
    confidence: float = 0.95,
    std: float | None = None,
    pilot: int | None = None,
    mean: float | None = None,
) -> int:
    """The smallest total R, no less than the pilot, with t(R - 1) S / sqrt(R) <= the half-width.

    Give the pilot's values, or its `std` and its size `pilot`. `relative_precision` is a share of the
    mean, such as 0.05; without values it needs `mean`.

    >>> replications_needed(std=0.072, pilot=4, half_width=0.04)
    15
    """
    confidence = arguments.probability("confidence", confidence)
    if (data is None) == (std is None) or (data is not None and (pilot, mean) != (None, None)):
        raise ValueError("Give either data, or the std and the size (pilot) of a pilot study.")
    if data is None:
        std, pilot = (
            arguments.positive("std", std),
            arguments.count("pilot", 2 if pilot is None else pilot, least=2),
        )
        mean = None if mean is None else arguments.finite("mean", mean)
    else:
        moments = Moments().update(replications(data, "data"))
        std, pilot, mean = moments.std, moments.n, moments.mean
    wanted = independent.wanted_half_width(mean, half_width, relative_precision)
    return independent.replications_for(std, pilot, wanted, confidence)


class Plan(NamedTuple):
    replications: int  # R: how many runs of the present length would do
    factor: float  # R / R0
    warmup: int  # for each of the R0 longer runs
    length: int  # of each, its warm-up included


def extension_plan(
    pilot: Analysis, *, half_width: float | None = None, relative_precision: float | None = None
) -> Plan:
    """Reach a precision with the same R0 runs, each with its cut lengthened by R / R0, in place of R runs.

    The effort is the same, and the longer cut leaves less bias.

    >>> runs = [[9, 1, 2, 3], [8, 3, 4, 5], [9, 2, 3, 4]]
    >>> extension_plan(analyze_runs(runs, warmup=1, method="replication_deletion"), half_width=1)
    Plan(replications=7, factor=2.3333333333333335, warmup=3, length=10)
    """
    if not isinstance(pilot, Analysis) or pilot.runs < 2:
        raise ValueError("pilot must be the result of analyze_runs for at least two runs.")
    mean, runs = pilot.mean, pilot.runs
    wanted = independent.wanted_half_width(mean.value, half_width, relative_precision)
    needed = independent.replications_for(mean.stderr * math.sqrt(runs), runs, wanted, mean.confidence)
    return Plan(needed, needed / runs, -(-pilot.warmup * needed // runs), -(-pilot.n * needed // runs**2))


class Running(NamedTuple):
    mean: Floats
    variance: Floats  # NaN for the first value, which has none


def running_moments(data: Any) -> Running:
    """The mean and the sample variance of the first 1, 2, ... values, by their recursions.

    >>> running_moments([2, 4, 9])
    Running(mean=array([2., 3., 5.]), variance=array([nan,  2., 13.]))
    """
    values = gathered(data, "data")
    result = Running(np.empty(len(values)), np.empty(len(values)))
    running.moments(values, *result)
    if len(values) > 1 and not math.isfinite(result.variance[-1]):
        raise too_large()
    return result
