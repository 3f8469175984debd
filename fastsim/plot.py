"""Plots, drawn from summaries so that a trace of any length will do. Each takes `ax` and returns it.

`data` is whatever `analyze` takes. `trace` and `running_mean` also take a finished Analysis.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import arguments
from .accumulators.monitor import Numbers, Warmup
from .analysis.passes import Options
from .analysis.runs import analyze_runs, analyzed
from .report import drawing
from .results import Analysis, Comparison, Estimate, Ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["batch_sizes", "correlogram", "histogram", "intervals", "running_mean", "trace", "welch"]


def _studied(data: Any, times: Any, options: Options) -> Analysis:
    drawing.require_matplotlib()  # before a long pass, not after it
    if not isinstance(data, Analysis):
        return analyzed([(data, times, None)], options)
    if options.detailed or data._study is None:
        raise ValueError("data must be the trace itself for this plot. An Analysis keeps too little of it.")
    return data


def trace(data: Any, times: Any = None, *, warmup: Warmup = "auto", ax: "Axes | None" = None) -> "Axes":
    """The series with its cut. A long one shows the mean and the range of each of about 1,000 stretches."""
    return drawing.trace(_studied(data, times, Options(warmup=warmup)), ax)


def running_mean(
    data: Any,
    times: Any = None,
    *,
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean so far, after the cut. The band is the final interval, widened by the square-root law."""
    return drawing.running_mean(_studied(data, times, Options(warmup=warmup, confidence=confidence)), ax)


def welch(
    runs: Iterable[Any] | Analysis, *, half_window: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Welch's plot: the average across runs, smoothed over `half_window` observations on each side."""
    half_window = None if half_window is None else arguments.count("half_window", half_window)
    drawing.require_matplotlib()
    analysis = runs if isinstance(runs, Analysis) else analyze_runs(runs)
    return drawing.welch(analysis, half_window, ax)


def correlogram(
    data: Any, *, max_lag: int | None = None, warmup: Warmup = "auto", ax: "Axes | None" = None
) -> "Axes":
    """The autocorrelation after the cut, with the band in which that of independent values would stay."""
    max_lag = None if max_lag is None else arguments.count("max_lag", max_lag, 1, 2**20)
    return drawing.correlogram(
        _studied(data, None, Options(warmup=warmup, detailed=True, max_lag=max_lag)), ax
    )


def batch_sizes(data: Any, times: Any = None, *, warmup: Warmup = "auto", ax: "Axes | None" = None) -> "Axes":
    """The batch-means standard error against the batch size. It levels off once batches are independent."""
    return drawing.batch_sizes(_studied(data, times, Options(warmup=warmup, detailed=True, max_lag=1)), ax)


def histogram(
    data: Any,
    times: Any = None,
    *,
    quantiles: Numbers = (0.5, 0.9, 0.99),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The distribution after the cut, with each quantile and its interval."""
    options = Options(quantiles, warmup=warmup, confidence=confidence, detailed=True, max_lag=1)
    return drawing.histogram(_studied(data, times, options), ax)


def intervals(
    designs: Mapping[str, Estimate | Analysis | Comparison] | Ranking, *, ax: "Axes | None" = None
) -> "Axes":
    """Intervals side by side: of means, of differences from a baseline, or of gaps to the best."""
    if isinstance(designs, Ranking):
        return drawing.intervals(designs.gaps, "mean less the best of the others", 0.0, ax)
    results = list(designs.values()) if isinstance(designs, Mapping) else []
    if not results or not all(isinstance(r, Estimate | Analysis | Comparison) for r in results):
        raise ValueError("designs must map names to Estimates, Analyses or Comparisons, or be a Ranking.")
    estimates = {
        name: r.mean if isinstance(r, Analysis) else r.difference if isinstance(r, Comparison) else r
        for name, r in designs.items()
    }
    if all(isinstance(result, Comparison) for result in results):
        return drawing.intervals(estimates, "difference from the baseline", 0.0, ax)
    return drawing.intervals(estimates, "estimate", None, ax)
