"""What `simulate` needs of a model."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

from .parameters import Parameters
from .streams import Streams

MARKERS = "markers"  # among the wanted metrics: say where cycles begin


class Series(NamedTuple):
    """One metric's observations from one call of `advance`, where a plain array will not do.

    `times` has one more element than `values`, and values[i] holds from times[i] to times[i + 1]. Only
    their differences count, so each call may start its clock afresh. `markers` are true where a
    regeneration cycle begins.
    """

    values: Any
    times: Any = None
    markers: Any = None


Step = tuple[Any, Mapping[str, Any]]  # the new state, and an array or a Series for each metric


@runtime_checkable
class Model(Protocol):
    """A model of your own has `start()` and `advance(state, streams, n)`.

    It may also have `independent = True`, if its steps are independent replications, and `exact()`.
    """

    def start(self) -> Any:
        """The state before the first step."""

    def advance(self, state: Any, streams: Streams, n: int) -> Step:
        """Take `n` steps. The result must depend on the arguments alone."""


class BuiltIn(Parameters, ABC):
    """A compiled model. It never changes a state in place, so threads can share one."""

    metrics: ClassVar[tuple[str, ...]]
    independent: ClassVar[bool] = False
    _method: ClassVar[str] = "spectral"
    _regenerates: ClassVar[bool] = False
    # Steps in the first and in the longest stretches. They fix which random numbers each step gets, so a
    # change would alter every seeded result. At 2^19 the arrays still fit in L3, and Python's share is small.
    _stretches: ClassVar[tuple[int, int]] = (2**9, 2**19)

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

    @property
    def _forgets(self) -> bool:
        """Whether runs from different states soon become identical, given the same random numbers."""
        return True

    @property
    def _mixes_fast(self) -> bool:
        """Whether its correlation is known to die away exponentially."""
        return True

    def _cold(self) -> Any:
        """A state that is soon forgotten."""
        return self.start()

    def _rows(self, metric: str, steps: int, state: Any) -> int:
        """How many observations a run has given when it is in `state` after `steps`."""
        return steps
