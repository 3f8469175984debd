"""An analysis as a sequence of passes, so that several series can share each read of a file."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .. import arguments
from ..arguments.types import Executor, NanPolicy, Numbers, Warmup
from ..inference.quantiles import sketched
from ..inference.steady import SteadyState
from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..results.analysis import Analysis, study_of, with_study
from ..streaming.summariser import Reduction, Summariser
from ..summaries.profile import Profile, Recipe
from .detail import details
from .methods import Evidence, Method
from .rereading import Outcome, Passes, Rereading
from .selection import Selection

PlanKey = TypeVar("PlanKey", bound=Hashable)


@dataclass(frozen=True)
class AnalysisOptions:
    quantiles: Numbers = ()
    thresholds: Numbers = ()
    warmup: Warmup = "auto"
    confidence: float = 0.95
    nan_policy: NanPolicy = "raise"
    method: Method = field(default_factory=Method)
    detailed: bool = False  # whether to gather what the diagnostic plots need
    max_lag: int | None = None  # for those
    executor: Executor | None = None

    @property
    def rereads(self) -> bool:
        """Whether one pass cannot do."""
        return self.detailed or self.method.rereads


class Profiler(Summariser[Profile]):
    """The first pass."""

    on_grid = True

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        if recipe.sketch:
            self.chunk_size = CHUNK

    def summarise(self, chunk: Chunk, first_time: float) -> Profile:
        return Profile.of(chunk, self._recipe)

    def join(self, summaries: Sequence[Profile]) -> Profile:
        return Profile.join(summaries, self._recipe)


def analysis_plan(
    options: AnalysisOptions, end_times: Sequence[float | None], can_reread: bool, in_process: bool = False
) -> Passes[Analysis]:
    """One pass for the mean. Quantiles take more where the runs can be read again, and else a sketch."""
    ps = arguments.probabilities("quantiles", options.quantiles)
    omit = arguments.literal("nan_policy", options.nan_policy, NanPolicy) == "omit"
    confidence, cut = (
        arguments.probability("confidence", options.confidence),
        arguments.warmup(options.warmup),
    )
    recipe = Recipe(
        float(cut or 0), cut is None, arguments.thresholds(options.thresholds), bool(ps) and not can_reread
    )

    runs = [Reduction(Profiler(recipe), omit) for _ in end_times]
    yield runs
    profiles = [run.summary(end) for run, end in zip(runs, end_times, strict=True)]
    steady = SteadyState(profiles, recipe.known_cut, runs[0].state.timed)
    rereading = Rereading(steady, end_times, omit)

    if ps and can_reread:
        quantiles = yield from Selection(rereading).quantiles(ps, confidence)
    else:
        quantiles = sketched(steady, ps, confidence)
    omitted = sum(run.state.omitted for run in runs)
    analysis = steady.analysis(confidence, recipe.thresholds, quantiles, omitted)
    analysis = yield from options.method.applied(analysis, Evidence(steady, rereading, in_process=in_process))
    if options.detailed:
        found = yield from details(rereading, options.max_lag)
        analysis = with_study(analysis, replace(study_of(analysis), details=found))
    return analysis


def drive(
    plans: Mapping[PlanKey, Passes[Outcome]],
    feed: Callable[[Mapping[PlanKey, Sequence[Reduction[Any]]]], None],
) -> dict[PlanKey, Outcome]:
    """Run the plans in step. `feed` makes one pass: it gives each reduction its whole run."""
    results: dict[PlanKey, Outcome] = {}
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
