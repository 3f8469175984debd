"""An analysis as a sequence of passes, so that several series can share each read of a file."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Executor, NanPolicy, Numbers, Warmup
from ..inference import many_runs, weights
from ..inference.independent import dependence, neighbour_correlation, quantile_ranks, rank_estimate
from ..inference.quantiles import sketched
from ..inference.steady import SteadyState
from ..inputs.chunks import WEIGHTS, Chunk
from ..inputs.sources import CHUNK
from ..results.analysis import Analysis, study_of, with_caveat, with_note, with_study, without_caveats
from ..results.estimate import Estimate
from ..streaming.summariser import Reduction, Summariser
from ..summaries.profile import Profile, Recipe, cells_for_each
from . import sorting
from .detail import details
from .methods import Evidence, Method
from .rereading import Outcome, Passes, Rereading
from .selection import Selection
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

    @property
    def rereads(self) -> bool:
        """Whether one pass cannot do."""
        return self.detailed or self.method.rereads

    @property
    def omit(self) -> bool:
        return arguments.literal("nan_policy", self.nan_policy, NanPolicy) == "omit"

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

    in_process: bool = False  # each run is the iterations of one benchmark process
    outcomes: bool = False  # its values are truth values
    run_names: Sequence[str] = ()  # for messages
    period: tuple[float, float] | None = None  # the ends of its range, if it is an angle
    label: str | None = None  # its name and unit, for plots


def analysis_plan(
    options: AnalysisOptions, end_times: Sequence[float | None], can_reread: bool, kind: SeriesKind
) -> Passes[Analysis]:
    """One pass for the mean. Quantiles take more where the runs can be read again, and else a sketch."""
    ps, thresholds = (
        arguments.probabilities("quantiles", options.quantiles),
        arguments.thresholds(options.thresholds),
    )
    omit, confidence, cut = (
        options.omit,
        arguments.probability("confidence", options.confidence),
        options.known_cut(),
    )
    recipe = Recipe(
        float(cut or 0), cut is None, thresholds, bool(ps) and not can_reread, cells_for_each(len(end_times))
    )

    profiler = Profiler(recipe)
    runs = [Reduction(profiler, omit) for _ in end_times]
    yield runs
    profiles = [run.summary(end) for run, end in zip(runs, end_times, strict=True)]
    steady = SteadyState(profiles, recipe.known_cut, runs[0].state.weighted, kind.run_names)
    rereading, by_weights = Rereading(steady, end_times, omit), WEIGHTS in runs[0].state.columns
    if by_weights:
        if options.method.rereads:
            raise ValueError(f"{option('method', options.method.name)} takes no weights. Leave it out.")
        weights.check_kept_weight(steady)

    if ps and can_reread:
        quantiles = yield from _exact_quantiles(rereading, ps, confidence, options.independent)
    else:
        quantiles = sketched(steady, ps, confidence)
    analysis = steady.analysis(
        confidence, thresholds, quantiles, sum(run.state.omitted for run in runs), kind.label
    )

    outcomes = kind.outcomes or (options.independent and steady.is_binary)
    evidence = Evidence(steady, rereading, None, kind.in_process, options.independent, outcomes)
    analysis = yield from options.method.applied(analysis, evidence)
    if options.independent:
        for caveat in dependence(
            steady.batching.cells.means,
            (
                f"If they are the steps of one run, give {option('run_by', ())}, without "
                f"{option('independent', True)}."
            ),
        ):
            analysis = with_caveat(analysis, caveat)
    elif len(runs) > 1 and not kind.in_process:
        analysis = with_runs_checked(analysis, steady, options)
    if by_weights and (dominant := weights.dominant_weights(steady.batching)):
        analysis = with_caveat(analysis, dominant)

    if not (options.detailed or by_weights or options.independent):
        return analysis
    found = (yield from details(rereading, options.max_lag)) if options.detailed else ()
    study = replace(study_of(analysis), details=found, by_weights=by_weights, independent=options.independent)
    return with_study(analysis, study)


def _exact_quantiles(
    runs: Rereading, ps: Sequence[float], confidence: float, are_replications: bool
) -> Passes[dict[float, Estimate]]:
    n = round(runs.steady.whole.length)
    short = n <= sorting.MOST_SORTED
    if runs.steady.weighted or not are_replications:
        plan = (
            sorting.sorted_quantiles(runs, ps, confidence)
            if short
            else Selection(runs).quantiles(ps, confidence)
        )
        return (yield from plan)
    ranks = sorted({r for p in ps for r in quantile_ranks(n, p, confidence, "binomial") if 1 <= r <= n})
    values = (
        yield from sorting.order_statistics(runs, ranks) if short else Selection(runs).order_statistics(ranks)
    )
    return {p: rank_estimate(n, p, confidence, "binomial", values) for p in ps}


def with_runs_checked(analysis: Analysis, steady: SteadyState, options: AnalysisOptions) -> Analysis:
    """Whether the runs are independent, and whether they end before they settle."""
    if correlation := neighbour_correlation(np.array(analysis.run_means)):
        analysis = with_caveat(analysis, many_runs.runs_follow_each_other(correlation))
    drifts = any(warning.code == "not_stationary" for warning in steady.warnings)
    whole = options.method.name == "replication_deletion" and options.warmup == 0
    if whole:  # the mean of a whole run is well defined, whatever happens within it
        analysis = without_caveats(analysis, ("not_stationary", "runs_disagree"))
        return with_note(analysis, many_runs.WHOLE_RUN_NOTE) if drifts else analysis
    if analysis.runs < many_runs.MANY_RUNS:
        return analysis
    if drifts or many_runs.share_a_course([profile.cells for profile in steady.profiles]):
        return with_caveat(analysis, many_runs.shared_course(analysis.runs))
    return with_note(analysis, many_runs.cut_note()) if steady.cut and options.warmup == "auto" else analysis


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
