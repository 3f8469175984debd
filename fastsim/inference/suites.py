"""What the benchmarks of a run share, as when its machine was slow. Each is a row, with NaN for gaps."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from .levels import FEWEST_RUNS, Levels, levels_of, robust_std

FEWEST_IN_SUITE = 5  # benchmarks that vary, in a run; among fewer, one's own change would be the suite's
PLAIN_STEP = 1.5  # standard deviations, from which a benchmark's own levels are kept out of the shared part


class Shared(NamedTuple):
    runs: Indices  # those that have enough benchmarks
    values: Floats  # in each of them
    levels: Levels
    cleaned: Floats  # each benchmark, without its share of the noise about those levels

    @property
    def steps(self) -> Sequence[int]:
        return [int(self.runs[move.place]) for move in self.levels.moves if not move.is_drift]


def _medians(rows: Floats, axis: int) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a run without any
        return np.asarray(np.nanmedian(rows, axis, keepdims=True))


def _polished(logs: Floats) -> tuple[Floats, Floats]:
    """Tukey's median polish: each run's effect, and each benchmark about its own level."""
    effects = np.zeros((1, logs.shape[1]))
    for _ in range(3):
        centred = logs - _medians(logs - effects, 1)
        effects = _medians(centred, 0)
    return effects[0], centred


def _without_share(own: Floats, noise: Floats) -> Floats:
    """Its share is the slope between their successive differences, which a step barely moves."""
    noise, known = np.nan_to_num(noise), np.isfinite(own)
    theirs, ours = np.diff(noise[known]), np.diff(own[known])
    if len(ours) < FEWEST_RUNS or not theirs.any():
        return own - noise
    slope = 1.0
    for _ in range(3):
        misses = np.abs(ours - slope * theirs)
        weights = theirs * np.minimum(1, (2 * np.median(misses) + 1e-12) / (misses + 1e-300))
        slope = float(weights.dot(ours) / weights.dot(theirs))
    return own - min(max(slope, 0.0), 3.0) * noise


def _own_levels(row: Floats, risk: float) -> Floats:
    """0 unless it has plain steps."""
    known, fitted = np.isfinite(row), np.zeros(len(row))
    if known.sum() >= FEWEST_RUNS:
        found = levels_of(row[known], risk, with_drifts=False).fitted
        fitted[known] = found if np.ptp(found) > PLAIN_STEP * robust_std(row[known]) else 0.0
    return fitted


def shared_part(logs: Floats, risk: float) -> Shared | None:
    """Of logarithms that are turned so that more is worse."""
    is_shared = np.isfinite(logs).sum(axis=0) >= FEWEST_IN_SUITE
    if is_shared.sum() < FEWEST_RUNS:
        return None
    # 1. A first guess shows which benchmarks have steps of their own. Those are taken out.
    effects = _polished(logs)[0]
    effects, centred = _polished(logs - [_own_levels(row - effects, risk) for row in logs])
    # 2. Each run's part is a clipped mean. For each benchmark, it is also worked out from the others alone.
    offsets = centred - effects
    limit = 3 * _medians(np.abs(offsets), 0)
    offsets, counts = np.nan_to_num(np.clip(offsets, -limit, limit)), np.isfinite(logs).sum(axis=0)
    values = (effects + offsets.sum(axis=0) / np.maximum(counts, 1))[is_shared]
    of_others = effects + (offsets.sum(axis=0) - offsets) / np.maximum(counts - 1, 1)
    # 3. Its levels are the suite's changes. The rest is noise, which each benchmark loses.
    levels, fitted = levels_of(values, risk), np.full(len(is_shared), np.nan)
    fitted[is_shared] = levels.fitted
    cleaned = np.array(
        [_without_share(own, noise) for own, noise in zip(logs, of_others - fitted, strict=True)]
    )
    return Shared(np.flatnonzero(is_shared), values, levels, cleaned)
