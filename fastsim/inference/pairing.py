"""The difference of two simulations on common random numbers, from the steps that both have taken."""

import math
from dataclasses import replace

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..results.analysis import Analysis, known_study, study_of
from ..summaries.cells import Cells
from ..summaries.kept import MOST_TRACKED
from .differences import DesignPair, SkewedEstimate
from .findings import FewInTail
from .independent import constant_if
from .joint import JointMeans
from .student import t_quantile

FEWEST_IN_COMMON = 16  # with fewer in common, one run is so much longer that pairing would gain nothing
FEWEST_UNTIED = 5  # pairs that differ, where others are tied


def is_one_simulated_run(data: object) -> bool:
    if not isinstance(data, Analysis) or data.runs > 1:
        return False
    return (study := known_study(data)) is not None and study.skipped is not None


def _common_bounds(sides: tuple[Analysis, Analysis], runs: list[Cells]) -> list[Indices]:
    """For each run, its cells' edges at those steps after both cuts where the other has an edge too."""
    if any(side.omitted for side in sides):
        steps = np.arange(min(MOST_TRACKED, *(side.n + side.omitted for side in sides)) + 1)
        rows = [steps - np.searchsorted(np.asarray(study_of(side).skipped), steps) for side in sides]
    else:
        rows = [runs[0].edges.astype(np.int64)] * 2
    shared = np.logical_and.reduce(
        [
            np.isin(own, run.edges) & (own >= side.warmup)
            for own, run, side in zip(rows, runs, sides, strict=True)
        ]
    )
    return [run.edges.searchsorted(own[shared]) for own, run in zip(rows, runs, strict=True)]


def _errors(blocks: Cells) -> Floats:
    """What each block adds to the error of the mean. One of skipped replications adds nothing."""
    return blocks.weights * blocks.deviations(blocks) / blocks.weight


def _of_replications(baseline: Cells, candidate: Cells) -> DesignPair:
    df = len(baseline) - 1

    def stderr(errors: Floats) -> float:
        return math.sqrt(float(errors.dot(errors)) * (df + 1) / df)

    x, y = (
        SkewedEstimate(side.mean, stderr(_errors(side)), stderr(_errors(side)), df)
        for side in (baseline, candidate)
    )
    gap = stderr(_errors(candidate) - _errors(baseline))
    warnings = constant_if(gap, y.value - x.value)
    untied = int(np.count_nonzero(candidate.means != baseline.means))
    if gap and untied < min(FEWEST_UNTIED, len(baseline)):
        warnings = [FewInTail(untied, 2 * FEWEST_UNTIED).caveat()]
    return DesignPair(x, y, "paired t", tuple(warnings), df, gap)


def _of_traces(baseline: Cells, candidate: Cells, confidence: float) -> DesignPair:
    joint = JointMeans.of([([baseline], False), ([candidate], False)], "trace")
    x, y = (
        SkewedEstimate.of(joint.estimate(float(value), slopes, confidence, ""))
        for value, slopes in zip(joint.values, np.eye(2), strict=True)
    )
    gap = joint.estimate(y.value - x.value, np.array([-1.0, 1.0]), confidence, "")
    df = gap.df or math.inf
    longer_side = max(gap.high - gap.value, gap.value - gap.low)
    return DesignPair(x, y, "paired spectral", gap.warnings, df, longer_side / t_quantile(confidence, df))


def paired_runs(baseline: Analysis, candidate: Analysis) -> DesignPair | None:
    """None if they have too little in common."""
    sides = baseline, candidate
    runs = [study_of(side).runs[0] for side in sides]
    bounds = _common_bounds(sides, runs)
    independent = all(study_of(side).assumptions.independent for side in sides)
    fewest = min(FEWEST_IN_COMMON, baseline.n, candidate.n) if independent else FEWEST_IN_COMMON
    if len(bounds[0]) <= fewest:
        return None
    first, second = (run.pool(own) for run, own in zip(runs, bounds, strict=True))
    if not (first.weight and second.weight):
        return None
    pair = (
        _of_replications(first, second)
        if independent
        else _of_traces(first, second, baseline.mean.confidence)
    )
    if min(first.length / baseline.kept, second.length / candidate.kept) < 0.99:
        return replace(pair, method=f"{pair.method}, on the {first.length:,.0f} that both ran")
    return pair
