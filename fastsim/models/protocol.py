"""What `simulate` needs of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, SupportsFloat, runtime_checkable

import numpy as np

from ..arguments.types import SimulationMethod
from ..inputs.assumptions import Assumptions
from .parameters import CheckedFields
from .streams import Streams

WANT_MARKERS = "markers"  # among the wanted metrics: say where cycles begin
WANT_CONTROLS = "controls"  # likewise: add the series of `Traits.controls`


class Series(NamedTuple):
    """One metric's observations from one call of `advance`, where a plain array will not do.

    Parameters
    ----------
    values : array-like
        The observations, in order.
    times : array-like, optional
        One more than there are values: values[i] holds from times[i] to times[i + 1]. Only their
        differences count, so each call may start its clock afresh.
    markers : array-like of bool, optional
        True where a regeneration cycle begins.

    Examples
    --------
    >>> queue_length = fs.models.Series([0, 1, 0], times=[0.0, 0.4, 1.1, 2.0])
    """

    values: Any
    times: Any = None
    markers: Any = None


Step = tuple[Any, Mapping[str, Any]]  # the new state, and an array or a Series for each metric


@runtime_checkable
class Model(Protocol):
    """A model of your own has `start()` and `advance(state, streams, n)`.

    It may also have `independent = True`, if its steps are independent replications, and `exact()`.

    Examples
    --------
    >>> class Dice:
    ...     independent = True
    ...
    ...     def start(self):
    ...         return None
    ...
    ...     def advance(self, state, streams, n):
    ...         return state, {"throw": streams["dice"].integers(1, 7, n)}
    >>> fs.simulate(Dice(), 1000, seed=1)["throw"].max
    6.0
    """

    def start(self) -> Any:
        """The state before the first step."""

    def advance(self, state: Any, streams: Streams, n: int) -> Step:
        """Take `n` steps. The result must depend on the arguments alone.

        Parameters
        ----------
        state : object
            From `start`, or from the call before.
        streams : Streams
            The random numbers of these steps.
        n : int
            How many steps to take.

        Returns
        -------
        tuple
            The new state, and a mapping from each metric to an array or a `Series`.
        """


def _one_for_each_step(metric: str, steps: int, state: Any) -> int:
    return steps


class Controls(NamedTuple):
    """Further series that a model can give for control variates. Users never see them."""

    corrected: str  # the series whose mean they correct
    zero_mean: tuple[str, ...]
    # For each metric whose mean is that of `corrected` times a factor plus a shift, those two.
    follow: Mapping[str, tuple[float, float]]

    @property
    def names(self) -> tuple[str, ...]:
        return self.corrected, *self.zero_mean


@dataclass(frozen=True)
class Traits:
    """How a model can be run. None of this changes an interval."""

    method: SimulationMethod = "spectral"  # the default
    regenerates: bool = False  # whether it can mark cycles
    # Steps in the first and in the longest stretches. They fix which random numbers each step gets, so a
    # change would alter every seeded result. At 2^19 the arrays still fit in L3, and Python's share is small.
    stretches: tuple[int, int] = (2**9, 2**19)
    compiled: bool = True  # whether threads can run it side by side
    budget: int = 10**10  # steps that take about a minute
    # Whether runs from different states soon become identical, on the same random numbers.
    forgets: bool = True
    cold_state: Any = None  # one that is soon forgotten; None for the model's start
    # How many observations of a metric a run has given, when it is in a state after some steps.
    rows: Callable[[str, int, Any], int] = _one_for_each_step
    controls: Controls | None = None


class BuiltIn(CheckedFields, ABC):
    """A compiled model. It never changes a state in place, so threads can share one."""

    metrics: ClassVar[tuple[str, ...]]
    independent: ClassVar[bool] = False

    def start(self) -> Any:
        """The state before the first step."""
        return None

    @abstractmethod
    def advance(self, state: Any, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        """Take `n` steps. Metrics that are not `wanted` may be left out."""

    @abstractmethod
    def exact(self) -> dict[str, float]:
        """The true mean of each metric for which theory gives it."""

    def exact_quantile(self, metric: str, p: float) -> float | None:
        """The true quantile, where theory gives it."""
        return None

    def _traits(self) -> Traits:
        return Traits()


def assumptions_of(model: BuiltIn) -> Assumptions:
    return Assumptions("replications" if model.independent else "steps")


def traits_of(model: BuiltIn) -> Traits:
    return model._traits()  # noqa: SLF001


# What `simulate` takes: a model, or a function that gives one replication's number or a mapping of numbers.
ModelLike = Model | Callable[[np.random.Generator], SupportsFloat | Mapping[str, SupportsFloat]]
