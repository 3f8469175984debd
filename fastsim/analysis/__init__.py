"""The steady-state analysis of one run or of several."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .. import arguments
from ..accumulators.monitor import Numbers, Warmup
from ..accumulators.series import SeriesAccumulator
from ..results import Analysis
from ..sources import can_reread
from .passes import Options, drive, passes


def _analyze(runs: Sequence[tuple[Any, Any, float | None]], options: Options) -> Analysis:
    def feed(waiting: Mapping[None, Sequence[SeriesAccumulator[Any]]]) -> None:
        for index, (accumulator, (values, times, _)) in enumerate(zip(waiting[None], runs, strict=True)):
            try:
                if not accumulator.update(values, times).n:
                    accumulator._summary()  # says why there is nothing
            except ValueError as error:
                if len(runs) == 1:
                    raise
                raise ValueError(f"Run {index}: {error}") from error

    again = all(can_reread(values) and can_reread(times) for values, times, _ in runs)
    return drive({None: passes(options, [end for _, _, end in runs], again)}, feed)[None]


def analyze(
    data: Any,
    times: Any = None,
    *,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    end_time: float | None = None,
    nan_policy: str = "raise",
) -> Analysis:
    """Estimate the steady state of one run, with intervals that allow for its correlation.

    The run is assumed to become stationary, with a finite variance. Where it seems not to, or is too
    short to tell, an estimate is not `reliable` and its `warnings` say why.

    data: a sequence, an array, a pandas, Polars or Arrow column, a trace from `read`, or an iterable
        of chunks.
    times: if given, each value holds until the next time and the last until `end_time`, and every
        statistic is weighted by time.
    quantiles: probabilities. The values are exact, unless `data` can be read only once.
    thresholds: values c, for the tail probabilities P(X > c) in `exceedances`.
    warmup: "auto", or the number of observations to cut from the start.
    nan_policy: "raise", or "omit" to skip and count NaN, infinite and masked values.

    >>> result = analyze(waits, quantiles=[0.99])
    >>> result.mean.low, result.mean.high, result.mean.reliable
    """
    return _analyze([(data, times, end_time)], Options(quantiles, thresholds, warmup, confidence, nan_policy))


def analyze_runs(
    runs: Iterable[Any],
    times: Iterable[Any] | None = None,
    *,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    end_time: Numbers | None = None,
    nan_policy: str = "raise",
) -> Analysis:
    """Estimate the common steady state of independent runs, of any lengths, as `analyze` does for one.

    Each element of `runs`, or each row of a matrix, is a run; `times` likewise. `end_time` is one time or
    one for each run. The same warm-up is cut from every run, and every kept observation counts alike.
    The interval includes the variation between runs, and runs that disagree give a warning.

    >>> analyze_runs([chain_1, chain_2, chain_3]).mean
    """
    if isinstance(runs, Mapping | str) or not isinstance(runs, Iterable) or hasattr(runs, "columns"):
        raise ValueError(f"runs must be a list of runs, not {type(runs).__name__}.")
    values = list(runs)
    if not values:
        raise ValueError("runs is empty. Give at least one run.")
    clocks = [None] * len(values) if times is None else list(times)
    ends = arguments.several(end_time)
    ends *= len(values) if len(ends) == 1 else 1
    if len(clocks) != len(values) or len(ends) != len(values) or len({clock is None for clock in clocks}) > 1:
        raise ValueError(f"times and end_time must have an entry for each of the {len(values)} runs.")
    options = Options(quantiles, thresholds, warmup, confidence, nan_policy)
    return _analyze(list(zip(values, clocks, ends, strict=True)), options)
