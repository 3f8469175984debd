"""Whether a run may stop. A Monitor and a simulation both ask here."""

from ..arguments.checks import Target
from ..results.analysis import Analysis
from ..results.estimate import Estimate

FEWEST_TO_STOP = 100  # observations; fewer can look precise by chance
# Without this floor, a queue that stopped itself at 15% covered 91 to 93%: a calm stretch ends the run.
EFFECTIVE_TO_STOP = 400


def unmet_estimates(
    analysis: Analysis, target: Target, statistic: str | None = None, correlated: bool = True
) -> list[Estimate]:
    """Those that are not yet reliable and precise, of all or of the one named `statistic`."""
    estimates = analysis.estimates()
    if statistic is not None:
        if statistic not in estimates:
            raise ValueError(f"statistic must be one of {list(estimates)}, not {statistic!r}.")
        estimates = {statistic: estimates[statistic]}
    if correlated and analysis.ess < EFFECTIVE_TO_STOP:
        return list(estimates.values())
    return [e for e in estimates.values() if not (e.reliable and e.half_width <= target.half_width(e.value))]
