"""Intervals and sample sizes from independent replications."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels import running
from fastsim_kernels.jit import Floats

from .. import arguments
from ..accumulators import Moments
from ..arguments.types import IntervalMethod, Observations, ProportionMethod, QuantileMethod
from ..inference import independent
from ..inference.findings import warnings_of
from ..inference.independent import dependence
from ..inference.means import mean_findings
from ..inference.steady import Observed, steady_state
from ..inference.student import t_estimate
from ..inputs.assumptions import Assumptions
from ..inputs.chunks import VALUES, Suspect, TooFew, gathered, make_chunk, too_large
from ..inputs.masks import selected
from ..results.analysis import Analysis
from ..results.estimate import Estimate
from ..summaries.profile import Profile, Recipe

ALL_KEPT = Recipe(0.0, seek_cut=False, thresholds=(), sketch=False, most_sampled=0)


def replications(data: Any, name: str, where: Observations | None = None, least: int = 2) -> Floats:
    values = gathered(data if where is None else selected(data, where, name), name, least=0)
    if len(values) < least:
        holds = f"{name} holds" if where is None else "where selects"
        raise TooFew(f"{holds} {len(values)} observation(s), but at least {least} are needed.")
    return values


def mean_interval(
    data: Observations,
    *,
    confidence: float = 0.95,
    method: IntervalMethod = "t",
    where: Observations | None = None,
) -> Estimate:
    """The mean of independent values, with Student's interval.

    Parameters
    ----------
    data : array-like
        One value from each replication.
    confidence : float
        The level of each interval.
    method : {"t", "z"}
        "z" takes the normal quantile in place of Student's.
    where : array-like of bool, optional
        A mask. The result is then conditional on it, and `n` counts the selected values.

    Returns
    -------
    Estimate
        The mean with its interval.

    Notes
    -----
    The values are assumed independent, and their mean about normal. Values that are plainly correlated, that
    are copies, or that have a heavy tail give a warning.

    References
    ----------
    Law (2015), Simulation Modeling and Analysis, 5th edition.

    Examples
    --------
    >>> fs.mean_interval([0.88, 5.04, 4.13, 0.52])
    2.6 [-1.0, 6.3] (95%)
    """
    confidence = arguments.probability("confidence", confidence)
    arguments.literal("method", method, IntervalMethod)
    return t_interval(replications(data, "data", where), confidence, method)


def t_interval(values: Floats, confidence: float, method: str = "t") -> Estimate:
    """Student's formula, with the checks that any analysis of replications gets."""
    try:
        profile = Profile.of(make_chunk({VALUES: values}, 0), ALL_KEPT)
    except Suspect:
        raise too_large() from None
    steady = steady_state(Observed([profile], ALL_KEPT), Assumptions("replications"))
    mean, std, n = steady.whole.mean, math.sqrt(steady.variance), len(values)
    stderr, df, found = std / math.sqrt(n), n - 1.0, independent.constant_if(std, mean)
    if std:
        correlated = dependence(values)
        is_flagged = bool(correlated or steady.dependence)
        found = [*warnings_of([steady.dependence, *correlated, *mean_findings(steady, False, is_flagged)])]
        if steady.dependence and steady.precision:
            stderr, df = steady.precision.stderr, steady.precision.df
    df = round(df) if method == "t" else math.inf
    return replace(t_estimate(mean, stderr, df, confidence, method, found), n=n)


def prediction_interval(
    data: Observations, *, confidence: float = 0.95, where: Observations | None = None
) -> Estimate:
    """Where the next replication will fall: mean +/- t S sqrt(1 + 1/n).

    Parameters
    ----------
    data : array-like
        One value from each replication.
    confidence : float
        The level of each interval.
    where : array-like of bool, optional
        A mask. The result is then conditional on it, and `n` counts the selected values.

    Returns
    -------
    Estimate
        The mean, with the interval for one more value.

    Notes
    -----
    The values must be independent and about normal, however many there are.

    References
    ----------
    Banks, Carson, Nelson and Nicol (2010), Discrete-Event System Simulation, 5th edition.

    Examples
    --------
    >>> fs.prediction_interval([0.88, 5.04, 4.13, 0.52])
    2.6 [-5.5, 10.7] (95%)
    """
    confidence, values = arguments.probability("confidence", confidence), replications(data, "data", where)
    mean, n = t_interval(values, confidence), len(values)
    stderr = mean.stderr * math.sqrt(n + 1)
    return replace(t_estimate(mean.value, stderr, n - 1, confidence, "prediction", mean.warnings), n=n)


def proportion_interval(
    data: Observations,
    *,
    confidence: float = 0.95,
    method: ProportionMethod = "wilson",
    ddof: int = 0,
    where: Observations | None = None,
) -> Estimate:
    """The probability of a true outcome, from independent ones.

    Parameters
    ----------
    data : array-like
        Outcomes that are true or false, or 1 or 0.
    confidence : float
        The level of each interval.
    method : {"wilson", "clopper_pearson", "wald"}
        The kind of interval.
    ddof : {0, 1}
        Wald's variance is p (1 - p) / (n - ddof).
    where : array-like of bool, optional
        A mask. The result is then conditional on it, and `n` counts the selected values.

    Returns
    -------
    Estimate
        The share of true outcomes, with its interval.

    Notes
    -----
    The outcomes are assumed independent. Wald's interval fails with few of either kind, and then gives a
    warning.

    References
    ----------
    Wilson (1927), Probable inference, the law of succession, and statistical inference, JASA 22.

    Examples
    --------
    >>> fs.proportion_interval([0] * 20)
    0.00 [0.00, 0.16] (95%)
    """
    confidence = arguments.probability("confidence", confidence)
    arguments.literal("method", method, ProportionMethod)
    if arguments.count("ddof", ddof, 0, 1) and method != "wald":
        raise ValueError('ddof=1 applies only to method="wald".')
    values = replications(data, "data", where, least=1 + ddof)
    if (other := np.flatnonzero((values != 0) & (values != 1))).size:
        raise ValueError(f"data must hold true or false, or 1 or 0, not {values[other[0]]:g}. Try data > c.")
    estimate = independent.proportion_estimate(int(values.sum()), len(values), confidence, method, ddof)
    return replace(estimate, warnings=(*estimate.warnings, *dependence(values)))


def quantile_interval(
    data: Observations,
    p: float,
    *,
    confidence: float = 0.95,
    method: QuantileMethod = "binomial",
    where: Observations | None = None,
) -> Estimate:
    """The ceil(n p)-th smallest of independent values, between two other order statistics.

    Parameters
    ----------
    data : array-like
        One value from each replication.
    p : float
        The probability, strictly between 0 and 1.
    confidence : float
        The level of each interval.
    method : {"binomial", "normal"}
        The ranks of the ends are exact for "binomial". For "normal" they are n (p +/- z sqrt(p (1 - p) /
        (n - 1))), rounded outward.
    where : array-like of bool, optional
        A mask. The result is then conditional on it, and `n` counts the selected values.

    Returns
    -------
    Estimate
        An end whose rank lies outside the sample is infinite, with a warning.

    Notes
    -----
    The values are assumed independent. Nothing is assumed of their distribution.

    References
    ----------
    Banks, Carson, Nelson and Nicol (2010), Discrete-Event System Simulation, 5th edition.

    Examples
    --------
    >>> fs.quantile_interval([7, 1, 9, 3, 5, 8, 2, 6, 4], 0.5)
    5.0 [2.0, 8.0] (95%)
    """
    p, confidence = arguments.probability("p", p), arguments.probability("confidence", confidence)
    arguments.literal("method", method, QuantileMethod)
    values = replications(data, "data", where, least=1)
    n = len(values)
    ranks = [rank for rank in independent.quantile_ranks(n, p, confidence, method) if 1 <= rank <= n]
    ordered = np.partition(values, [rank - 1 for rank in ranks])
    estimate = independent.rank_estimate(
        n, p, confidence, method, {rank: float(ordered[rank - 1]) for rank in ranks}
    )
    return replace(estimate, warnings=(*dependence(values), *estimate.warnings))


def replications_needed(
    data: Observations | None = None,
    *,
    half_width: float | None = None,
    relative_precision: float | None = None,
    confidence: float = 0.95,
    std: float | None = None,
    pilot: int | None = None,
    mean: float | None = None,
) -> int:
    """The smallest total R, no less than the pilot, with t(R - 1) S / sqrt(R) <= the half-width.

    Parameters
    ----------
    data : array-like, optional
        The pilot's values. Or give `std` and `pilot`.
    half_width : float, optional
        The half-width to reach. Give this or `relative_precision`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.
    confidence : float
        The level of each interval.
    std : float, optional
        The pilot's standard deviation.
    pilot : int, optional
        Its size.
    mean : float, optional
        Its mean, for a `relative_precision` without `data`.

    Returns
    -------
    int
        The total, the pilot included.

    Notes
    -----
    The pilot's S stands in for the true standard deviation, so a small pilot gives a rough answer.

    References
    ----------
    Banks, Carson, Nelson and Nicol (2010), Discrete-Event System Simulation, 5th edition.

    Examples
    --------
    >>> fs.replications_needed(std=0.072, pilot=4, half_width=0.04)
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

    Parameters
    ----------
    pilot : Analysis
        From `analyze_runs`, of at least two runs.
    half_width : float, optional
        The half-width to reach. Give this or `relative_precision`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.

    Returns
    -------
    Plan
        `replications` R, `factor` R / R0, and the `warmup` and `length` of each longer run.

    Notes
    -----
    The effort is the same, and the longer cut leaves less bias. The variance is assumed to fall as 1 over
    the length.

    References
    ----------
    Banks, Carson, Nelson and Nicol (2010), Discrete-Event System Simulation, 5th edition.

    Examples
    --------
    >>> runs = [[9, 1, 2, 3], [8, 3, 4, 5], [9, 2, 3, 4]]
    >>> fs.extension_plan(fs.analyze_runs(runs, warmup=1, method="replication_deletion"), half_width=1)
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


def running_moments(data: Observations) -> Running:
    """The mean and the sample variance of the first 1, 2, ... values, by their recursions.

    Parameters
    ----------
    data : array-like
        The values, in order.

    Returns
    -------
    Running
        The arrays `mean` and `variance`. The first variance is NaN.

    Notes
    -----
    These describe the values, and assume nothing.

    References
    ----------
    Ross (2013), Simulation, 5th edition.

    Examples
    --------
    >>> fs.running_moments([2, 4, 9])
    Running(mean=array([2., 3., 5.]), variance=array([nan,  2., 13.]))
    """
    values = gathered(data, "data")
    result = Running(np.empty(len(values)), np.empty(len(values)))
    running.moments(values, *result)
    if len(values) > 1 and not math.isfinite(result.variance[-1]):
        raise too_large()
    return result
