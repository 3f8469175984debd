"""Textbook estimates of the variance of a correlated mean, from fine cells or from lagged sums."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Observations
from ..inputs.chunks import gathered
from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from .classical import batch_means_estimate
from .student import t_estimate

BY_RUN_MEANS = "replication and deletion"
KEPT_PER_CUT = 10  # the customary least length of a run after its warm-up, in warm-ups


class Inflation(NamedTuple):
    factor: float  # c: the variance of the mean is c times that of n independent values
    bias: float  # the expectation of S^2 / n, over the true variance of the mean


def variance_inflation(correlations: Observations, n: int) -> Inflation:
    """c = 1 + 2 sum (1 - k/n) rho_k, and the bias factor (n/c - 1) / (n - 1) of S^2 / n.

    Parameters
    ----------
    correlations : array-like
        From lag 0, as `Autocorrelation.acf` gives them. Later lags count as 0.
    n : int
        The length of the series.

    Returns
    -------
    Inflation
        The `factor` c, and the `bias` factor.

    Notes
    -----
    The series is assumed stationary.

    References
    ----------
    Banks, Carson, Nelson and Nicol (2010), Discrete-Event System Simulation, 5th edition.

    Examples
    --------
    >>> fs.variance_inflation([1, 0.5], n=10).factor
    1.9
    """
    n, rho = arguments.count("n", n, least=2), gathered(correlations, "correlations")
    if abs(rho[0] - 1) > 1e-9 or np.abs(rho).max() > 1 + 1e-9:
        raise ValueError("correlations must start at lag 0, with 1, and lie between -1 and 1.")
    factor = _windowed(rho[:n], n)
    if factor <= 0:
        raise ValueError(
            f"No stationary series has these correlations: they give c = {factor:.3g}, not over 0."
        )
    return Inflation(factor, (n / factor - 1) / (n - 1))


def _windowed(products: Floats, width: float) -> float:
    """The sum over positive and negative lags under a triangle that falls to 0 at lag `width`."""
    lags = np.arange(1, len(products))
    return float(products[0] + 2 * np.sum((1 - lags / width) * products[1:]))


def lag_window_estimate(whole: Cells, products: Floats, per_lag: float, confidence: float) -> Estimate:
    """`products` are lagged sums, from lag 0, of the means of `per_lag` observations at a time."""
    n, width = whole.weight, len(products)
    stderr = per_lag * math.sqrt(max(_windowed(products, width), 0.0) / n / (n - 1))
    df = min(1.5 * n / per_lag / width, n - 1)  # the equivalent for Bartlett's window
    return t_estimate(whole.mean, stderr, df, confidence, "lag window")


def pooled_estimate(cells: Cells, full: int, per_batch: int, confidence: float, most: int | None) -> Estimate:
    """Batch means from the first `full` cells, `per_batch` at a time."""
    batches = cells.pool(np.arange(0, full + 1, per_batch))[:most]
    return batch_means_estimate(cells, batches, len(batches), 0.0, confidence)


def overlapping_estimate(cells: Cells, full: int, per_batch: int, confidence: float) -> Estimate:
    """Meketon and Schmeiser's variance, with a batch starting at every cell."""
    plain = pooled_estimate(cells, full, per_batch, confidence, None)
    sums = np.cumsum(np.append(0.0, cells[:full].deviations(cells[:full])))
    means = (sums[per_batch:] - sums[:-per_batch]) / per_batch
    share = cells[:full].weight / cells.weight
    variance = float(np.mean(means * means)) * per_batch / (full - per_batch) * share
    df = min(1.5 * (full / per_batch - 1), full - 1)
    return t_estimate(
        cells.mean, math.sqrt(variance), df, confidence, "overlapping batch means", plain.warnings
    )


def lugsail_estimate(cells: Cells, full: int, per_batch: int, confidence: float) -> Estimate:
    """Vats and Flegal's 2 V(b) - V(b / 3), which errs on the wide side where batches are too small.

    Its variance is three times that of V(b), hence a third of the degrees of freedom.
    """
    plain, thirds = (
        pooled_estimate(cells, full, m, confidence, None) for m in (per_batch, per_batch // 3 or 1)
    )
    variance = 2 * plain.stderr**2 - thirds.stderr**2
    if variance <= 0 or per_batch == 1:
        return replace(plain, method="lugsail")
    df = max((full // per_batch - 1) / 3, 1.0)
    return t_estimate(cells.mean, math.sqrt(variance), df, confidence, "lugsail", plain.warnings)


def replication_estimate(kept: Mapping[int, Cells], cut: int, confidence: float) -> Estimate:
    """The t interval on the means of the runs, each of which counts once. They are given by number."""
    runs = list(kept.values())
    if len(runs) < 2:
        raise ValueError(
            f"{option('method', 'replication_deletion')} needs at least two runs. Give them to analyze_runs."
        )
    if empty := [i for i, run in kept.items() if not len(run) or run.weight == 0]:
        raise ValueError(f"The warm-up leaves nothing of run {empty[0]}. Cut less, or leave that run out.")
    warnings, shortest = [], min(run.length for run in runs)
    if shortest < KEPT_PER_CUT * cut:
        cause = (
            f"A run keeps {shortest:,.0f} observations, under {KEPT_PER_CUT} times the {cut:,} that are cut."
        )
        remedy = f"Bias may remain. Run each for at least {(KEPT_PER_CUT + 1) * cut:,} observations."
        warnings.append(Caveat("short_after_cut", cause, remedy, math.ceil(KEPT_PER_CUT * cut / shortest)))
    offsets = Cells.totals_of(runs).deviations(runs[0])
    stderr = float(np.std(offsets, ddof=1)) / math.sqrt(len(runs))
    value = runs[0].mean + float(np.mean(offsets))
    return t_estimate(value, stderr, len(runs) - 1, confidence, BY_RUN_MEANS, warnings)
