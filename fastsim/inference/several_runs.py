"""What several runs show together, and no single one could."""

import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels import moments
from fastsim_kernels.moments import SQUARES

from ..summaries.cells import Cells
from .findings import Finding, FrozenRun, HighRhat, OddSpread, TooShort
from .spectral import Spectrum
from .steady import SteadyState
from .student import t_quantile
from .tuning import TUNING

SEGMENTS = 4  # of the second half of a run
SLOPE, BEND = np.array([-3.0, -1.0, 1.0, 3.0]), np.array([1.0, -1.0, -1.0, 1.0])  # contrasts among them
PARTS = 8  # of each run, whose scatter gives the error of its std
QUIET = 1e-3  # of all variance; a part with less counts as having this


def share_a_course(runs: Sequence[Cells]) -> bool:
    """Whether the runs' second halves rise, fall or bend alike. The runs are the replications of a t test."""
    profiles = []
    for run in runs:
        places = run.edges[-1] * (1 + np.arange(SEGMENTS + 1) / SEGMENTS) / 2
        segments = run.pool(run.edges.searchsorted(places))
        if segments.weights.all():
            profiles.append(segments.deviations(runs[0]))
    if len(profiles) < TUNING.many_runs:
        return False
    contrasts = np.array(profiles).dot(np.column_stack((SLOPE, BEND)))
    stderrs = contrasts.std(axis=0, ddof=1) / math.sqrt(len(profiles))
    bar = t_quantile(TUNING.course_level, len(profiles) - 1)
    return bool(np.any(np.abs(contrasts.mean(axis=0)) > bar * stderrs))


def _frozen_run(steady: SteadyState) -> FrozenRun | None:
    batching = steady.batching
    lengths = np.empty(batching.runs)
    moments.longest_constant(batching.cells.table, batching.starts, lengths)
    if max(lengths.tolist()) < TUNING.frozen_length:
        return None
    shares = np.where(lengths >= TUNING.frozen_length, lengths / batching.totals.lengths, 0.0)
    run = int(np.argmax(shares))
    usual = np.quantile(np.delete(lengths, run), 0.75, method="lower")
    if shares[run] < TUNING.frozen_share or lengths[run] <= TUNING.frozen_ratio * usual:
        return None
    return FrozenRun(steady.run_name(batching.run_numbers[run]), float(shares[run]))


def _odd_spread(steady: SteadyState) -> OddSpread | None:
    """The runs must be long beside their correlation."""
    batching, totals = steady.batching, steady.batching.totals
    variances = (totals.table[:, SQUARES] / totals.weights).tolist()
    if max(variances) <= TUNING.odd_ratio**2 * min(variances):
        return None
    if len(judged := np.flatnonzero(np.array(batching.counts) >= 4 * PARTS)) < 2:
        return None
    logs = np.empty((len(judged), PARTS))
    for row, run in enumerate(judged):
        parts = batching.cells.pool(
            np.linspace(batching.starts[run], batching.starts[run + 1], PARTS + 1).astype(np.int64)
        )
        squares = parts.table[:, SQUARES] / np.maximum(parts.weights, 1e-300) + parts.deviations(parts) ** 2
        logs[row] = np.log(squares + QUIET * float(np.median(variances)) + 1e-300)
    levels = logs.mean(axis=1)
    row = int(np.argmax(np.abs(levels - np.median(levels)) + 1e-9 * levels))
    gap = float(levels[row] - np.median(np.delete(levels, row)))
    stderr = math.sqrt(logs.var(axis=1, ddof=1).mean() / PARTS * len(levels) / (len(levels) - 1))
    if abs(gap) < max(2 * math.log(TUNING.odd_ratio), TUNING.odd_bar * stderr):
        return None
    return OddSpread(steady.run_name(batching.run_numbers[judged[row]]), math.exp(gap / 2))


def disagreement(steady: SteadyState, spectrum: Spectrum, rhat: float | None) -> Finding | None:
    """One run that is unlike the rest, which its mean need not show; or else runs that differ as a whole."""
    batching = steady.batching
    effective = spectrum.effective_share * batching.layout.fitted_batches / batching.effective_runs
    are_long = effective >= TUNING.long_run
    if odd := _frozen_run(steady) or (_odd_spread(steady) if are_long else None):
        return odd
    if rhat is None or rhat <= TUNING.rhat_strict:
        return None
    differ, is_high = spectrum.runs_differ(batching.effective_runs), rhat > TUNING.rhat_limit
    if batching.effective_runs < TUNING.many_runs:
        return HighRhat(rhat) if differ or is_high else None
    # R-hat is high for any short runs, and their own noise understates how far their means should differ.
    if are_long:
        return HighRhat(rhat) if differ or is_high else None
    times_longer = TUNING.long_run / max(effective, 1.0)
    return TooShort(effective, times_longer, of_each_run=True) if differ and is_high else None
