"""What the two sides of one comparison say of their ratio, on the scale of logarithms where that suits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..analysis.analyze import analyze_runs
from ..inference import log_ratios
from ..inference.log_ratios import LogRatio, Spread
from ..inference.long_run import BY_RUN_MEANS
from ..results.analysis import Analysis, study_of
from ..results.estimate import Estimate
from .matching import Match

ROUGH = 0.25  # the half-width of a mean over its value, from which a few wild values may be all that it shows


def _logs(analysis: Analysis) -> list[Floats]:
    return [log_ratios.run_logs(run) for run in study_of(analysis).kept if run.weight > 0]


def typical_value(analysis: Analysis, statistic: str) -> float:
    """The figure whose ratio is judged: for the mean of processes, a geometric one."""
    if statistic == "mean" and study_of(analysis).assumptions.runs_are_processes and analysis.min > 0:
        return math.exp(np.mean([logs.mean() for logs in _logs(analysis)]))
    return analysis.estimates()[statistic].value


def _relative_error(estimate: Estimate) -> Spread:
    return Spread(estimate.stderr / estimate.value, estimate.df or math.inf)


@dataclass(frozen=True)
class Trial:
    """One statistic of one match."""

    match: Match
    statistic: str
    log: LogRatio | None = None  # None where the estimates are compared as they are
    between: Spread | None = None  # the standard deviation between processes
    levels: tuple[Floats, ...] = ()  # each side's logarithm for each process, if there are several
    narrowed: tuple[Estimate, Estimate] | None = None  # in place of the sides' own estimates
    notes: tuple[str, ...] = ()

    @property
    def analyses(self) -> tuple[Analysis, Analysis]:
        return self.match.before.analysis, self.match.after.analysis

    @property
    def estimates(self) -> tuple[Estimate, Estimate]:
        before, after = (analysis.estimates()[self.statistic] for analysis in self.analyses)
        return self.narrowed or (before, after)

    @property
    def runs_are_processes(self) -> bool:
        return all(study_of(side).assumptions.runs_are_processes for side in self.analyses)

    @property
    def is_exact(self) -> bool:
        """Whether it is a count that never varied, as that of allocations."""
        is_count = self.runs_are_processes and self.match.before.info.unit not in ("s", "ops/s")
        return is_count and all(analysis.min == analysis.max for analysis in self.analyses)

    @property
    def is_positive(self) -> bool:
        return not self.statistic.startswith("P(") and all(analysis.min > 0 for analysis in self.analyses)


def _of_estimates(trial: Trial) -> LogRatio | None:
    before, after = trial.estimates
    if not math.isfinite(before.stderr + after.stderr):
        return None
    return LogRatio(
        math.log(after.value / before.value),
        _relative_error(before).plus(_relative_error(after)),
        "log ratio",
    )


def _of_traces(trial: Trial) -> LogRatio | None:
    sides = list(map(_logs, trial.analyses))
    if any(sum(map(len, runs)) < 2 for runs in sides):
        return None
    before, after = (analyze_runs(runs, warmup=0).mean for runs in sides)
    errors = [Spread(mean.stderr, mean.df or math.inf) for mean in (before, after)]
    return LogRatio(after.value - before.value, errors[0].plus(errors[1]), "mean of logarithms")


def _of_single_processes(trial: Trial) -> LogRatio:
    (before,), (after,) = map(_logs, trial.analyses)
    error = log_ratios.iteration_error(before).plus(log_ratios.iteration_error(after))
    return LogRatio(float(after.mean() - before.mean()), error, "mean of logarithms")


def _alone(trial: Trial, variation: float | None) -> Trial:
    """All that needs no other benchmark."""
    if trial.is_exact or not trial.is_positive:
        return trial
    is_mean, single = trial.statistic == "mean", all(analysis.runs == 1 for analysis in trial.analyses)
    if trial.runs_are_processes and is_mean and not single:
        return replace(
            trial, levels=tuple(np.array([logs.mean() for logs in _logs(side)]) for side in trial.analyses)
        )
    between = None
    if single and variation is not None:
        between = Spread(variation, math.inf)
    elif single and trial.runs_are_processes:
        between = Spread(log_ratios.ASSUMED_VARIATION, log_ratios.ASSUMED_DF)
    rough = not trial.narrowed and any(each.half_width > ROUGH * each.value for each in trial.estimates)
    replicated = any(
        study_of(side).assumptions.independent or side.mean.method == BY_RUN_MEANS for side in trial.analyses
    )
    if trial.runs_are_processes and is_mean:
        log: LogRatio | None = _of_single_processes(trial)
    elif rough and is_mean and not replicated:
        log = _of_traces(trial)
    else:
        log = _of_estimates(trial) if between is not None else None
    if log is None or between is None:
        return replace(trial, log=log)
    return replace(trial, log=log._replace(assumed=between.times(math.sqrt(2))), between=between)


def with_logs(trials: Sequence[Trial], variation: float | None) -> list[Trial]:
    """`variation` is that between processes, for sides with only one; None to assume it."""
    found = [_alone(trial, variation) for trial in trials]
    # Times vary more than counts do, so each kind borrows from its own.
    for are_times in (True, False):
        forked = [
            i
            for i, trial in enumerate(found)
            if trial.levels and (trial.match.before.info.unit in ("s", "ops/s")) == are_times
        ]
        spreads = log_ratios.moderated([log_ratios.pooled_spread(*found[i].levels) for i in forked])
        for i, between in zip(forked, spreads, strict=True):
            before, after = found[i].levels
            error = between.times(math.sqrt(1 / len(before) + 1 / len(after)))
            log = LogRatio(float(after.mean() - before.mean()), error, "moderated t")
            found[i] = replace(found[i], log=log, between=between)
    return found
