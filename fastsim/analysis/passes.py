"""An analysis as a sequence of passes, so that several series can share each read of a file."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .. import arguments
from ..accumulators.monitor import Monitor, Numbers, Warmup, checked_quantiles, joint_analysis, steady_state
from ..accumulators.series import SeriesAccumulator
from ..accumulators.state import State
from ..inference.steady_state import Study
from ..results import Analysis
from .detail import details
from .methods import Method
from .rereading import Passes, Rereading, Result
from .selection import Selection

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Options:
    quantiles: Numbers = ()
    thresholds: Numbers = ()
    warmup: Warmup = "auto"
    confidence: float = 0.95
    nan_policy: str = "raise"
    method: Method = field(default_factory=Method)
    detailed: bool = False  # whether to gather what the diagnostic plots need
    max_lag: int | None = None  # for those
    executor: Any = None

    @property
    def rereads(self) -> bool:
        """Whether one pass cannot do."""
        return self.detailed or self.method.rereads


def passes(
    options: Options, end_times: Sequence[float | None], can_reread: bool, in_process: bool = False
) -> Passes[Analysis]:
    """One pass for the mean. Quantiles take more where the runs can be read again, and else a sketch."""
    ps, thresholds = checked_quantiles(options.quantiles), arguments.several(options.thresholds)
    monitors = [
        Monitor(
            quantiles=() if can_reread else ps,
            thresholds=thresholds,
            warmup=options.warmup,
            confidence=options.confidence,
            nan_policy=options.nan_policy,
        )
        for _ in end_times
    ]
    for monitor in monitors:
        monitor._commit(State())  # these are never merged, so they need no replay
    yield monitors
    runs = Rereading(steady_state(monitors, end_times), end_times, options.nan_policy)
    analysis = joint_analysis(monitors, runs.steady)
    if ps and can_reread:
        exact = yield from Selection(runs).quantiles(ps, analysis.mean.confidence)
        analysis = replace(analysis, quantiles=exact)
    analysis = yield from options.method.applied(analysis, runs, in_process)
    if options.detailed:
        analysis = replace(analysis, _study=Study(runs.steady, (yield from details(runs, options.max_lag))))
    return analysis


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
