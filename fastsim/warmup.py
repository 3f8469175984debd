"""The textbook aids for choosing a warm-up. They hold the series in memory; `analyze` needs none of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastsim_kernels import running
from fastsim_kernels.jit import Floats, Indices

from . import arguments
from .analysis.replications import running_moments
from .arguments.types import Observations, Runs
from .inputs.chunks import for_kernel, gathered
from .inputs.sources import listed_runs

__all__ = ["counts_about_mean", "cumulative_mean", "ensemble_average", "moving_average", "mser"]

DEFAULT_CUTS = 100  # each costs a pass


def mser(data: Observations, *, batch_size: int = 5) -> int:
    """The observations to cut by MSER-m: those whose removal minimises the naive error of the rest.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    batch_size : int
        The m of MSER-m. Cuts are whole batches.

    Returns
    -------
    int
        The observations to cut. A cut of half the run, the most, means that the run is too short.

    Notes
    -----
    The rule weighs bias against variance, and tests nothing. It tends to cut a queue's early peaks.

    References
    ----------
    White (1997), An effective truncation heuristic for bias reduction in simulation output, Simulation 69.

    Examples
    --------
    >>> fs.warmup.mser([9, 7, 1, 2, 1, 2, 1, 2, 1, 2], batch_size=1)
    2
    """
    values = gathered(data, "data", least=2)
    size = arguments.count("batch_size", batch_size, 1, len(values) // 2)
    return size * running.mser(values, size)


class Counts(NamedTuple):
    """Each field has an element for each cut."""

    cut: Indices
    mean: Floats
    below: Indices
    above: Indices


def counts_about_mean(data: Observations, cuts: int | Iterable[int] | None = None) -> Counts:
    """After each cut, the mean of the rest and how many of them lie strictly below and above it.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    cuts : int or iterable of int, optional
        The default is every cut, or 100 evenly spaced ones.

    Returns
    -------
    Counts
        The arrays `cut`, `mean`, `below` and `above`.

    Notes
    -----
    Counts that balance suggest that the transient is over, if the steady state is symmetric.

    Examples
    --------
    >>> fs.warmup.counts_about_mean([0, 5, 7, 6], cuts=[0, 1]).above
    array([3, 1])
    """
    values = gathered(data, "data")
    n = len(values)
    if cuts is None:
        cuts = range(0, n, -(-n // DEFAULT_CUTS))
    starts = np.array([arguments.count("cuts", cut, 0, n - 1) for cut in arguments.several(cuts)], np.int64)
    means = np.array([_mean(values[cut:]) for cut in starts], np.float64)
    counts = Counts(starts, means, np.empty_like(starts), np.empty_like(starts))
    running.count_sides(values, *counts)
    return counts


def _mean(values: Floats) -> float:
    return float(moving_average(values, len(values))[0]) if values.min() < values.max() else float(values[0])


def moving_average(data: Observations, window: int) -> Floats:
    """The mean of each `window` consecutive values.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    window : int
        Values in each mean.

    Returns
    -------
    numpy.ndarray
        One mean for each whole window.

    Examples
    --------
    >>> fs.warmup.moving_average([1, 2, 6, 4], 2)
    array([1.5, 4. , 5. ])
    """
    values = gathered(data, "data")
    window = arguments.count("window", window, 1, len(values))
    means = np.empty(len(values) - window + 1)
    running.window_means(values, window, means)
    return means


def cumulative_mean(data: Observations, *, deleted: int = 0) -> Floats:
    """The running mean of what follows the first `deleted` values.

    Parameters
    ----------
    data : array-like
        The series: numbers, a column, a trace from `read`, or an iterable of chunks.
    deleted : int
        Values to leave out at the start.

    Returns
    -------
    numpy.ndarray
        One mean for each value that is kept.

    Examples
    --------
    >>> fs.warmup.cumulative_mean([9, 2, 4, 9], deleted=1)
    array([2., 3., 5.])
    """
    values = gathered(data, "data")
    return running_moments(values[arguments.count("deleted", deleted, 0, len(values) - 1) :]).mean


def ensemble_average(runs: Runs, *, batch_size: int = 1, half_window: int = 0) -> Floats:
    """The mean across replications of each batch mean, as far as the shortest run goes.

    Parameters
    ----------
    runs : iterable of array-like
        Independent runs of any lengths. The rows of a matrix are runs.
    batch_size : int
        Observations in each batch.
    half_window : int
        Welch's smoothing averages each batch with this many neighbours on both sides. Near the start the
        window shrinks to fit.

    Returns
    -------
    numpy.ndarray
        One value for each batch, but for the last `half_window`.

    Notes
    -----
    The runs are assumed independent, and to start alike.

    References
    ----------
    Welch (1983), The statistical analysis of simulation results, in Computer Performance Modeling
    Handbook.

    Examples
    --------
    >>> fs.warmup.ensemble_average([[0, 2, 4, 9], [2, 2, 8, 5]], half_window=1)
    array([1., 3., 5.])
    """
    size = arguments.count("batch_size", batch_size, least=1)
    listed, total = listed_runs(runs), None
    for i, run in enumerate(listed):
        values = gathered(run, f"runs[{i}]")
        count = len(values) // arguments.count("batch_size", size, 1, len(values))
        means = values[: count * size].reshape(count, size).mean(axis=1)
        total = means if total is None else total[:count] + means[: len(total)]
    assert total is not None
    average = for_kernel(total / len(listed))
    half = arguments.count("half_window", half_window, 0, (len(average) - 1) // 2)
    start = cumulative_mean(average[: 2 * half + 1])[:-1:2]
    return np.concatenate((start, moving_average(average, 2 * half + 1)))
