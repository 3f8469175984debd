"""Draw, accumulate and stop from inside your own Numba loop.

Make states and streams in Python, pass them in, and take an `accumulator` of each state afterwards.
"""

from typing import Any, TypeVar, overload

import numpy as np

from fastsim_kernels.draws import STREAM, exponential, gamma, lognormal, normal, uniform
from fastsim_kernels.embedded import add, add_at, begin_cycle

from . import arguments
from .accumulators import BatchMeans, Moments, Monitor, Regenerative, TimeWeighted
from .accumulators.series import SeriesAccumulator
from .arguments.types import Numbers
from .embedding.accumulators import accumulator_of
from .embedding.states import new_states
from .embedding.stopping import is_precise
from .models.streams import VectorStreams
from .runtime.seeds import chosen_seed

__all__ = [
    "accumulator",
    "add",
    "add_at",
    "begin_cycle",
    "exponential",
    "gamma",
    "is_precise",
    "lognormal",
    "normal",
    "state",
    "states",
    "stream",
    "streams",
    "uniform",
]

_KINDS = (Monitor, Moments, TimeWeighted, BatchMeans, Regenerative)
JitAccumulator = TypeVar("JitAccumulator", Monitor, Moments, TimeWeighted, BatchMeans, Regenerative)
MOST_RECORDS = 10**6  # in an array of states or streams


def state(*, quantiles: Numbers = (), thresholds: Numbers = (), shortfalls: Numbers = ()) -> np.void:
    """An empty state for one series. One thread at a time may add to it.

    Parameters
    ----------
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.

    Returns
    -------
    numpy.void
        A record to pass into a compiled function.

    Examples
    --------
    >>> fs.jit.accumulator(fs.jit.state()).n
    0
    """
    record: np.void = states(1, quantiles=quantiles, thresholds=thresholds, shortfalls=shortfalls)[0]
    return record


def states(
    n: int, *, quantiles: Numbers = (), thresholds: Numbers = (), shortfalls: Numbers = ()
) -> np.ndarray[Any, Any]:
    """An array of empty states, as for stations, classes or replications.

    Parameters
    ----------
    n : int
        How many.
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.

    Returns
    -------
    numpy.ndarray
        Each element is a state. Different threads may add to different ones.

    Examples
    --------
    >>> many = fs.jit.states(3)
    >>> fs.jit.add(many[1], 4.0)
    >>> [fs.jit.accumulator(each).n for each in many]
    [0, 1, 0]
    """
    tails = {
        "quantiles": arguments.probabilities("quantiles", quantiles),
        "thresholds": arguments.thresholds(thresholds),
        "shortfalls": arguments.probabilities("shortfalls", shortfalls),
    }
    records: np.ndarray[Any, Any] = new_states(arguments.count("n", n, 1, MOST_RECORDS), tails)
    return records


def stream(seed: int, name: str) -> np.void:
    """The random numbers of one source, as `simulate` has them under that seed and name.

    Parameters
    ----------
    seed : int
        Designs with one seed share their numbers.
    name : str
        Of the source, such as "service". What it draws depends on no other name.

    Returns
    -------
    numpy.void
        A record to pass into a compiled function, for one thread at a time.

    Examples
    --------
    >>> first = fs.models.Uniform(0, 1).draw(fs.models.Streams(1), "routes", 1)[0]
    >>> bool(fs.jit.uniform(fs.jit.stream(1, "routes")) == first)
    True
    """
    record: np.void = streams(1, seed, name)[0]
    return record


def streams(n: int, seed: int, name: str) -> np.ndarray[Any, Any]:
    """That source in each of `n` independent replications.

    Parameters
    ----------
    n : int
        How many.
    seed : int
        Designs with one seed share their numbers.
    name : str
        Of the source.

    Returns
    -------
    numpy.ndarray
        Element i is the stream of replication i.

    Examples
    --------
    >>> first, second = fs.jit.streams(2, 1, "service")
    >>> fs.jit.uniform(first) == fs.jit.uniform(fs.jit.stream(1, "service")) != fs.jit.uniform(second)
    True
    """
    records, seed = np.zeros(arguments.count("n", n, 1, MOST_RECORDS), STREAM), chosen_seed(seed)
    records["lanes"] = [
        VectorStreams(seed, replication, 0).lanes(name) for replication in range(len(records))
    ]
    return records.view(np.recarray)


@overload
def accumulator(state: np.void) -> Monitor: ...
@overload
def accumulator(state: np.void, kind: type[JitAccumulator]) -> JitAccumulator: ...
def accumulator(state: np.void, kind: type[SeriesAccumulator[Any]] = Monitor) -> SeriesAccumulator[Any]:
    """What `state` has seen, as an ordinary accumulator. The state can go on.

    Parameters
    ----------
    state : numpy.void
        From `state()`.
    kind : type
        Which accumulator to make. A Monitor has the state's quantiles and thresholds.

    Returns
    -------
    Monitor, Moments, TimeWeighted, BatchMeans or Regenerative
        A new one of that `kind`.

    Examples
    --------
    >>> import numba
    >>> @numba.njit
    ... def count_to(n, state):
    ...     for i in range(n):
    ...         fs.jit.add(state, i + 1.0)
    >>> state = fs.jit.state()
    >>> count_to(9, state)
    >>> fs.jit.accumulator(state, fs.Moments).mean
    5.0
    """
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(k.__name__ for k in _KINDS)}, not {kind!r}.")
    if not isinstance(state, np.void) or "waiting" not in (state.dtype.names or ()):
        raise ValueError(
            f"state must be one from fastsim.jit.state() or states(n)[i], not a {type(state).__name__}."
        )
    return accumulator_of(state, kind)
