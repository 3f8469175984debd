"""Distributions of times. None gives a negative value."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastsim_kernels import variates
from fastsim_kernels.jit import Floats

from .. import arguments
from ..chunks import gathered
from ..storage import storable
from .parameters import Parameters, span
from .streams import Streams, padded


class Distribution(Parameters, ABC):
    """The base of the distributions of times."""

    def draw(self, streams: Streams, name: str, n: int) -> Floats:
        """The next `n` values of the stream `name`."""
        return self._padded(streams, name, arguments.count("n", n))[:n]

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the mean square of what is drawn."""

    @abstractmethod
    def _padded(self, streams: Streams, name: str, n: int) -> Floats: ...

    def _laplace(self, s: float) -> float | None:
        """The mean of exp(-s X), where it has a closed form."""
        return None


def distribution(name: str, value: Any) -> Distribution:
    if not isinstance(value, Distribution):
        raise ValueError(f"{name} must be a distribution, such as Exponential(mean=2), not {value!r}.")
    return value


@storable
@dataclass(frozen=True)
class Exponential(Distribution):
    """Memoryless times, given by their mean."""

    mean: float

    def __post_init__(self) -> None:
        self._check(mean=span)

    def moments(self) -> tuple[float, float]:
        return self.mean, 2 * self.mean**2

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return streams._fill(name, n, variates.exponential, self.mean)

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


@storable
@dataclass(frozen=True)
class Gamma(_ByMoments):
    """Gamma times. The shape is (mean / std)^2."""

    def _shape_and_scale(self) -> tuple[float, float]:
        return (self.mean / self.std) ** 2, self.std**2 / self.mean

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return streams._fill(name, n, variates.gamma, *self._shape_and_scale())

    def _laplace(self, s: float) -> float:
        shape, scale = self._shape_and_scale()
        return math.exp(-shape * math.log1p(s * scale))


@storable
@dataclass(frozen=True)
class Normal(_ByMoments):
    """Normal times. A negative one becomes 0, which `moments` and the exact answers allow for."""

    def moments(self) -> tuple[float, float]:
        z = self.mean / self.std
        positive, density = math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        first = self.mean * positive + self.std * density
        return first, self.mean * first + self.std**2 * positive

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return streams._fill(name, n, variates.normal, self.mean, self.std, 0.0)


@storable
@dataclass(frozen=True)
class Lognormal(_ByMoments):
    """Lognormal times. `mean` and `std` are those of the times, not of their logarithms."""

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        variance = math.log1p((self.std / self.mean) ** 2)
        centre = math.log(self.mean) - variance / 2
        logs = streams._fill(name, n, variates.normal, centre, math.sqrt(variance), -math.inf)
        return np.exp(logs, out=logs)


@storable
@dataclass(frozen=True)
class Uniform(Distribution):
    """Times spread evenly from `low` to `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(low=arguments.not_negative, high=span)
        if self.high <= self.low:
            raise ValueError(f"high must be above low, {self.low!r}, not {self.high!r}.")

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.low**2 + self.low * self.high + self.high**2) / 3

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return streams._fill(name, n, variates.uniform, self.low, self.high - self.low)

    def _laplace(self, s: float) -> float:
        width = s * (self.high - self.low)
        return -math.exp(-s * self.low) * math.expm1(-width) / width


@storable
@dataclass(frozen=True)
class Deterministic(Distribution):
    """Always the same time."""

    value: float

    def __post_init__(self) -> None:
        self._check(value=span)

    def moments(self) -> tuple[float, float]:
        return self.value, self.value**2

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        values = streams._room(name, padded(n))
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


@storable
@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """Exponential times whose mean is means[j] with probabilities[j]."""

    means: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check(means=_numbers, probabilities=_numbers)
        if len(self.means) != len(self.probabilities) or abs(sum(self.probabilities) - 1) > 1e-9:
            raise ValueError("probabilities must have an entry for each of the means, and sum to 1.")
        span("The mean of means", self.moments()[0])

    def moments(self) -> tuple[float, float]:
        means = np.array(self.means)
        return float(means @ self.probabilities), float(2 * means**2 @ self.probabilities)

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        return streams._fill(
            name, n, variates.hyperexponential, np.array(self.means), np.cumsum(self.probabilities)
        )

    def _laplace(self, s: float) -> float:
        return float(1 / (1 + s * np.array(self.means)) @ self.probabilities)


@storable
@dataclass(frozen=True, repr=False)
class Empirical(Distribution):
    """One of the given times, each equally likely."""

    values: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check(values=_numbers)

    @cached_property
    def _sorted(self) -> Floats:
        """So that a larger random number gives a longer time, as common random numbers need."""
        return np.sort(self.values)

    def moments(self) -> tuple[float, float]:
        return float(self._sorted.mean()), float(np.mean(self._sorted**2))

    def _padded(self, streams: Streams, name: str, n: int) -> Floats:
        picks = streams._fill(name, n, variates.uniform, 0.0, float(len(self.values)))
        return self._sorted.take(picks.astype(np.intp), mode="clip", out=picks)

    def _laplace(self, s: float) -> float:
        return float(np.exp(-s * self._sorted).mean())

    def __repr__(self) -> str:
        return f"Empirical({len(self.values):,} values)"
