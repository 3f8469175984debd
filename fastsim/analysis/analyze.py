"""The steady-state analysis of one run or of several."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import arguments
from ..accumulators import Monitor
from ..arguments.types import (
    Executor,
    MeanMethod,
    NanPolicy,
    Numbers,
    Observations,
    Runs,
    SupportsArray,
    Times,
    Warmup,
)
from ..inference.tuning import TUNING
from ..inputs.sources import listed_runs
from ..passes.over_runs import RunInput, analyzed
from ..passes.plan import AnalysisOptions
from ..passes.textbook import Method
from ..results.analysis import Analysis, with_caveat
from ..results.estimate import Caveat
from ..tables.table import MOST_RUNS_IN_TABLE, check_count
from .monitors import pooled_monitors

RUNS_PER_STEP = 4  # a matrix with this many times more rows than columns is likely to lie on its side


def analyze(
    data: Observations,
    times: Times | None = None,
    *,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    shortfalls: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    end_time: float | None = None,
    nan_policy: NanPolicy = "raise",
    where: Observations | None = None,
    method: MeanMethod | None = None,
    batches: int | None = None,
    batch_size: float | None = None,
    lags: int | None = None,
    state: float | None = None,
    executor: Executor | None = None,
    weights: Observations | None = None,
    warmup_time: float | None = None,
) -> Analysis:
    """Estimate the steady state of one run, with intervals that allow for its correlation.

    Parameters
    ----------
    data : array-like
        Numbers, an array, a pandas, Polars or Arrow column, a Dask array or series, a trace from `read`,
        or an iterable of chunks.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    quantiles : float or iterable of float
        Probabilities, such as 0.99. The values are exact, unless `data` can be read only once.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    end_time : float, optional
        When the last value stops holding. Without it, that value has no weight.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.
    where : array-like of bool, optional
        A mask. Every statistic is then conditional on it, as a ratio of sums over the selected steps, and
        `n` and `warmup` count selected observations.
    method : str, optional
        For the mean, in place of "spectral": "batch_means", "overlapping_batch_means", "lugsail",
        "lag_window" or "regenerative".
    batches : int, optional
        For the three batch methods. The default is 30.
    batch_size : float, optional
        In place of `batches`: observations in a batch, or with times its span.
    lags : int, optional
        For "lag_window". The default is a tenth of the run.
    state : float, optional
        For "regenerative": the value at which cycles begin. The default is the most visited.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then do the work.
    weights : array-like, optional
        How much each value counts, in place of `times`. Only their proportions matter.
    warmup_time : float, optional
        With `times`, cut what precedes this time. If the clock starts later, cut that long from its start.

    Returns
    -------
    Analysis
        The mean, quantiles and tail probabilities of what follows the warm-up.

    Notes
    -----
    The run is assumed to become stationary, with a finite variance. Where it seems not to, or is too short
    to tell, an estimate is not `reliable` and its `warnings` say why. The default interval averages fits
    to the low-frequency spectrum; docs/method.md gives each step.

    References
    ----------
    Mueller (2014), HAC corrections for strongly autocorrelated time series, Journal of Business & Economic
    Statistics 32.

    Woodruff (1952), Confidence intervals for medians and other position measures, JASA 47.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> result = fs.analyze(rng.exponential(2.0, 100_000), quantiles=[0.99])
    >>> result.mean.low < 2 < result.mean.high, result.mean.reliable
    (True, True)
    """
    if where is not None and method == "regenerative":
        raise ValueError("where would hide the regenerations. Give the sums to Regenerative.update_cycles.")
    chosen = Method(method, batches, batch_size, lags, state)
    options = AnalysisOptions(
        quantiles,
        thresholds,
        warmup,
        confidence,
        nan_policy,
        chosen,
        executor=executor,
        warmup_time=warmup_time,
        shortfalls=shortfalls,
    )
    return analyzed([RunInput(data, times, end_time, weights)], options, where)


def analyze_runs(
    runs: Runs | Iterable[Monitor],
    times: SupportsArray | Iterable[Times] | None = None,
    *,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    shortfalls: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    end_time: Numbers | None = None,
    nan_policy: NanPolicy = "raise",
    method: MeanMethod | None = None,
    executor: Executor | None = None,
    weights: Runs | None = None,
    warmup_time: float | None = None,
) -> Analysis:
    """Estimate the common steady state of independent runs, as `analyze` does for one.

    Parameters
    ----------
    runs : iterable of array-like, or of Monitor
        Independent runs of any lengths. The rows of a matrix are runs. Monitors bring their own options.
    times : iterable of array-like, optional
        Those of each run. A value then holds until the next time.
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    end_time : float or iterable of float, optional
        When the last value stops holding: one time, or one for each run.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.
    method : {"spectral", "replication_deletion"}, optional
        The second is the textbook's t interval on the means of the runs.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then do the work.
    weights : iterable of array-like, optional
        Those of each run, on one scale, in place of `times`.
    warmup_time : float, optional
        With `times`, cut what precedes this time. If the clock starts later, cut that long from its start.

    Returns
    -------
    Analysis
        Of all the runs together, with their R-hat.

    Notes
    -----
    The runs are assumed independent, with one steady state. The same warm-up is cut from each, and every
    kept observation counts alike. The interval includes the variation between runs, and runs that disagree
    give a warning. So do runs that are copies, which count once.

    References
    ----------
    Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), Rank-normalization, folding, and localization:
    an improved R-hat for assessing convergence of MCMC, Bayesian Analysis 16.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> result = fs.analyze_runs(rng.normal(size=(4, 5000)))
    >>> result.runs, result.mean.low < 0 < result.mean.high
    (4, True)
    """
    if isinstance(runs, np.ndarray) and runs.ndim == 2:
        remedy = "If its columns are the runs, give its transpose. Or give the runs' means to mean_interval."
        check_count("The matrix", len(runs), "runs", remedy, MOST_RUNS_IN_TABLE)
    values = listed_runs(runs)
    ends = arguments.several(end_time)
    if len(ends) == 1:
        ends *= len(values)
    columns = [
        values,
        _for_each_run("times", times, values),
        _for_each_run("end_time", ends, values),
        _for_each_run("weights", weights, values),
    ]
    options = AnalysisOptions(
        quantiles,
        thresholds,
        warmup,
        confidence,
        nan_policy,
        Method(method),
        executor=executor,
        warmup_time=warmup_time,
        shortfalls=shortfalls,
    )
    if monitors := [run for run in values if isinstance(run, Monitor)]:
        if len(monitors) < len(values) or times is not None or weights is not None:
            raise ValueError("Monitors are pooled only with other Monitors, and take no times or weights.")
        return pooled_monitors(monitors, columns[2], options)
    analysis = analyzed([RunInput(*run) for run in zip(*columns, strict=True)], options)
    shape: tuple[int, ...] = getattr(runs, "shape", ())
    if len(shape) == 2 and shape[0] >= RUNS_PER_STEP * shape[1] and shape[0] >= TUNING.many_runs:
        return with_caveat(analysis, _on_its_side(*shape))
    return analysis


def _on_its_side(runs: int, steps: int) -> Caveat:
    return Caveat(
        "unclear_rows",
        f"The matrix was read as {runs:,} runs of {steps:,} steps, but its rows may be steps, as in emcee "
        "and in frames.",
        "If its columns are runs, give its transpose. If they are different series, give it to analyze_table "
        'with axes=("step", "series"). If the rows are runs indeed, give a list of them.',
    )


def _for_each_run(name: str, given: Any, runs: Sequence[Any]) -> list[Any]:
    entries = [None] * len(runs) if given is None else list(given)
    partly_given = name != "end_time" and len({entry is None for entry in entries}) > 1
    if len(entries) != len(runs) or partly_given:
        raise ValueError(f"{name} must have an entry for each of the {len(runs)} runs.")
    return entries
