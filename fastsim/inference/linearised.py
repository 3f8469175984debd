"""Any estimate as the mean of a series, so that it can be paired as a mean is."""

import itertools
from dataclasses import replace

import numpy as np

from ..results.analysis import Analysis, influence_of, known_study, with_study
from ..summaries.cells import Cells
from ..summaries.kept import PackedCells


def linearised(analysis: Analysis, label: str) -> Analysis | None:
    """One whose mean is that estimate, and whose cells have its errors. None if those are not known."""
    estimate, influence, study = (
        analysis.estimates()[label],
        influence_of(analysis, label),
        known_study(analysis),
    )
    if influence is None:
        return None
    sums, scale, counts, lengths, weights = influence
    if counts is None or lengths is None or weights is None:
        if study is None or len(kept := Cells.chain(study.kept)) != len(sums):  # as where runs are copies
            return None
        counts, lengths, weights = tuple(map(len, study.kept)), kept.lengths, kept.weights
    errors = scale * (sums - sums.sum(dtype=np.float64) / weights.sum() * weights)
    spans = [
        slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(counts)]) if pair[0] < pair[1]
    ]
    run_means = tuple(estimate.value + float(errors[run].sum() * len(spans) / weights.sum()) for run in spans)
    found = replace(analysis, mean=estimate, run_means=run_means)
    if study is None or len(spans) > 1:
        return found
    cells = Cells.of_weights(lengths, weights, estimate.value + errors / np.maximum(weights, 1e-300))
    if study.cut:
        cells = Cells.chain([Cells.of_weights(np.array([study.cut]), np.ones(1), estimate.value), cells])
    packed = PackedCells(cells.lengths, cells.means, cells.weights, None)
    skipped = np.empty(0, np.int64) if study.skipped is None else study.skipped
    return with_study(found, replace(study, packed=[packed], skipped=skipped))
