"""Single draws inside a user's compiled loop, from buffers that the vector kernels refill.

The stream is a record. It gives the numbers that one call of the same kernel would.
"""

import math
from typing import Any

import numpy as np

from . import variates
from .jit import inlined, kernel
from .simd import LANES
from .words import fused, seldom

DRAWN = variates.VARIATE_BLOCK // 2  # at a time, as `variates.gamma` does
UNIFORM, EXPONENTIAL, NORMAL, BOOST = range(4)  # the last are exponentials for gammas of a shape below 1
STREAM = np.dtype(
    [("taken", np.uint64, (4,)), ("lanes", np.float64, (4 * LANES,)), ("drawn", np.float64, (4, DRAWN))]
)


@kernel
def _refill(stream: Any, kind: int) -> None:
    if kind == UNIFORM:
        variates.uniform(stream.lanes, stream.drawn[kind], 0.0, 1.0)
    elif kind == NORMAL:
        variates.normal(stream.lanes, stream.drawn[kind], 0.0, 1.0, -np.inf)
    else:
        variates.exponential(stream.lanes, stream.drawn[kind], 1.0)


@inlined
def _standard(stream: Any, kind: int) -> Any:
    place = stream.taken[kind] % np.uint64(DRAWN)
    if seldom(place == 0):
        _refill(stream, int(kind))
    stream.taken[kind] = place + np.uint64(1)
    return stream.drawn[kind, place]


@inlined
def uniform(stream: np.void, low: float = 0.0, high: float = 1.0) -> float:
    """Draw a number between `low` and `high`.

    Parameters
    ----------
    stream : numpy.void
        From `stream()`.
    low : float
        The lower end.
    high : float
        The upper end.

    Returns
    -------
    float
        The next of this stream.

    Examples
    --------
    >>> 2 < fs.jit.uniform(fs.jit.stream(1, "routes"), 2, 3) < 3
    True
    """
    return float(fused(_standard(stream, UNIFORM), high - low, low))


@inlined
def exponential(stream: np.void, mean: float = 1.0) -> float:
    """Draw an exponential number.

    Parameters
    ----------
    stream : numpy.void
        From `stream()`.
    mean : float
        That of the distribution, which is one over its rate.

    Returns
    -------
    float
        The next of this stream.

    Examples
    --------
    >>> fs.jit.exponential(fs.jit.stream(1, "service"), 2.0) > 0
    True
    """
    if not mean >= 0:
        raise ValueError("The mean of an exponential must be 0 or more.")
    return float(mean * _standard(stream, EXPONENTIAL))


@inlined
def normal(stream: np.void, mean: float = 0.0, std: float = 1.0) -> float:
    """Draw a normal number. Unlike a time from `models.Normal`, it may be negative.

    Parameters
    ----------
    stream : numpy.void
        From `stream()`.
    mean : float
        That of the distribution.
    std : float
        Its standard deviation.

    Returns
    -------
    float
        The next of this stream.

    Examples
    --------
    >>> abs(fs.jit.normal(fs.jit.stream(1, "noise"), 100.0, 1.0) - 100) < 9
    True
    """
    if not std >= 0:
        raise ValueError("The std of a normal must be 0 or more.")
    return float(fused(_standard(stream, NORMAL), std, mean))


@inlined
def _variation(mean: float, std: float) -> float:
    """The square of its coefficient."""
    if not (0 < mean < math.inf and 0 <= std < 1e100 * mean):
        raise ValueError("A gamma or a lognormal needs a finite mean above 0, and a finite std of 0 or more.")
    return (std / mean) * (std / mean)


@inlined
def lognormal(stream: np.void, mean: float, std: float) -> float:
    """Draw a lognormal number.

    Parameters
    ----------
    stream : numpy.void
        From `stream()`.
    mean : float
        That of the numbers, not of their logarithms.
    std : float
        Their standard deviation.

    Returns
    -------
    float
        The next of this stream.

    Examples
    --------
    >>> fs.jit.lognormal(fs.jit.stream(1, "service"), 2.0, 3.0) > 0
    True
    """
    variance = math.log(1 + _variation(mean, std))
    return mean * math.exp(math.sqrt(variance) * _standard(stream, NORMAL) - variance / 2)


@inlined
def gamma(stream: np.void, mean: float, std: float) -> float:
    """Draw a gamma number, by Marsaglia and Tsang's rejection.

    Parameters
    ----------
    stream : numpy.void
        From `stream()`.
    mean : float
        That of the distribution.
    std : float
        Its standard deviation.

    Returns
    -------
    float
        The next of this stream.

    Examples
    --------
    >>> fs.jit.gamma(fs.jit.stream(1, "service"), 2.0, 1.0) > 0
    True
    """
    variation = _variation(mean, std)
    if variation < 1e-24:
        return mean
    d = 1 / variation + (variation > 1) - 1 / 3
    while True:
        z, chance = _standard(stream, NORMAL), _standard(stream, EXPONENTIAL)
        boost = math.exp(-variation * _standard(stream, BOOST)) if variation > 1 else 1.0
        base, squeeze = 1 + z / math.sqrt(9 * d), 0.0331 * (z * z) * (z * z)
        v = base * base * base
        if base > 0 and (chance * (1 - squeeze) > squeeze or -chance < z * z / 2 + d * (1 - v + math.log(v))):
            return float(v * d * mean * variation * boost)
