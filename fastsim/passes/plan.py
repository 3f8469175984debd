"""An analysis as a sequence of passes, so that several series can share each read of a file."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Executor, NanPolicy, Numbers, Warmup
from ..inference.assembly import Question, assembled
from ..inference.bounds import Bounds
from ..inference.passing import Outcome, Passes
from ..inference.quantiles import are_binomial, binomial_quantiles, paired_binomial
from ..inference.selection import Selection
from ..inference.steady import Observed, SteadyState
from ..inputs.assumptions import NO_ASSUMPTIONS, Assumptions
from ..inputs.chunks import WEIGHTS, Chunk
from ..inputs.sources import CHUNK
from ..results.analysis import Analysis
from ..results.estimate import Estimate
from ..streaming.summariser import Reduction, Summariser
from ..summaries.caching import cached
from ..summaries.excess import Excess
from ..summaries.grid import Clusters
from ..summaries.kept import Detail
from ..summaries.profile import Profile, Recipe, cells_for_each, sampled_of_each
from . import sorting
from .detail import details
from .excess import excesses
from .rereading import Rereading
from .sifting import RereadValues
from .textbook import Method
from .time_cut import TimeCut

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
    warmup_time: float | None = None
    independent: bool = False  # whether each observation is a replication
    shortfalls: Numbers = ()
    for_pairs: bool = (
        False  # whether its quantiles must be ready for pairing, even if that takes another pass
    )

    @property
    def rereads(self) -> bool:
        """Whether one pass cannot do."""
        return self.detailed or self.method.rereads

    @cached
    def omit(self) -> bool:
        return arguments.literal("nan_policy", self.nan_policy, NanPolicy) == "omit"

    @cached
    def question(self) -> Question:
        """Checked once for all the series of a table. Likewise the next."""
        ps = arguments.probabilities("quantiles", self.quantiles)
        confidence = arguments.probability("confidence", self.confidence)
        return Question(
            confidence, ps, self.method.name, arguments.probabilities("shortfalls", self.shortfalls)
        )

    @cached
    def checked_thresholds(self) -> tuple[float, ...]:
        return arguments.thresholds(self.thresholds)

    def known_cut(self) -> int | None:
        """The observations to cut, or None if they are to be found."""
        cut = arguments.warmup(self.warmup)
        if self.warmup_time is not None and cut is not None:
            raise ValueError(f"Give warmup or {option('warmup_time')}, not both.")
        if self.independent and (cut or self.warmup_time is not None or self.method.name is not None):
            raise ValueError(
                f"With {option('independent', True)} nothing is cut and the method is fixed, so give neither."
            )
        return 0 if self.independent or self.warmup_time is not None else cut

    def after_marked(self, marked: int) -> "AnalysisOptions":
        """For a file that marks so many rows as warm-up. A given cut that covers them includes them."""
        cut = arguments.warmup(self.warmup)
        return replace(self, warmup=cut - marked) if marked and cut is not None and cut >= marked else self

    def check(self) -> None:
        """Before any work, so that a bad option is not blamed on a series."""
        arguments.probabilities("quantiles", self.quantiles)
        arguments.probabilities("shortfalls", self.shortfalls)
        arguments.thresholds(self.thresholds)
        arguments.probability("confidence", self.confidence)
        self.known_cut()
        self.time_cut()
        arguments.literal("nan_policy", self.nan_policy, NanPolicy)

    def time_cut(self) -> TimeCut | None:
        if self.warmup_time is None:
            return None
        return TimeCut(arguments.not_negative("warmup_time", self.warmup_time), self.omit)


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
        return summaries[0] if len(summaries) == 1 else Profile.join(summaries, self._recipe)


class SeriesKind(NamedTuple):
    """What the source of a series says of it."""

    assumptions: Assumptions = NO_ASSUMPTIONS
    run_names: Sequence[str] = ()  # for messages
    period: tuple[float, float] | None = None  # the ends of its range, if it is an angle
    label: str | None = None  # its name and unit, for plots
    clusters: Clusters | None = None  # if its one run is really several replications, end to end
    resolution: float = 0.0  # as in Observed


@dataclass(frozen=True)
class _FurtherPasses:
    """Those that follow the first, as the analysis asks for them."""

    options: AnalysisOptions
    end_times: Sequence[float | None]

    def _runs(self, steady: SteadyState) -> Rereading:
        return Rereading(steady, self.end_times, self.options.omit)

    def quantiles(self, steady: SteadyState, question: Question) -> Passes[dict[float, Bounds]]:
        if not (ps := question.ranked):
            return {}
        runs, n = self._runs(steady), round(steady.whole.length)
        confidence, short = question.confidence, n <= sorting.MOST_SORTED
        selection = Selection(steady, RereadValues(runs))
        if not are_binomial(steady):
            plan = (
                sorting.sorted_quantiles(runs, ps, confidence)
                if short
                else selection.quantiles(ps, steady.batching, confidence)
            )
            return (yield from plan)
        values_at = functools.partial(sorting.order_statistics, runs) if short else selection.order_statistics
        found = yield from binomial_quantiles(n, ps, confidence, values_at)
        if not self.options.for_pairs:
            return found
        beyond = yield from excesses(runs, [own.value for own in found.values()])
        return {
            p: paired_binomial(p, found[p], own.weights, confidence)
            for p, own in zip(ps, beyond, strict=True)
        }

    def excesses(self, steady: SteadyState, values: Sequence[float]) -> Passes[list[Excess]]:
        return excesses(self._runs(steady), values)

    def textbook_mean(self, steady: SteadyState, confidence: float) -> Passes[tuple[Estimate, list[str]]]:
        return self.options.method.estimate(self._runs(steady), confidence)

    def details(self, steady: SteadyState) -> Passes[list[Detail]]:
        options = self.options
        return (
            (yield from details(self._runs(steady), options.max_lag, options.confidence))
            if options.detailed
            else []
        )


@functools.lru_cache(maxsize=16)
def _recipe(cut: int | None, thresholds: tuple[float, ...], sketch: bool, runs: int) -> Recipe:
    return Recipe(
        float(cut or 0), cut is None, thresholds, sketch, cells_for_each(runs), sampled_of_each(runs)
    )


def recipe_for(options: AnalysisOptions, runs: int, can_reread: bool) -> Recipe:
    sketch = not can_reread and bool(options.question.ranked)
    return _recipe(options.known_cut(), options.checked_thresholds, sketch, runs)


def analysis_plan(
    options: AnalysisOptions, end_times: Sequence[float | None], can_reread: bool, kind: SeriesKind
) -> Passes[Analysis]:
    """One pass for the mean. Quantiles take more where the runs can be read again, and else a sketch."""
    recipe = recipe_for(options, len(end_times), can_reread)
    recipe = replace(recipe, clusters=kind.clusters) if kind.clusters else recipe
    profiler = Profiler(recipe)
    runs = [Reduction(profiler, options.omit) for _ in end_times]
    yield runs
    first = runs[0].state
    observed = Observed(
        [run.summary(end) for run, end in zip(runs, end_times, strict=True)],
        recipe,
        "weights" if WEIGHTS in first.columns else "time" if first.weighted else None,
        sum(run.state.omitted for run in runs),
    )
    return (yield from plan_after_first_pass(observed, options, end_times if can_reread else None, kind))


def plan_after_first_pass(
    observed: Observed, options: AnalysisOptions, end_times: Sequence[float | None] | None, kind: SeriesKind
) -> Passes[Analysis]:
    """Without `end_times`, the runs cannot be read again."""
    observed = observed._replace(run_names=kind.run_names, label=kind.label, resolution=kind.resolution)
    assumptions = kind.assumptions.given(options.method.name, options.warmup, options.independent)
    if kind.clusters:
        assumptions = replace(assumptions, observations="rows in clusters")
    further = None if end_times is None else _FurtherPasses(options, end_times)
    return assembled(observed, assumptions, options.question, further)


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
