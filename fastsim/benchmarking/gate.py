"""Matched series, judged together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.compare import compare
from ..inference.log_ratios import ASSUMED_VARIATION, VARIATION_DF, LogRatio, Spread, pooled_spread
from ..inference.student import t_quantile
from ..results.comparison import Comparison
from ..results.estimate import Caveat, Estimate
from ..results.table import SeriesInfo
from .changes import Change, Changes, SuiteMean, comparison_of, verdict_of
from .cuts import hidden_by_cut, wild_values, with_phase_as_change
from .evidence import Trial, with_logs
from .failures import full_success, lack_of
from .matching import Match, Matching, check_pairs
from .preferences import Preferences
from .throughput import by_throughput

# So few observations of a trace show too little of their warm-up and correlation: runs of 20 gave 6% false
# alarms. If one is flagged, it must clear a risk this many times smaller.
FEW, STRICTER = 100, 3
POWER_Z = 0.84  # standard errors beyond the bar, for a change to be found four times in five
MOST_PROCESSES = 10_000
FEWEST_ALIKE = 3  # rows; fewer that agree may be one summary and its total, and show no constant
FAILURES_APART, SPANS_APART = 0.01, 1.5
_MET_BY_LOGS = ("heavy_tails", "few_tail_observations", "constant", "one_process")


def exact_comparison(before: float, after: float, margin: float, confidence: float) -> Comparison:
    """Of counts that do not vary. Any rise from 0 is beyond any margin."""

    def known(value: float) -> Estimate:
        return Estimate(value, value, value, 0.0, confidence, "exact")

    if before == after:
        return Comparison(known(0.0), known(1.0), "equivalent")
    if before <= 0:
        return Comparison(known(after - before), known(math.nan), "higher" if after > before else "lower")
    return Comparison(known(after - before), known(after / before), verdict_of(known(after / before), margin))


def _failures_differ(match: Match) -> Caveat | None:
    before, after = match.before.info.failed_requests or 0.0, match.after.info.failed_requests or 0.0
    if abs(after - before) < FAILURES_APART:
        return None
    return Caveat(
        "failed_requests",
        f"{before:.1%} of the baseline's requests failed, and {after:.1%} of the candidate's. A failure is "
        "often quick.",
        'Compare the column "success" too.',
    )


def _spans_differ(match: Match) -> tuple[str, ...]:
    before, after = match.before.info.duration, match.after.info.duration
    if before is None or after is None or max(before, after) <= SPANS_APART * min(before, after):
        return ()
    return (
        f"The baseline's clock spans {before:.4g}, and the candidate's {after:.4g}. If one of them died "
        "early, that does not show in these figures.",
    )


def _warnings(trial: Trial, variation: float | None) -> list[Caveat]:
    """For a ratio of logarithms."""
    warnings = [
        replace(warning, cause=f"{side}: {warning.cause}")
        for side, estimate in zip(("baseline", "candidate"), trial.estimates, strict=True)
        for warning in estimate.warnings
        if warning.code not in _MET_BY_LOGS or (warning.code != "one_process" and trial.statistic != "mean")
    ]
    if trial.runs_are_processes and not trial.levels:
        assumed = (
            f"about {ASSUMED_VARIATION:.0%}, and now and then far more"
            if variation is None
            else f"{100 * variation:g}%"
        )
        cause = f"Each side ran in one process, so processes were assumed to differ by {assumed}."
        remedy = "Run five or more a side, as forks or as files in a folder."
        if variation is None:
            remedy += " If you know by how much they differ, give --process-variation."
        warnings.insert(0, Caveat("one_process", cause, remedy))
    return warnings


def _comparison(
    trial: Trial, margin: float, risk: float, paired: bool, variation: float | None
) -> Comparison:
    before, after = trial.estimates
    if trial.is_exact:
        return exact_comparison(before.value, after.value, margin, 1 - risk)
    flagged = (
        side.n < FEW and not e.reliable for side, e in zip(trial.analyses, trial.estimates, strict=True)
    )
    level = 1 - (risk / STRICTER if any(flagged) and not trial.runs_are_processes else risk)
    if trial.log is not None:
        return comparison_of(trial.log.estimate(level, _warnings(trial, variation)), before.value, margin)
    if paired:
        found = compare(
            *trial.analyses,
            method="paired",
            relative_margin=margin,
            confidence=level,
            statistic=trial.statistic,
        )
    else:
        found = compare(before, after, relative_margin=margin, confidence=level)
    if before.value == 0 and found.difference.low > 0:
        return replace(found, verdict="higher")
    if found.ratio.low >= 0 or min(analysis.min for analysis in trial.analyses) < 0:
        return found
    # Values that are never negative have a least ratio, even if the baseline may be 0.
    least = 1 + found.difference.low / before.high if found.difference.low > 0 else 0.0
    return replace(found, ratio=replace(found.ratio, low=least if math.isinf(found.ratio.low) else 0.0))


def _by_failures(change: Change, trial: Trial) -> Change:
    """Of 99.9% successes, 95.5% is within any usual margin, but 45 times as many fail."""
    full = full_success(change.name, trial.match.before.info, trial.analyses)
    if full is None or not change.higher_is_better or change.statistic != "mean":
        return change
    before, after = (lack_of(estimate, full) for estimate in change.estimates)
    level = change.comparison.difference.confidence
    verdict = compare(before, after, relative_margin=change.margin, confidence=level).verdict
    if verdict not in ("higher", "lower"):
        return change
    note = f"It is judged by its failures, which went from {before.value:.2%} to {after.value:.2%}."
    comparison = replace(change.comparison, verdict="lower" if verdict == "higher" else "higher")
    return replace(change, comparison=comparison, own_notes=(*change.own_notes, note))


def _held_back(change: Change, trial: Trial, by_cut: Caveat | None) -> Change:
    """Sides that did different things, or whose rows are unclear, are not shown to be as good."""
    differences = tuple(filter(None, (_failures_differ(trial.match), by_cut)))
    found = change.comparison
    difference, ratio = (
        replace(e, warnings=(*differences, *e.warnings)) for e in (found.difference, found.ratio)
    )
    is_unclear = any(warning.code in ("unclear_rows", "not_a_trace") for warning in ratio.warnings)
    is_one_row = not trial.is_exact and any(a.n < FEWEST_ALIKE and not a.std for a in trial.analyses)
    is_open = (
        is_one_row
        or (by_cut is not None and not change.regression)
        or (found.verdict == "equivalent" and (is_unclear or bool(differences)))
    )
    return replace(
        change, comparison=Comparison(difference, ratio, "undecided" if is_open else found.verdict)
    )


def detectable(ratio: Estimate, margin: float) -> float:
    """The least regression that an interval this wide shows four times in five."""
    if not 0 < ratio.low <= ratio.value < math.inf:
        return math.inf
    reach = math.log(ratio.value / ratio.low) + POWER_Z * ratio.stderr / ratio.value
    return (1 + margin) * math.exp(min(reach, 700)) - 1


def _processes_needed(trial: Trial, margin: float, confidence: float) -> int | None:
    if trial.between is None or trial.log is None or not margin:
        return None
    spread = trial.between.size if trial.levels else trial.log.stderr / math.sqrt(2)
    count = 2
    while count < MOST_PROCESSES:
        multiple = t_quantile(confidence, 2 * count - 2 + VARIATION_DF) + POWER_Z
        if multiple * spread * math.sqrt(2 / count) <= math.log1p(margin):
            break
        count += 1 + count // 20
    return count


def _suite_mean(judged: Sequence[tuple[Trial, Change]], confidence: float) -> SuiteMean | None:
    """Of the times, if there are any. The errors of one process or one trace are taken to add up in full."""
    usable = [
        (trial, change)
        for trial, change in judged
        if trial.statistic == "mean" and trial.is_positive and math.isfinite(change.comparison.ratio.stderr)
    ]
    usable = [pair for pair in usable if pair[1].unit in ("s", "ops/s")] or usable
    if len(usable) < 2:
        return None
    ratios = [change.comparison.ratio for _, change in usable]
    errors = [Spread(ratio.stderr / ratio.value, ratio.df or math.inf) for ratio in ratios]
    error = Spread(
        float(np.mean([each.size for each in errors])), float(np.median([each.df for each in errors]))
    )
    if len({tuple(map(len, trial.levels)) for trial, _ in usable}) == 1 and usable[0][0].levels:
        # The benchmarks may have shared their processes, which the means of the whole suite then show.
        signs = np.array([-1 if change.higher_is_better else 1 for _, change in usable]) / len(usable)
        sides = [signs.dot([trial.levels[side] for trial, _ in usable]) for side in (0, 1)]
        shared = pooled_spread(*sides).times(math.sqrt(sum(1 / len(side) for side in sides)))
        apart = math.hypot(*(each.size for each in errors)) / len(errors)
        error = Spread(max(shared.size, apart), shared.df + VARIATION_DF)
    warnings = {warning.code: warning for ratio in ratios for warning in ratio.warnings}
    mean = LogRatio(
        float(np.mean([math.log(change.worsening) for _, change in usable])), error, "geometric mean"
    )
    return SuiteMean(usable[0][1].file, len(usable), mean.estimate(confidence, list(warnings.values())))


def judged(
    baseline: str,
    matching: Matching,
    confidence: float,
    preferences: Preferences,
    paired: bool = False,
    variation: float | None = None,
) -> Changes:
    """Levels follow Bonferroni's rule.

    `variation` is that between processes, where each side has only one.
    """
    unjudged = [(each.name, SeriesInfo()) for each in matching.unjudged]
    preferences.check_patterns([*((match.name, match.before.info) for match in matching.matches), *unjudged])
    trials = [
        with_phase_as_change(Trial(match, label))
        for match in matching.matches
        for label in match.before.analysis.estimates()
    ]
    if paired:
        for match in matching.matches:
            check_pairs(match)
    else:
        trials = with_logs(trials, variation)
    risk = (1 - confidence) / max(sum(not trial.is_exact for trial in trials), 1)
    by_file: dict[str, list[tuple[Trial, Change]]] = {}
    for trial in trials:
        name, info = trial.match.name, trial.match.before.info
        margin = preferences.margin_for(name, info)
        comparison = _comparison(trial, margin, risk, paired, variation)
        change = Change(
            trial.match,
            trial.statistic,
            trial.estimates,
            comparison,
            preferences.prefers_higher(name, info),
            margin,
            margin if trial.is_exact else detectable(comparison.ratio, margin),
            _processes_needed(trial, margin, 1 - risk),
            (*trial.notes, *_spans_differ(trial.match)),
        )
        by_cut = hidden_by_cut(trial, comparison.difference, margin)
        change = _held_back(by_throughput(_by_failures(change, trial)), trial, by_cut)
        by_file.setdefault(change.file, []).append((trial, change))
    changes = [change for own in by_file.values() for _, change in own]
    means = list(filter(None, (_suite_mean(own, confidence) for own in by_file.values())))
    undecided = (change.match for change in changes if change.comparison.verdict == "undecided")
    drowned = dict.fromkeys(fault for match in undecided for fault in wild_values(match))
    return Changes(
        baseline,
        confidence,
        preferences.margin,
        changes,
        matching.unmatched,
        matching.crashes,
        means,
        [*matching.unjudged, *drowned],
    )
