"""The Monitors of several replications, pooled as runs."""

from collections.abc import Sequence
from dataclasses import replace

from .. import arguments
from ..accumulators.monitor import Monitor, summary_of
from ..arguments.types import Warmup
from ..inference.quantiles import sketched
from ..inference.steady import SteadyState
from ..results.analysis import Analysis
from .methods import Evidence
from .plan import AnalysisOptions, with_runs_checked
from .rereading import without_passes


def pooled_monitors(
    monitors: Sequence[Monitor], end_times: Sequence[float | None], options: AnalysisOptions
) -> Analysis:
    """Their own options apply. Those of the call may ask only for what the Monitors have kept."""
    summaries = [summary_of(monitor, end) for monitor, end in zip(monitors, end_times, strict=True)]
    first, recipe = summaries[0], summaries[0].recipe
    if any((other.recipe, other.timed) != (recipe, first.timed) for other in summaries):
        raise ValueError("These Monitors differ in their options, or only some have times. Make them alike.")
    ps = arguments.probabilities("quantiles", options.quantiles) or first.quantiles
    lacking = {
        "quantiles": bool(ps) and not recipe.sketch,
        "thresholds": arguments.thresholds(options.thresholds) not in ((), recipe.thresholds),
        "warmup": options.known_cut() not in (None, recipe.known_cut) or options.warmup_time is not None,
    }
    if names := [name for name in lacking if lacking[name]]:
        raise ValueError(f"A Monitor keeps no observations, so give {names[0]} to each one when it is made.")
    if options.method.rereads:
        raise ValueError('Monitors take method="spectral" or method="replication_deletion".')

    is_default = options.confidence == AnalysisOptions.confidence
    confidence = first.confidence if is_default else arguments.probability("confidence", options.confidence)
    steady = SteadyState([summary.profile for summary in summaries], recipe.known_cut, first.timed)
    omitted = sum(monitor.omitted for monitor in monitors)
    analysis = steady.analysis(confidence, recipe.thresholds, sketched(steady, ps, confidence), omitted)
    analysis = without_passes(options.method.applied(analysis, Evidence(steady)))
    if len(monitors) == 1:
        return analysis
    warmup: Warmup = "auto" if recipe.known_cut is None else int(recipe.known_cut)
    return with_runs_checked(analysis, steady, replace(options, warmup=warmup))
