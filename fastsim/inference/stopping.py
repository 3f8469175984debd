"""Whether a run may stop. A Monitor, a simulation and a pipe all ask here."""

import math
from dataclasses import replace

from ..arguments.checks import Target
from ..results.analysis import Analysis, of_replications, with_each_estimate
from ..results.estimate import Estimate
from .findings import BudgetSpent
from .tuning import TUNING


def unmet_estimates(analysis: Analysis, target: Target, statistic: str | None = None) -> list[Estimate]:
    """Those that are not yet reliable and precise, of all or of the one named `statistic`."""
    estimates = analysis.estimates()
    if statistic is not None:
        if statistic not in estimates:
            raise ValueError(f"statistic must be one of {list(estimates)}, not {statistic!r}.")
        estimates = {statistic: estimates[statistic]}

    # The share beyond each. A tail that has been quiet so far only seems better known than the mean.
    beyond = (each.value for each in analysis.exceedances.values())
    shares = [None, *analysis.quantiles, *analysis.shortfalls, *beyond]
    share_of = dict(zip(analysis.estimates(), shares, strict=True))

    def is_met(share: float | None, estimate: Estimate) -> bool:
        in_tail = math.inf if share is None else min(share, 1 - share) * analysis.ess
        is_long = analysis.ess >= TUNING.effective_to_stop and in_tail >= TUNING.in_tail_to_stop
        is_precise = estimate.reliable and estimate.half_width <= target.half_width(estimate.value)
        return is_precise and (is_long or of_replications(analysis))

    return [estimate for label, estimate in estimates.items() if not is_met(share_of[label], estimate)]


def marked_if_short(
    analysis: Analysis, target: Target, statistic: str | None, is_input: bool = False
) -> Analysis:
    """With a warning on each estimate that has not met the target, when a budget or an input has ended."""
    unmet = unmet_estimates(analysis, target, statistic)

    def marked(e: Estimate) -> Estimate:
        spent = BudgetSpent(analysis.n, e.half_width, target.half_width(e.value), is_input).caveat()
        return replace(e, warnings=(*e.warnings, spent)) if any(e is short for short in unmet) else e

    return with_each_estimate(analysis, marked)
