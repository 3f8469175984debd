"""What a part of one side does to a comparison: a start that was cut, an outage, or one wild value."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..inference.student import t_quantile
from ..results.analysis import Analysis
from ..results.estimate import Caveat, Estimate
from .evidence import Trial, typical_value
from .failures import counts_failures
from .matching import Match, Unjudged

CUTS_MATTER = 0.05  # stands in where there is no margin
# A side has a phase of its own if its correlation inflates its variance so many times more than the other's
# does. That counts as a change if it multiplies the estimate by so much, which a noisy machine seldom does.
PHASE_INFLATION, PHASE_RATIO = 25.0, 2.0
WILD_SHARE, FEWEST_BESIDE_WILD = 0.99, 4  # of the variance, in one value; and the other values


def hidden_by_cut(trial: Trial, difference: Estimate, margin: float) -> Caveat | None:
    """Where the cut part of one side would take the ratio across the margin. Like starts cancel."""
    sides, statistic = (trial.match.before, trial.match.after), trial.statistic
    if not any(side.uncut for side in sides):
        return None
    uncut = [side.uncut or side.analysis for side in sides]
    cut_values, whole_values = (
        [typical_value(analysis, statistic) for analysis in analyses] for analyses in (trial.analyses, uncut)
    )

    def direction(before: float, after: float) -> float:
        is_beyond = abs(after - before) > (margin or CUTS_MATTER) * abs(before)
        return math.copysign(1.0, after - before) if is_beyond else 0.0

    moves = [whole - cut for whole, cut in zip(whole_values, cut_values, strict=True)]
    is_one_sided = abs(moves[1] - moves[0]) > max(*(abs(move) / 2 for move in moves), difference.half_width)
    if not is_one_sided or direction(*cut_values) == direction(*whole_values):
        return None
    before, after = (1 - analysis.kept / analysis.n for analysis in trial.analyses)
    with_cut, without = (
        " and ".join(f"{analysis.estimates()[statistic].value:.3g}" for analysis in analyses)
        for analyses in (trial.analyses, uncut)
    )
    cause = (
        f"{before:.1%} of the baseline and {after:.1%} of the candidate were cut as warm-up. That leaves a "
        f"{statistic} of {with_cut}; with nothing cut, it is {without}."
    )
    return Caveat(
        "different_warmups", cause, "If the start counts, give --warmup 0. --report shows both runs."
    )


def _inflation(analysis: Analysis) -> float:
    return max(analysis.inflation, 1.0) if analysis.std else 1.0


def _narrowed(estimate: Estimate, analysis: Analysis, factor: float) -> Estimate:
    multiple = t_quantile(estimate.confidence, math.inf)
    stderr = estimate.stderr
    if math.isinf(stderr):  # a quantile's interval may reach beyond the sample
        stderr = (min(estimate.high, analysis.max) - max(estimate.low, analysis.min)) / multiple
    low, high = (estimate.value + sign * multiple * stderr * factor for sign in (-1, 1))
    return replace(estimate, low=low, high=high, stderr=stderr * factor, df=None)


def with_phase_as_change(trial: Trial) -> Trial:
    """An outage widens the interval of its side so far that it would hide itself.

    If nothing had changed, that side would be as little correlated as the other. So it is tested with the
    error that it would then have.
    """
    inflations, estimates = list(map(_inflation, trial.analyses)), list(trial.estimates)
    odd = inflations.index(max(inflations))
    if trial.runs_are_processes or max(inflations) < PHASE_INFLATION * min(inflations):
        return trial
    lower, higher = sorted(estimate.value for estimate in estimates)
    side = (trial.match.before, trial.match.after)[odd]
    is_large = higher > PHASE_RATIO * lower >= 0 or counts_failures(side.name, side.info, side.analysis)
    if side.analysis.mean.reliable or side.analysis.runs > 1 or not is_large:
        return trial
    estimates[odd] = _narrowed(estimates[odd], side.analysis, math.sqrt(min(inflations) / max(inflations)))
    note = (
        f"The {('baseline', 'candidate')[odd]} has a phase unlike its rest, which the other side lacks. That "
        "counts as a change, and not as noise."
    )
    return replace(trial, narrowed=(estimates[0], estimates[1]), notes=(note,))


def wild_values(match: Match) -> Iterator[Unjudged]:
    """A code such as -9999 leaves any comparison undecided. Logarithms tame only a positive one."""
    for side in (match.before, match.after):
        lowest, count = side.analysis.min, side.analysis.kept
        if lowest >= 0 or count <= FEWEST_BESIDE_WILD or not side.analysis.std:
            continue
        distance = (side.analysis.mean.value - lowest) / side.analysis.std
        if distance**2 * count / (count - 1) ** 2 > WILD_SHARE:
            cause = (
                f'one value of "{side.name}", {lowest:g}, drowns all the others. If it stands for a missing '
                "value, leave its cell empty."
            )
            yield Unjudged(match.name, side.file, cause)
