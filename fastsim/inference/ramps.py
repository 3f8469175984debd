"""A ramp-down: the warm-up of a run that is read backwards."""

from dataclasses import replace

from ..results.analysis import Analysis, study_of, with_each_estimate
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from .warmup import find_cut

JUDGED_SHARE = 0.8  # of the run, from its end, so that a ramp-up does not count as the level


def ramp_down(analysis: Analysis) -> float:
    """The share of the observations that it takes, if the series is not stationary for that. Otherwise 0."""
    if all(warning.code != "not_stationary" for warning in analysis.mean.warnings):
        return 0.0
    study = study_of(analysis)
    runs = [run.after(max(study.cut, (1 - JUDGED_SHARE) * run.length)) for run in study.runs]
    backwards = [Cells(run.batches().table[::-1].copy()) for run in runs if len(run) > 1]
    if not backwards or (found := find_cut(backwards)).unsettled:
        return 0.0
    return found.position / max(run.length for run in study.runs)


def with_remedy_for_ramp(analysis: Analysis, options: str) -> Analysis:
    remedy = (
        f"It ends in a ramp-down or at another level. If that is no part of the test, cut it with {options}."
    )

    def advised(estimate: Estimate) -> Estimate:
        warnings = (replace(w, remedy=remedy) if w.code == "not_stationary" else w for w in estimate.warnings)
        return replace(estimate, warnings=tuple(warnings))

    return with_each_estimate(analysis, advised)
