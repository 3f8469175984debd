"""Plots, drawn from summaries so that a trace of any length will do. Each takes `ax` and returns it.

`data` is whatever `analyze` takes. `trace` and `running_mean` also take a finished Analysis.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import arguments
from .analysis.analyze import analyze_runs
from .arguments.types import Numbers, Observations, Runs, Times, Warmup
from .experiments.sweep_result import Sweep
from .passes.over_runs import RunInput, analyzed
from .passes.plan import AnalysisOptions
from .report import drawing
from .report.sweep_drawing import sweep_curves
from .report.window_drawing import curves_of, window_curves
from .results.analysis import Analysis, known_study
from .results.comparison import Comparison, Ranking, baseline_of
from .results.describing import listed_names
from .results.estimate import Estimate
from .results.table import TableAnalysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "batch_sizes",
    "correlogram",
    "histogram",
    "intervals",
    "running_mean",
    "sweep",
    "tail",
    "trace",
    "welch",
]


def _studied(data: Observations | Analysis, times: Times | None, options: AnalysisOptions) -> Analysis:
    drawing.require_matplotlib()  # before a long pass, not after it
    if not isinstance(data, Analysis):
        return analyzed([RunInput(data, times)], options)
    if options.detailed:
        raise ValueError("data must be the trace itself for this plot. An Analysis keeps too little of it.")
    return data


def trace(
    data: Observations | Analysis,
    times: Times | None = None,
    *,
    warmup: Warmup = "auto",
    ax: "Axes | None" = None,
) -> "Axes":
    """The series with its cut.

    A long one shows the mean and the range of each of about 1,000 stretches.

    Parameters
    ----------
    data : array-like or Analysis
        Whatever `analyze` takes, or its result.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.trace(rng.normal(size=500))
    """
    return drawing.trace(_studied(data, times, AnalysisOptions(warmup=warmup)), ax)


def running_mean(
    data: Observations | Analysis,
    times: Times | None = None,
    *,
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean so far, after the cut. The band is the final interval, widened by the square-root law.

    Parameters
    ----------
    data : array-like or Analysis
        Whatever `analyze` takes, or its result.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.running_mean(rng.normal(size=500))
    """
    return drawing.running_mean(
        _studied(data, times, AnalysisOptions(warmup=warmup, confidence=confidence)), ax
    )


def welch(runs: Runs | Analysis, *, half_window: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Welch's plot: the average across runs, smoothed over `half_window` observations on each side.

    Parameters
    ----------
    runs : iterable of array-like, or Analysis
        Whatever `analyze_runs` takes, or its result.
    half_window : int, optional
        The default is a fortieth of the run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    References
    ----------
    Welch (1983), The statistical analysis of simulation results, in Computer Performance Modeling
    Handbook.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.welch(rng.normal(size=(10, 200)), half_window=5)
    """
    half_window = None if half_window is None else arguments.count("half_window", half_window)
    drawing.require_matplotlib()
    analysis = runs if isinstance(runs, Analysis) else analyze_runs(runs)
    return drawing.welch(analysis, half_window, ax)


def correlogram(
    data: Observations, *, max_lag: int | None = None, warmup: Warmup = "auto", ax: "Axes | None" = None
) -> "Axes":
    """The autocorrelation after the cut, with the band in which that of independent values would stay.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    max_lag : int, optional
        The default reaches past the correlation that the analysis finds.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.correlogram(rng.normal(size=500), max_lag=20)
    """
    max_lag = None if max_lag is None else arguments.count("max_lag", max_lag, 1, 2**20)
    return drawing.correlogram(
        _studied(data, None, AnalysisOptions(warmup=warmup, detailed=True, max_lag=max_lag)), ax
    )


def batch_sizes(
    data: Observations, times: Times | None = None, *, warmup: Warmup = "auto", ax: "Axes | None" = None
) -> "Axes":
    """The batch-means standard error against the batch size. It levels off once batches are independent.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.batch_sizes(rng.normal(size=5000))
    """
    return drawing.batch_sizes(
        _studied(data, times, AnalysisOptions(warmup=warmup, detailed=True, max_lag=1)), ax
    )


def histogram(
    data: Observations,
    times: Times | None = None,
    *,
    quantiles: Numbers = (0.5, 0.9, 0.99),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The distribution after the cut, with each quantile and its interval.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.histogram(rng.exponential(size=5000), quantiles=[0.9])
    """
    options = AnalysisOptions(quantiles, warmup=warmup, confidence=confidence, detailed=True, max_lag=1)
    return drawing.histogram(_studied(data, times, options), ax)


def tail(
    data: Observations | Mapping[str, Observations],
    times: Times | None = None,
    *,
    quantiles: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The share beyond each value, on a logarithmic axis. Its band allows for correlation, value by value.

    Parameters
    ----------
    data : array-like, or a mapping of those
        The series, or several by name.
    times : array-like, optional
        Each value then holds until the next time, and every statistic is weighted by time.
    quantiles : float or iterable of float
        Probabilities whose intervals are marked, for one series.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> ax = fs.plot.tail({"old": rng.exponential(2, 5000), "new": rng.exponential(1, 5000)})
    """
    options = AnalysisOptions(quantiles, warmup=warmup, confidence=confidence, detailed=True, max_lag=1)
    if not (several := data if isinstance(data, Mapping) else {"": data}):
        raise ValueError("data must hold at least one series.")
    return drawing.tail({str(name): _studied(own, times, options) for name, own in several.items()}, ax)


def intervals(
    designs: Mapping[Any, Estimate | Analysis | Comparison] | Ranking,
    *,
    baseline: str | None = None,
    column: str | None = None,
    statistic: str = "mean",
    ax: "Axes | None" = None,
) -> "Axes":
    """Intervals side by side: of means, of differences from a baseline, or of gaps to the best.

    The windows of a clock become a curve, with a band that holds for all of them at once.

    Parameters
    ----------
    designs : mapping or Ranking
        From names to Estimates, Analyses or Comparisons.
    baseline : str, optional
        Its name, for the title of comparisons. By default, that which `compare_with_baseline` was given.
    column : str, optional
        Of a table with windows. The default is the first.
    statistic : str
        Of analyses, such as "mean" or "p99".
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> ax = fs.plot.intervals({"old": fs.mean_interval([5, 6, 7]), "new": fs.mean_interval([3, 4, 6])})
    """
    if isinstance(designs, Ranking):
        return drawing.intervals(designs.gaps, "mean less the best of the others", 0.0, ax)
    if isinstance(designs, TableAnalysis) and (curves := curves_of(designs)):
        column = arguments.choice("column", column or next(iter(curves)), curves)
        arguments.choice("statistic", statistic, designs[curves[column][0].names[0]].estimates())
        return window_curves(designs, column, statistic, ax)
    results = list(designs.values()) if isinstance(designs, Mapping) else []
    if not results or not all(isinstance(r, Estimate | Analysis | Comparison) for r in results):
        raise ValueError("designs must map names to Estimates, Analyses or Comparisons, or be a Ranking.")

    def estimate_of(result: Estimate | Analysis | Comparison) -> Estimate:
        if isinstance(result, Analysis):
            return result.estimates()[arguments.choice("statistic", statistic, result.estimates())]
        return result.difference if isinstance(result, Comparison) else result

    estimates = {name: estimate_of(result) for name, result in designs.items()}
    if isinstance(first := results[0], Comparison):
        baseline = baseline or baseline_of(first) or "the baseline"
        title = f"{listed_names(list(map(str, designs)))} against {baseline}"
        return drawing.intervals(estimates, f"difference from {baseline}", 0.0, ax, title)
    studies = [known_study(result) if isinstance(result, Analysis) else None for result in results]
    labels = {study.label if study else None for study in studies}
    return drawing.intervals(estimates, (labels.pop() if len(labels) == 1 else None) or "estimate", None, ax)


def sweep(
    result: Sweep,
    parameter: str | None = None,
    metric: str | None = None,
    *,
    statistic: str = "mean",
    ax: "Axes | None" = None,
) -> "Axes":
    """A metric against a numeric parameter, with its band. Each setting of the other parameters is a curve.

    Parameters
    ----------
    result : Sweep
        From `fastsim.sweep`.
    parameter : str, optional
        The default is the numeric one with the most values.
    metric : str, optional
        The default is the first.
    statistic : str
        Such as "mean" or "p99".
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> ax = fs.plot.sweep(fs.sweep(fs.models.MM1, {"arrival_rate": [0.3, 0.5, 0.7]}, 10_000, seed=1))
    """
    if not isinstance(result, Sweep):
        raise ValueError(f"result must come from sweep, not be a {type(result).__name__}.")
    return sweep_curves(result, parameter, metric, statistic, ax)
