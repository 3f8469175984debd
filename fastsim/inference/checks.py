"""The checks whose findings hold for every estimate of a series. The assumptions say which of them apply."""

import math
from typing import NamedTuple

from . import findings, several_runs, tails
from .drift import drift
from .findings import Finding, Found
from .independent import neighbour_correlation
from .precision import Precision
from .spectral import Spectrum
from .steady import SteadyState
from .tuning import TUNING


class Checked(NamedTuple):
    findings: Found
    disagreement: Finding | None = None  # apart, because a mean by the runs' own means does not mind it
    level_changes: bool = False  # along terminating runs, where that is no fault


def _matters(visit: findings.Visit, steady: SteadyState, precision: Precision) -> bool:
    """Not if the run reaches that level again, and is so long that the visit would not move its mean."""
    whole = steady.whole
    height = visit.height * whole.population_std
    recurs = whole.min <= whole.mean + height <= whole.max
    moves_mean = abs(height) * (visit.stop - visit.start) > precision.stderr * steady.batching.longest
    return moves_mean or not recurs


def _unsteadiness(steady: SteadyState, precision: Precision, spectrum: Spectrum) -> Finding | None:
    runs, found = [profile.cells for profile in steady.profiles], steady.found
    share_cut = 1 - steady.whole.length / sum(run.length for run in runs)
    periods = None if steady.cycle is None else steady.cycle.periods
    own: Finding | None = drift(steady.batching, precision.errors, spectrum, share_cut, periods)
    if own is None and found is not None:
        if found.visit and _matters(found.visit, steady, precision):
            own = found.visit
        elif found.unsettled:
            own = findings.Unsettled(steady.cut)
        elif abs(steady.bias) > TUNING.lasting_bias:
            own = findings.LastingBias(steady.bias)
    are_many = len(runs) >= TUNING.many_runs and not steady.assumptions.runs_are_processes
    if are_many and (own or several_runs.share_a_course(runs)):
        return findings.SharedCourse(len(runs))
    return own


def judges_length(steady: SteadyState) -> bool:
    """Whether a series can be too short.

    Benchmarks of one process, or of a few, have findings of their own.
    """
    observations, runs = steady.assumptions.observations, len(steady.kept)
    if steady.assumptions.runs_are_processes and not steady.copies:
        runs = steady.batching.runs  # some may end within the warm-up
    if observations == "processes":
        return runs > 1 or steady.n >= TUNING.many_processes
    return runs > 1 or observations != "iterations"


def _of_benchmark(steady: SteadyState) -> Finding | None:
    if judges_length(steady):
        return None
    if steady.assumptions.runs_are_processes:
        return findings.OneProcess(steady.n)
    if steady.precision is None or not steady.precision.shortness(steady.ess, TUNING.fewest_effective):
        return None
    errors = steady.precision.errors
    drifts = errors[1:].dot(errors[:-1]) > TUNING.process_drift_bar / math.sqrt(len(errors)) * errors.dot(
        errors
    )
    return findings.FewProcesses(len(errors)) if drifts or len(errors) < TUNING.fewest_processes else None


def _copied_runs(steady: SteadyState) -> Finding | None:
    named = tuple((steady.run_name(copy), steady.run_name(first)) for copy, first in steady.copies.items())
    return findings.CopiedRuns(named, len(steady.profiles)) if named else None


def _correlation(steady: SteadyState) -> Finding | None:
    """Among what is assumed to be independent: replications, or else runs."""
    if steady.assumptions.independent:
        correlation = neighbour_correlation(steady.batching.cells.means)
        return (
            findings.CorrelatedValues(correlation, steady.observed.skipped is None) if correlation else None
        )
    if steady.assumptions.runs_are_processes:
        return None
    runs = steady.batching.cells if steady.assumptions.clustered else steady.batching.totals
    correlation = neighbour_correlation(runs.means) if len(runs) >= TUNING.fewest_checked else None
    return findings.CorrelatedRuns(correlation) if correlation else None


def checked(steady: SteadyState, rhat: float | None) -> Checked:
    """The findings are in the order in which a user should see to them."""
    precision, terminating = steady.precision, steady.assumptions.terminating
    found: list[Finding | None] = [_copied_runs(steady), steady.dependence]
    if steady.observed.weighting == "weights":
        found.append(tails.dominant_weights(steady.batching))
    found += [_correlation(steady), _of_benchmark(steady)]
    if precision is None or (spectrum := precision.spectrum) is None:
        return Checked(tuple(each for each in found if each is not None))

    unsteadiness, disagreement = _unsteadiness(steady, precision, spectrum), None
    if not terminating:  # the mean of a whole run is well defined, whatever happens within it
        found.append(unsteadiness)
        if steady.batching.runs > 1:
            disagreement = several_runs.disagreement(steady, spectrum, rhat)
    is_alone = steady.batching.runs == 1 and not steady.assumptions.runs_are_processes
    if is_alone and unsteadiness is None and (hurst := spectrum.hurst_exponent()):
        found.append(findings.LongMemory(hurst))
    shared = tuple(each for each in found if each is not None)
    return Checked(shared, disagreement, terminating and unsteadiness is not None)
