"""The one way from summaries to an Analysis, for files, Monitors, simulations and compiled loops."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..inputs.assumptions import Assumptions
from ..results.analysis import Analysis, labelled
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from ..summaries.excess import Excess
from ..summaries.kept import Detail, Influence, PackedCells, Study
from . import findings, means
from .batching import Batching
from .bounds import Bounds
from .checks import Checked, checked
from .classical import regenerative_estimate
from .findings import Found
from .long_run import replication_estimate
from .one_pass import coarse_batches, known_values, one_pass_quantiles
from .passing import Passes
from .periodic import cycle_note
from .quantiles import are_binomial
from .rhat import split_rhat
from .shares import Share
from .shortfalls import shortfall
from .steady import Observed, SteadyState, steady_state
from .steps import step_in_cut
from .tuning import TUNING


class Question(NamedTuple):
    confidence: float
    quantiles: Sequence[float] = ()
    method: str | None = None  # for the mean; None for what suits the assumptions
    shortfalls: Sequence[float] = ()

    @property
    def ranked(self) -> Sequence[float]:
        """The probabilities whose quantiles are needed."""
        return list(dict.fromkeys([*self.quantiles, *self.shortfalls]))


class Rereader(Protocol):
    """What a source can add if its observations can be read again."""

    def quantiles(self, steady: SteadyState, question: Question) -> Passes[dict[float, Bounds]]: ...

    def excesses(self, steady: SteadyState, values: Sequence[float]) -> Passes[list[Excess]]: ...

    def textbook_mean(self, steady: SteadyState, confidence: float) -> Passes[tuple[Estimate, list[str]]]:
        """And a note on anything that it assumes."""

    def details(self, steady: SteadyState) -> Passes[list[Detail]]: ...


def assembled(
    observed: Observed, assumptions: Assumptions, question: Question, rereader: Rereader | None = None
) -> Passes[Analysis]:
    # 1. The cut, and the error of the mean of what it leaves.
    steady, confidence = steady_state(observed, assumptions), question.confidence

    # 2. The checks that concern every estimate.
    rhat = split_rhat(steady)
    found = checked(steady, rhat)

    # 3. Each interval, with the findings of its own checks.
    quantiles, shortfalls = yield from _ranked(steady, question, rereader)
    exceedances = {c: _exceedance(steady, i, confidence) for i, c in enumerate(observed.recipe.thresholds)}
    mean, assumed = yield from _mean(steady, found, question, rereader)
    details = [] if rereader is None else (yield from rereader.details(steady))

    # 4. The estimates, with the findings put into words.
    def estimate(bounds: Bounds, shared: Found) -> Estimate:
        if steady.derived:  # no other finding means anything then
            return bounds._replace(findings=()).estimate(confidence, (steady.derived,))
        is_counted = observed.resolution or (bounds.method == "wilson" and assumptions.outcomes)
        is_exact = steady.precision is None and not is_counted
        constant = (findings.Constant(steady.whole.mean),) if is_exact else ()
        return bounds.estimate(confidence, (*shared, *constant))

    of_tails = (*found.findings, *filter(None, [found.disagreement]))
    of_mean = found.findings if _is_by_processes(steady, question) else of_tails
    return Analysis(
        n=steady.n,
        warmup=steady.cut,
        kept=round(steady.whole.length),
        omitted=observed.omitted,
        runs=len(steady.batching.cells) if assumptions.clustered else len(steady.kept),
        mean=estimate(mean, of_mean),
        std=math.sqrt(steady.variance),
        min=steady.whole.min,
        max=steady.whole.max,
        ess=_effective_size(steady, mean),
        quantiles={p: estimate(_within_range(own, steady.whole), of_tails) for p, own in quantiles.items()},
        exceedances={c: estimate(own, of_tails) for c, own in exceedances.items()},
        rhat=rhat,
        notes=(*_notes(steady, found, has_tails=bool(quantiles or exceedances or shortfalls)), *assumed),
        run_means=_run_means(steady),
        _study=_study(steady, found, details),
        shortfalls={p: estimate(own, of_tails) for p, own in shortfalls.items()},
        _influences={
            label: own.influence
            for label, own in labelled(quantiles, shortfalls, exceedances).items()
            if own.influence
        },
    )


def analysis_of(observed: Observed, assumptions: Assumptions, question: Question) -> Analysis:
    """Where the observations are gone, so that no further pass can be asked for."""
    try:
        next(assembled(observed, assumptions, question))
    except StopIteration as done:
        analysis: Analysis = done.value
        return analysis
    raise RuntimeError("An analysis asked for a pass over observations that are gone.")


def _ranked(
    steady: SteadyState, question: Question, rereader: Rereader | None
) -> Passes[tuple[dict[float, Bounds], dict[float, Bounds]]]:
    """The quantiles and the shortfalls, from further passes or else from what the first has kept."""
    if not question.ranked:
        return {}, {}
    if rereader is None:
        coarse = [coarse_batches(run, steady) for run in steady.profiles]
        batching, cells = Batching(coarse), Cells.chain(coarse)
        known = known_values(steady)
        quantiles = yield from one_pass_quantiles(
            known, steady, batching, question.ranked, question.confidence
        )
        beyond = [known.excess(quantiles[p].value) for p in question.shortfalls]
        layout = tuple(map(len, coarse)), cells.lengths.copy(), cells.weights.copy()
    else:
        quantiles = yield from rereader.quantiles(steady, question)
        values, batching = [quantiles[p].value for p in question.shortfalls], steady.batching
        beyond = (yield from rereader.excesses(steady, values)) if values else []

    def placed(own: Bounds) -> Bounds:
        return (
            own._replace(influence=Influence(own.influence.sums, own.influence.scale, *layout))
            if own.influence and not rereader
            else own
        )

    shortfalls = {
        p: placed(shortfall(p, quantiles[p], own, batching, steady, question.confidence))
        for p, own in zip(question.shortfalls, beyond, strict=True)
    }
    return {p: placed(quantiles[p]) for p in question.quantiles}, shortfalls


def _is_by_processes(steady: SteadyState, question: Question) -> bool:
    """Processes differ as a rule, by their memory layout and their compiler's choices.

    Only the spread of their means measures that, and their disagreement is then no fault.
    """
    return steady.assumptions.runs_are_processes and question.method is None and steady.batching.runs > 1


def _mean(
    steady: SteadyState, found: Checked, question: Question, rereader: Rereader | None
) -> Passes[tuple[Bounds, list[str]]]:
    method, confidence, cycles = question.method, question.confidence, steady.observed.cycles
    is_flagged, notes = bool(found.findings or found.disagreement), list[str]()
    by_runs = method == "replication_deletion" and not (steady.copies and len(steady.profiles) == 1)
    if by_runs or _is_by_processes(steady, question):
        counted = range(len(steady.kept)) if by_runs else steady.batching.run_numbers
        runs = {i: steady.kept[i] for i in counted if i not in steady.copies}
        own, judge_length = replication_estimate(runs, steady.cut if by_runs else 0, confidence), False
    elif method == "regenerative" and cycles is not None:  # these are independent, and count themselves
        own, judge_length = regenerative_estimate(cycles, confidence), False
    elif steady.observed.corrected is not None:
        own, judge_length = steady.observed.corrected, True
    elif method in (None, means.SPECTRAL, "replication_deletion", "control_variates"):
        return _within_range(means.default_mean(steady, confidence, is_flagged), steady.whole), notes
    else:
        assert rereader is not None
        (own, notes), judge_length = (yield from rereader.textbook_mean(steady, confidence)), True
    of_data = means.mean_findings(steady, judge_length, is_flagged)
    mean = Bounds.of(own)._replace(findings=(*of_data, *own.warnings), n=round(steady.whole.length))
    return mean if method else _within_range(mean, steady.whole), notes  # a named method keeps its formula


def _exceedance(steady: SteadyState, column: int, confidence: float) -> Bounds:
    above = np.concatenate([run.tails[:, column] for run in steady.kept])
    if are_binomial(steady):
        found = means.binomial_share(float(above.sum()) / steady.whole.weight, steady, confidence)
    else:
        share = Share(steady, steady.batching, above, float(above.sum()))
        found = share.bounds(confidence, means.interval_method(steady))
    return found._replace(influence=Influence(above.astype(np.float32), 1.0))


def _within_range(bounds: Bounds, values: Cells) -> Bounds:
    """Values that are never negative are taken to be such as waits, and those from 0 to 1 to be shares."""
    if values.min < 0 or (bounds.low >= 0 and (bounds.high <= 1 or values.max > 1)):
        return bounds
    is_share = values.max <= 1 and values.mean > 0.5  # nearer to 0, they may merely be small
    return bounds._replace(low=max(bounds.low, 0.0), high=min(bounds.high, 1.0) if is_share else bounds.high)


def _effective_size(steady: SteadyState, mean: Bounds) -> float:
    if mean.method == "wilson":
        return round(steady.whole.length)
    return steady.variance / mean.stderr / mean.stderr if mean.stderr and steady.variance else steady.ess


def _run_means(steady: SteadyState) -> tuple[float, ...]:
    if steady.assumptions.clustered:
        return tuple(steady.batching.cells.means.tolist())
    if not steady.copies:
        return tuple(steady.batching.totals.means.tolist())
    kept = (profile.cells.after(steady.cut) for profile in steady.observed.profiles)
    return tuple(run.mean for run in kept if run.weight > 0)


def _notes(steady: SteadyState, found: Checked, has_tails: bool) -> list[str]:
    notes, precision, n = list[str](), steady.precision, steady.whole.length
    if steady.derived or steady.observed.resolution:
        return notes
    if steady.cut and steady.found and (step := step_in_cut(steady.profiles, steady.cut, steady.whole)):
        notes.append(step.note())
    if steady.cycle is not None and precision is not None:
        notes.append(cycle_note(steady.cycle, steady.batching, precision.errors, steady.weighted))
    elif steady.ess > TUNING.far_above_n * n and n >= TUNING.fewest_effective:
        notes.append(
            "The effective n exceeds n because the values offset each other, so their mean is more "
            "precise than that of independent ones."
        )
    if found.level_changes:
        notes.append(
            "The level changes along the runs, so this describes a whole run, and not a steady state."
        )
    if steady.assumptions.terminating and has_tails:
        notes.append(
            "The mean is that of the runs' means, in which each run counts once. Quantiles and tail "
            "probabilities are of all the rows, in which a longer run counts for more."
        )
    are_many = len(steady.kept) >= TUNING.many_runs and not steady.assumptions.runs_are_processes
    share_a_course = any(isinstance(each, findings.SharedCourse) for each in found.findings)
    if are_many and steady.found is not None and steady.cut and not share_a_course:
        notes.append(f"The start of each run was cut as warm-up. {findings.keep_whole_runs()}")
    return notes


def _named_runs(steady: SteadyState, found: Checked) -> tuple[tuple[int, str], ...]:
    numbers = []
    if isinstance(odd := found.disagreement, findings.FrozenRun | findings.OddSpread):
        numbers = [number for number in steady.batching.run_numbers if steady.run_name(number) == odd.name]
    return tuple((number, steady.run_name(number)) for number in (*numbers, *steady.copies))


def _study(steady: SteadyState, found: Checked, details: Sequence[Detail]) -> Study:
    observed = steady.observed
    return Study(
        [PackedCells.of(profile.cells, steady.weighted, profile.sample) for profile in observed.profiles],
        steady.cut,
        steady.weighted,
        steady.assumptions,
        details=details,
        by_weights=observed.weighting == "weights",
        skipped=observed.skipped,
        label=observed.label,
        may_fade=steady.found is not None,
        named_runs=_named_runs(steady, found),
    )
