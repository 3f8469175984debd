"""An analysis as a sequence of passes, so that several series can share each read of a file."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .. import arguments
from ..accumulators.monitor import Monitor, Numbers, Warmup, checked_quantiles, steady_state
from ..accumulators.series import SeriesAccumulator
from ..inference.quantiles import sketched
from ..results import Analysis
from .selection import Passes, Result, Selection

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Options:
    quantiles: Numbers
    thresholds: Numbers
    warmup: Warmup
    confidence: float
    nan_policy: str


def passes(options: Options, end_times: Sequence[float | None], can_reread: bool) -> Passes[Analysis]:
    """One pass for the mean. Quantiles take more where the runs can be read again, and else a sketch."""
    ps = checked_quantiles(options.quantiles)
    settings: dict[str, Any] = vars(options) | {"quantiles": () if can_reread else ps}
    settings["thresholds"] = arguments.several(options.thresholds)
    monitors = [Monitor(**settings) for _ in end_times]
    first = monitors[0]
    yield monitors
    steady, confidence = steady_state(monitors, end_times), first._confidence
    if ps and can_reread:
        quantiles = yield from Selection(steady, end_times, options.nan_policy).quantiles(ps, confidence)
    else:
        quantiles = sketched(steady, ps, confidence)
    omitted = sum(monitor.omitted for monitor in monitors)
    return steady.analysis(confidence, first._recipe.thresholds, quantiles, omitted)


def drive(
    plans: Mapping[Key, Passes[Result]],
    feed: Callable[[Mapping[Key, Sequence[SeriesAccumulator[Any]]]], None],
) -> dict[Key, Result]:
    """Run the plans in step. `feed` makes one pass: it gives each accumulator its whole run."""
    results: dict[Key, Result] = {}
    while True:
        waiting = {}
        for key, plan in plans.items():
            if key not in results:
                try:
                    waiting[key] = next(plan)
                except StopIteration as done:
                    results[key] = done.value
        if not waiting:
            return {key: results[key] for key in plans}
        feed(waiting)
