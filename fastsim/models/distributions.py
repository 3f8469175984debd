"""Distributions of times. None gives a negative value."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastsim_kernels import variates
from fastsim_kernels.jit import Floats

from .. import arguments
from ..inputs.chunks import gathered
from ..storage.records import storable
from .parameters import CheckedFields, span
from .streams import Streams, padded, vectors_of


class Distribution(CheckedFields, ABC):
    """The base of the distributions of times."""

    def draw(self, streams: Streams, name: str, n: int) -> Floats:
        """The next `n` values of the stream `name`.

        Parameters
        ----------
        streams : Streams
            Those that `advance` was given.
        name : str
            The source of randomness.
        n : int
            How many to draw.

        Returns
        -------
        numpy.ndarray
            The values.
        """
        return self._padded(streams, name, arguments.count("n", n))[:n]

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the mean square of what is drawn."""

    @abstractmethod
    def _padded(self, streams: Streams, name: str, n: int) -> Floats: ...

    def _laplace(self, s: float) -> float | None:
        return None


def padded_draw(times: Distribution, streams: Streams, name: str, n: int) -> Floats:
    """As `draw`, with the values that fill up the last vectors, for kernels that work on whole ones."""
    return times._padded(streams, name, n)  # noqa: SLF001


def laplace_transform(times: Distribution, s: float) -> float | None:
    """The mean of exp(-s X), where it has a closed form."""
    return times._laplace(s)  # noqa: SLF001


def distribution(name: str, value: Any) -> Distribution:
    if not isinstance(value, Distribution):
        raise ValueError(f"{name} must be a distribution, such as Exponential(mean=2), not {value!r}.")
    return value


@storable("Exponential")
@dataclass(frozen=True)
class Exponential(Distribution):
    """Memoryless times, given by their mean.

    Parameters
    ----------
    mean : float
        The mean of the times.

    Examples
    --------
    >>> fs.models.Exponential(mean=2).moments()
    (2.0, 8.0)
    """

    mean: float

    def __post_init__(self) -> None:
        self._check(mean=span)

    def moments(self) -> tuple[float, float]:
        return self.mean, 2 * self.mean**2

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return vectors_of(streams).fill(name, n, variates.exponential, self.mean)

    def _laplace(self, s: float) -> float:
        return 1 / (1 + s * self.mean)


@dataclass(frozen=True)
class _ByMoments(Distribution):
    mean: float
    std: float

    def __post_init__(self) -> None:
        self._check(mean=span, std=span)
        if not 1e-6 <= self.std / self.mean <= 100:
            raise ValueError(f"std must be from 1e-6 to 100 times the mean, not {self.std!r}.")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 + self.std**2


@storable("Gamma")
@dataclass(frozen=True)
class Gamma(_ByMoments):
    """Gamma times. The shape is (mean / std)^2.

    Parameters
    ----------
    mean : float
        The mean of the times.
    std : float
        Their standard deviation.

    Examples
    --------
    >>> fs.models.Gamma(mean=2, std=1).moments()
    (2.0, 5.0)
    """

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return vectors_of(streams).fill(name, n, variates.gamma, *gamma_shape_and_scale(self))

    def _laplace(self, s: float) -> float:
        shape, scale = gamma_shape_and_scale(self)
        return math.exp(-shape * math.log1p(s * scale))


def gamma_shape_and_scale(gamma: Gamma) -> tuple[float, float]:
    return (gamma.mean / gamma.std) ** 2, gamma.std**2 / gamma.mean


@storable("Normal")
@dataclass(frozen=True)
class Normal(_ByMoments):
    """Normal times. A negative one becomes 0, which `moments` and the exact answers allow for.

    Parameters
    ----------
    mean : float
        The mean, before negative times become 0.
    std : float
        The standard deviation, likewise.

    Examples
    --------
    >>> fs.models.Normal(mean=20, std=1).moments()
    (20.0, 401.0)
    """

    def moments(self) -> tuple[float, float]:
        z = self.mean / self.std
        positive, density = math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        first = self.mean * positive + self.std * density
        return first, self.mean * first + self.std**2 * positive

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return vectors_of(streams).fill(name, n, variates.normal, self.mean, self.std, 0.0)


@storable("Lognormal")
@dataclass(frozen=True)
class Lognormal(_ByMoments):
    """Lognormal times. `mean` and `std` are those of the times, not of their logarithms.

    Parameters
    ----------
    mean : float
        The mean of the times.
    std : float
        Their standard deviation.

    Examples
    --------
    >>> fs.models.Lognormal(mean=2, std=1).moments()
    (2.0, 5.0)
    """

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        variance = math.log1p((self.std / self.mean) ** 2)
        centre = math.log(self.mean) - variance / 2
        logs = vectors_of(streams).fill(name, n, variates.normal, centre, math.sqrt(variance), -math.inf)
        return np.exp(logs, out=logs)


@storable("Uniform")
@dataclass(frozen=True)
class Uniform(Distribution):
    """Times spread evenly from `low` to `high`.

    Parameters
    ----------
    low : float
        The shortest time, 0 or more.
    high : float
        The longest.

    Examples
    --------
    >>> fs.models.Uniform(0, 3).moments()
    (1.5, 3.0)
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(low=arguments.not_negative, high=span)
        if self.high <= self.low:
            raise ValueError(f"high must be above low, {self.low!r}, not {self.high!r}.")

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.low**2 + self.low * self.high + self.high**2) / 3

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return vectors_of(streams).fill(name, n, variates.uniform, self.low, self.high - self.low)

    def _laplace(self, s: float) -> float:
        width = s * (self.high - self.low)
        return -math.exp(-s * self.low) * math.expm1(-width) / width


@storable("Triangular")
@dataclass(frozen=True)
class Triangular(Distribution):
    """Times from `low` to `high`, whose density rises in a straight line to `mode` and then falls.

    Parameters
    ----------
    low : float
        The shortest time, 0 or more.
    mode : float
        The most likely.
    high : float
        The longest.

    Examples
    --------
    >>> fs.models.Triangular(0, 3, 6).moments()
    (3.0, 10.5)
    """

    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        self._check(low=arguments.not_negative, mode=arguments.not_negative, high=span)
        if not (self.low <= self.mode <= self.high and self.low < self.high):
            raise ValueError(
                f"Give low, mode and high in rising order, not {self.low:g}, {self.mode:g}, {self.high:g}."
            )

    def moments(self) -> tuple[float, float]:
        mean, rise, width = (self.low + self.mode + self.high) / 3, self.mode - self.low, self.high - self.low
        return mean, mean**2 + (width**2 - width * rise + rise**2) / 18

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        chances, width = vectors_of(streams).fill(name, n, variates.uniform, 0.0, 1.0), self.high - self.low
        rising = self.low + np.sqrt(chances * (width * (self.mode - self.low)))
        falling = self.high - np.sqrt((1 - chances) * (width * (self.high - self.mode)))
        return np.where(chances * width < self.mode - self.low, rising, falling)


@storable("Deterministic")
@dataclass(frozen=True)
class Deterministic(Distribution):
    """Always the same time.

    Parameters
    ----------
    value : float
        The time.

    Examples
    --------
    >>> fs.models.Deterministic(3).moments()
    (3.0, 9.0)
    """

    value: float

    def __post_init__(self) -> None:
        self._check(value=span)

    def moments(self) -> tuple[float, float]:
        return self.value, self.value**2

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        values = vectors_of(streams).buffer(name, padded(n))
        values.fill(self.value)
        return values

    def _laplace(self, s: float) -> float:
        return math.exp(-s * self.value)


def _numbers(name: str, values: Any) -> tuple[float, ...]:
    numbers = gathered(values, name)
    if numbers.min() < 0:
        raise ValueError(f"{name} must all be 0 or more, not {numbers.min():g}.")
    span(f"The largest of {name}", numbers.max())
    return tuple(numbers.tolist())


@storable("Hyperexponential")
@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """Exponential times whose mean is means[j] with probabilities[j].

    Parameters
    ----------
    means : sequence of float
        Of each exponential.
    probabilities : sequence of float
        The chance of each. They sum to 1.

    Examples
    --------
    >>> fs.models.Hyperexponential([1, 3], [0.5, 0.5]).moments()
    (2.0, 10.0)
    """

    means: Sequence[float]
    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        self._check(means=_numbers, probabilities=_numbers)
        if len(self.means) != len(self.probabilities) or abs(sum(self.probabilities) - 1) > 1e-9:
            raise ValueError("probabilities must have an entry for each of the means, and sum to 1.")
        span("The mean of means", self.moments()[0])

    def moments(self) -> tuple[float, float]:
        means = np.array(self.means)
        return float(means @ self.probabilities), float(2 * means**2 @ self.probabilities)

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return vectors_of(streams).fill(
            name, n, variates.hyperexponential, np.array(self.means), np.cumsum(self.probabilities)
        )

    def _laplace(self, s: float) -> float:
        return float(1 / (1 + s * np.array(self.means)) @ self.probabilities)


@storable("Empirical")
@dataclass(frozen=True, repr=False)
class Empirical(Distribution):
    """One of the given times, each equally likely.

    Parameters
    ----------
    values : sequence of float
        The times, such as measured ones.

    Examples
    --------
    >>> fs.models.Empirical([1, 3]).moments()
    (2.0, 5.0)
    """

    values: Sequence[float] | Floats

    def __post_init__(self) -> None:
        self._check(values=_numbers)

    @cached_property
    def _sorted(self) -> Floats:
        """So that a larger random number gives a longer time, as common random numbers need."""
        return np.sort(self.values)

    def moments(self) -> tuple[float, float]:
        return float(self._sorted.mean()), float(np.mean(self._sorted**2))

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        picks = vectors_of(streams).fill(name, n, variates.uniform, 0.0, float(len(self.values)))
        return self._sorted.take(picks.astype(np.intp), mode="clip", out=picks)

    def _laplace(self, s: float) -> float:
        return float(np.exp(-s * self._sorted).mean())

    def __repr__(self) -> str:
        return f"Empirical({len(self.values):,} values)"
