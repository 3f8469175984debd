"""Estimates that combine finished analyses, from the cells that those keep."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, SupportsFloat

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..inputs.sources import as_number
from ..results.analysis import Analysis, known_study, study_of
from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from .controls import controlled_estimate
from .delta import derived_estimate, variance_estimate
from .findings import warnings_of
from .joint import JointMeans, Sampling, Uncut
from .long_run import BY_RUN_MEANS

# These are about one estimate's own error, which the combination judges anew.
_OWN_CODES = ("constant", "too_short", "few_tail_observations")


class Term(NamedTuple):
    """The mean of a series, or its variance."""

    name: str
    is_variance: bool = False


def _sampling(analyses: Sequence[Analysis]) -> Sampling:
    if all(study_of(analysis).assumptions.independent for analysis in analyses):
        return "rows"
    return "runs" if all(analysis.mean.method == BY_RUN_MEANS for analysis in analyses) else "trace"


def _have_the_same_cells(series: Sequence[Sequence[Cells]]) -> bool:
    layouts = [[run.lengths.tobytes() for run in runs] for runs in series]
    return all(layout == layouts[0] for layout in layouts)


def _joint(analyses: Mapping[str, Analysis], terms: Sequence[Term], sampling: Sampling) -> JointMeans:
    """After the longest of their cuts, as a share of the run where the series differ in length."""
    studies = {term.name: study_of(analyses[term.name]) for term in terms}
    runs = {name: study.runs for name, study in studies.items()}
    lengths = {name: max(run.length for run in own) for name, own in runs.items()}
    longest = max(studies, key=lambda name: studies[name].cut / lengths[name])
    cuts = {name: studies[longest].cut * lengths[name] // lengths[longest] for name in runs}
    quantities = [([run.after(cuts[name]) for run in runs[name]], is_variance) for name, is_variance in terms]
    uncut = None
    if all(study.may_fade for study in studies.values()) and _have_the_same_cells(list(runs.values())):
        uncut = Uncut([(runs[name], is_variance) for name, is_variance in terms], studies[longest].cut)
    return JointMeans.of(quantities, sampling, uncut)


def _with_their_warnings(
    estimate: Estimate, analyses: Mapping[str, Analysis], names: Sequence[str]
) -> Estimate:
    """A warning about the data of any series holds for all that is made of it."""
    inherited = [
        replace(warning, cause=f"{name}: {warning.cause}")
        for name in dict.fromkeys(names)
        for warning in analyses[name].mean.warnings
        if warning.code not in _OWN_CODES
    ]
    n = min(analyses[name].kept for name in names)
    return replace(estimate, warnings=warnings_of([*inherited, *estimate.warnings]), n=n)


def variance_of(analysis: Analysis) -> Estimate:
    mean, variance = analysis.mean, analysis.std**2
    if known_study(analysis) is None:
        gone = Caveat(
            "not_kept",
            "A saved run keeps too little to give the error of its variance.",
            "Extend it, or run it again.",
        )
        return Estimate(variance, 0.0, math.inf, math.inf, mean.confidence, "variance", (gone,))
    sampling: Sampling = "rows" if study_of(analysis).assumptions.independent else "trace"
    joint = _joint({"": analysis}, [Term("", is_variance=True)], sampling)
    estimate = variance_estimate(joint, variance, mean)
    # Squares have a longer tail than the values, so here the mean's own warnings hold too.
    return replace(estimate, warnings=warnings_of([*mean.warnings, *estimate.warnings]))


class _Means(Mapping[Term | str, float]):
    """What a user's function is given. It notes which means are asked for."""

    def __init__(self, analyses: Mapping[str, Analysis], values: Mapping[Term, float]) -> None:
        self._analyses, self._values = analyses, values
        self.asked: dict[Term, None] = {}

    def __getitem__(self, key: Term | str) -> float:
        term = key if isinstance(key, Term) else Term(key)
        analysis = self._analyses[term.name]
        self.asked[term] = None
        return self._values.get(term, analysis.std**2 if term.is_variance else analysis.mean.value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._analyses)

    def __len__(self) -> int:
        return len(self._analyses)


def derived(analyses: Mapping[str, Analysis], function: Callable[[Any], SupportsFloat]) -> Estimate:
    if not callable(function):
        raise ValueError(
            f'function must take the means, as in lambda m: m["a"] / m["b"], not be {function!r:.60}.'
        )
    first = _Means(analyses, {})
    try:
        with np.errstate(all="ignore"):
            as_number(function(first), "What the function returns")
    except ArithmeticError as error:
        raise ValueError(f"The function has no value at the means ({error}).") from error
    if not (terms := list(first.asked)):
        raise ValueError("The function uses the mean of no series.")
    names = [term.name for term in terms]
    joint = _joint(analyses, terms, _sampling([analyses[name] for name in names]))
    # The deviations are taken from an estimated mean, and so fall short by that mean's own variance.
    shortfalls = [analyses[name].mean.stderr ** 2 if is_variance else 0.0 for name, is_variance in terms]

    def at(point: Floats) -> Any:
        return function(_Means(analyses, dict(zip(terms, point.tolist(), strict=True))))

    estimate = derived_estimate(
        at, names, replace(joint, values=joint.values + shortfalls), analyses[names[0]].mean.confidence
    )
    return _with_their_warnings(estimate, analyses, names)


def controlled(analyses: Mapping[str, Analysis], name: str, controls: Mapping[str, float]) -> Estimate:
    if not isinstance(controls, Mapping) or not controls or name in controls:
        raise ValueError(
            'controls must map the names of other series to their true means, as in {"service": 1.0}.'
        )
    known = {
        control: arguments.finite(f'The mean of "{control}"', mean) for control, mean in controls.items()
    }
    names = [name, *known]
    joint = _joint(analyses, list(map(Term, names)), _sampling([analyses[each] for each in names]))
    effective = min(analyses[each].ess for each in names)
    estimate = controlled_estimate(joint, known, effective, analyses[name].mean.confidence)
    # Controls correct the error that a run shows. They cannot make up for one that is too short to show it.
    too_short = [warning for warning in analyses[name].mean.warnings if warning.code == "too_short"]
    return _with_their_warnings(replace(estimate, warnings=(*estimate.warnings, *too_short)), analyses, names)
