"""What many runs show together, and no single one could."""

import math
from collections.abc import Sequence

import numpy as np

from ..arguments.spelling import option
from ..results.estimate import Caveat
from ..summaries.cells import Cells
from .student import t_quantile

MANY_RUNS = 8
COURSE_LEVEL = 0.9995  # of each test for a course
SEGMENTS = 4  # of the second half of a run
SLOPE, BEND = np.array([-3.0, -1.0, 1.0, 3.0]), np.array([1.0, -1.0, -1.0, 1.0])  # contrasts among them


def share_a_course(runs: Sequence[Cells]) -> bool:
    """Whether the runs' second halves rise, fall or bend alike. The runs are the replications of a t test."""
    profiles = []
    for run in runs:
        places = run.edges[-1] * (1 + np.arange(SEGMENTS + 1) / SEGMENTS) / 2
        segments = run.pool(run.edges.searchsorted(places))
        if segments.weights.all():
            profiles.append(segments.deviations(runs[0]))
    if len(profiles) < MANY_RUNS:
        return False
    contrasts = np.array(profiles).dot(np.column_stack((SLOPE, BEND)))
    stderrs = contrasts.std(axis=0, ddof=1) / math.sqrt(len(profiles))
    return bool(
        np.any(np.abs(contrasts.mean(axis=0)) > t_quantile(COURSE_LEVEL, len(profiles) - 1) * stderrs)
    )


def _whole_runs() -> str:
    return f"{option('warmup', 0)} and {option('method', 'replication_deletion')}"


def shared_course(runs: int) -> Caveat:
    return Caveat(
        "not_stationary",
        f"Not stationary: the {runs:,} runs share a course to their end.",
        f"If each is a whole day or job, keep all of it, with {_whole_runs()}. For a steady state, run each "
        "much longer.",
    )


def cut_note() -> str:
    return (
        "The start of each run was cut as warm-up. If each is a whole day or job, keep all of it, with "
        f"{_whole_runs()}."
    )


WHOLE_RUN_NOTE = "The level changes along the runs, so this describes a whole run, and not a steady state."


def more_runs_than_steps(runs: int, steps: int) -> Caveat:
    return Caveat(
        "unclear_rows",
        f"The matrix was read as {runs:,} runs of {steps:,} steps, but its rows may be steps, as in emcee "
        "and in frames.",
        (
            "If its columns are runs, give its transpose. If they are different series, give it to "
            f"analyze_table with {option('axes', ('step', 'series'))}. If the rows are runs indeed, give a "
            "list of them."
        ),
    )


def runs_follow_each_other(correlation: float) -> Caveat:
    return Caveat(
        "correlated",
        f"The means of neighbouring runs are correlated ({correlation:.2f}), so the runs are not "
        "independent.",
        "If they are consecutive parts of one run, join them. Runs that were sorted, or are of several "
        "designs, also look like this.",
    )
