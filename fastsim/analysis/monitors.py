"""The Monitors of several replications, pooled as runs."""

from collections.abc import Sequence
from dataclasses import replace

from .. import arguments
from ..accumulators.monitor import Monitor, held_by
from ..inference.assembly import Question, analysis_of
from ..inputs.assumptions import NO_ASSUMPTIONS
from ..passes.plan import AnalysisOptions
from ..results.analysis import Analysis
from ..summaries.profile import cells_for_each


def pooled_monitors(
    monitors: Sequence[Monitor], end_times: Sequence[float | None], options: AnalysisOptions
) -> Analysis:
    """Their own options apply. Those of the call may ask only for what the Monitors have kept."""
    held = [held_by(monitor, end) for monitor, end in zip(monitors, end_times, strict=True)]
    (first, asked), runs = held[0], [observed for observed, _ in held]
    recipe = first.recipe
    if any((other.recipe, other.weighting) != (recipe, first.weighting) for other in runs):
        raise ValueError("These Monitors differ in their options, or only some have times. Make them alike.")
    ps = arguments.probabilities("quantiles", options.quantiles) or asked.quantiles
    beyond = arguments.probabilities("shortfalls", options.shortfalls) or asked.shortfalls
    lacking = {
        "shortfalls": bool(beyond) and not recipe.sketch,
        "quantiles": bool(ps) and not recipe.sketch,
        "thresholds": arguments.thresholds(options.thresholds) not in ((), recipe.thresholds),
        "warmup": options.known_cut() not in (None, recipe.known_cut) or options.warmup_time is not None,
    }
    if names := [name for name in lacking if lacking[name]]:
        raise ValueError(f"A Monitor keeps no observations, so give {names[0]} to each one when it is made.")
    if options.method.rereads:
        raise ValueError('Monitors take method="spectral" or method="replication_deletion".')

    is_default = options.confidence == AnalysisOptions.confidence
    confidence = asked.confidence if is_default else arguments.probability("confidence", options.confidence)
    pooled = first._replace(
        profiles=[run.profiles[0] for run in runs], omitted=sum(run.omitted for run in runs)
    )
    if (most_cells := cells_for_each(len(runs))) < recipe.most_cells:  # as so many runs of a table would get
        fewer = replace(recipe, most_cells=most_cells)
        profiles = [
            replace(run, cells=run.cells.regroup(fewer.cells(run.cells.length))) for run in pooled.profiles
        ]
        pooled = pooled._replace(profiles=profiles, recipe=fewer)
    assumptions = NO_ASSUMPTIONS.given(options.method.name, recipe.known_cut)
    return analysis_of(pooled, assumptions, Question(confidence, ps, options.method.name, beyond))
