"""One run of several that is frozen, or varies far more or less than the others.

Its mean need not show it.
"""

import math

import numpy as np

from fastsim_kernels import moments
from fastsim_kernels.moments import SQUARES

from .batching import Batching

# A frozen stretch has this many observations and this share of its run, and is this many times as long as the
# longest stretch without a change in most other runs.
FROZEN_LENGTH, FROZEN_SHARE, FROZEN_RATIO = 20, 0.1, 4.0
ODD_RATIO, ODD_Z = 1.5, 4.5  # of a run's std to the others'; and how sure that must be
PARTS = 8  # of each run, whose scatter gives the error of its std
QUIET = 1e-3  # of all variance; a part with less counts as having this


def frozen_run(batching: Batching) -> tuple[int, float] | None:
    """Which, and for what share of itself."""
    lengths = np.empty(batching.runs)
    moments.longest_constant(batching.cells.table, batching.starts, lengths)
    if max(lengths.tolist()) < FROZEN_LENGTH:
        return None
    shares = np.where(lengths >= FROZEN_LENGTH, lengths / batching.totals.lengths, 0.0)
    run = int(np.argmax(shares))
    usual = np.quantile(np.delete(lengths, run), 0.75, method="lower")
    return (
        (run, float(shares[run]))
        if shares[run] >= FROZEN_SHARE and lengths[run] > FROZEN_RATIO * usual
        else None
    )


def odd_spread(batching: Batching) -> tuple[int, float] | None:
    """Which run, and its std over that of the others. The runs must be long beside their correlation."""
    totals = batching.totals
    variances = (totals.table[:, SQUARES] / totals.weights).tolist()
    judged = (
        np.flatnonzero(np.array(batching.counts) >= 4 * PARTS)
        if max(variances) > ODD_RATIO**2 * min(variances)
        else ()
    )
    if len(judged) < 2:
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
    if abs(gap) < max(2 * math.log(ODD_RATIO), ODD_Z * stderr):
        return None
    return int(judged[row]), math.exp(gap / 2)
