"""The steady-state analysis of one run or of several."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from .. import arguments
from ..accumulators.monitor import Numbers, Warmup
from ..accumulators.series import SeriesAccumulator
from ..accumulators.spread import Spread, ship
from ..chunks import TIMES
from ..partitions import partitioned
from ..results import Analysis
from ..sources import Trace, can_reread, rereadable
from ..threads import mapper_on
from .conditional import selected, selected_clock
from .methods import Method
from .passes import Options, drive, passes

Run = tuple[Any, Any, float | None]  # values, times and end time


def listed_runs(runs: Iterable[Any]) -> list[Any]:
    if isinstance(runs, Mapping | str) or not isinstance(runs, Iterable) or hasattr(runs, "columns"):
        raise ValueError(f"runs must be a list of runs, not {type(runs).__name__}.")
    if not (listed := list(runs)):
        raise ValueError("runs is empty. Give at least one run.")
    return listed


def _as_filed(values: Any, times: Any, end_time: float | None) -> list[Run]:
    """A series from a file may bring its own times, or hold several runs."""
    if not isinstance(values, Trace):
        return [(values, times, end_time)]
    return [(run, values.times if times is None else times, end_time) for run in values.runs or [values]]


def analyzed(runs: Sequence[Run], options: Options, where: Any = None) -> Analysis:
    in_process = all(isinstance(values, Trace) and values.in_process for values, _, _ in runs)
    runs = [run for given in runs for run in _as_filed(*given)]
    with ExitStack() as files:
        if where is not None:
            if len(runs) > 1:
                raise ValueError("where takes one run, but this series has several.")
            ((values, times, end),) = runs
            if times is not None:
                where = rereadable(where, "where", files)
                times, end = selected_clock(rereadable(times, "times", files), where, end)
            runs = [(selected(values, where), times, end)]
        if options.rereads:
            runs = [
                (rereadable(x, "values", files), rereadable(t, "times", files), end) for x, t, end in runs
            ]
        return _in_passes(runs, options, in_process)


def _in_passes(runs: Sequence[Run], options: Options, in_process: bool) -> Analysis:
    series = [{"values": values} | ({} if times is None else {TIMES: times}) for values, times, _ in runs]
    mapper = None if options.executor is None else mapper_on(options.executor)
    spreads = [found and Spread(found) for found in (partitioned(run, options.executor) for run in series)]

    def feed(waiting: Mapping[None, Sequence[SeriesAccumulator[Any]]]) -> None:
        accumulators = dict[Hashable, SeriesAccumulator[Any]](enumerate(waiting[None]))
        shipped = [(index, run) for index, run in enumerate(series) if mapper and not spreads[index]]
        if mapper and shipped:
            ship(accumulators, shipped, mapper)
        for index, (accumulator, spread) in enumerate(zip(waiting[None], spreads, strict=True)):
            try:
                if spread:
                    spread.feed({None: accumulator})
                elif not mapper:
                    accumulator.update(**series[index])
                if not accumulator.n:
                    accumulator._summary()  # says why there is nothing
            except ValueError as error:
                if len(runs) == 1:
                    raise
                raise ValueError(f"Run {index}: {error}") from error

    again = all(can_reread(values) and can_reread(times) for values, times, _ in runs)
    return drive({None: passes(options, [end for _, _, end in runs], again, in_process)}, feed)[None]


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
    where: Any = None,
    method: str | None = None,
    batches: int | None = None,
    batch_size: float | None = None,
    lags: int | None = None,
    state: float | None = None,
    executor: Any = None,
) -> Analysis:
    """Estimate the steady state of one run, with intervals that allow for its correlation.

    The run is assumed to become stationary, with a finite variance. Where it seems not to, or is too
    short to tell, an estimate is not `reliable` and its `warnings` say why.

    data: a sequence, an array, a pandas, Polars or Arrow column, a Dask array or series, a trace from
        `read`, or an iterable of chunks.
    times: if given, each value holds until the next time and the last until `end_time`, and every
        statistic is weighted by time.
    quantiles: probabilities. The values are exact, unless `data` can be read only once.
    thresholds: values c, for the tail probabilities P(X > c) in `exceedances`.
    warmup: "auto", or the number of observations to cut from the start.
    nan_policy: "raise", or "omit" to skip and count NaN, infinite and masked values.
    where: a mask. Every statistic is then conditional on it, as a ratio of sums over the selected steps,
        and `n` and `warmup` count selected observations.
    method: for the mean, in place of the default: "batch_means", "overlapping_batch_means" or "lugsail",
        with `batches` or `batch_size`; "lag_window", with `lags`; or "regenerative", with `state`.
    executor: a Dask client or a `concurrent.futures` executor, whose workers then summarise the data.

    >>> result = analyze(waits, quantiles=[0.99])
    >>> result.mean.low, result.mean.high, result.mean.reliable
    """
    if where is not None and method == "regenerative":
        raise ValueError("where would hide the regenerations. Give the sums to Regenerative.update_cycles.")
    chosen = Method(method, batches, batch_size, lags, state)
    options = Options(quantiles, thresholds, warmup, confidence, nan_policy, chosen, executor=executor)
    return analyzed([(data, times, end_time)], options, where)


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
    method: str | None = None,
    executor: Any = None,
) -> Analysis:
    """Estimate the common steady state of independent runs, of any lengths, as `analyze` does for one.

    Each element of `runs`, or each row of a matrix, is a run; `times` likewise. `end_time` is one time or
    one for each run. The same warm-up is cut from every run, and every kept observation counts alike.
    The interval includes the variation between runs, and runs that disagree give a warning.
    `method="replication_deletion"` gives the textbook's t interval on the means of the runs instead.

    >>> analyze_runs([chain_1, chain_2, chain_3]).mean
    """
    values = listed_runs(runs)
    clocks = [None] * len(values) if times is None else list(times)
    ends = arguments.several(end_time)
    ends *= len(values) if len(ends) == 1 else 1
    if len(clocks) != len(values) or len(ends) != len(values) or len({clock is None for clock in clocks}) > 1:
        raise ValueError(f"times and end_time must have an entry for each of the {len(values)} runs.")
    options = Options(
        quantiles, thresholds, warmup, confidence, nan_policy, Method(method), executor=executor
    )
    return analyzed(list(zip(values, clocks, ends, strict=True)), options)
