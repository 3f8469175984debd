"""A user's model or function, in the form of a built-in model."""

import copy
import functools
import inspect
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..models.protocol import BuiltIn, Model, Step, Traits
from ..models.streams import Streams
from ..runtime.seeds import call_stream
from .calls import ModelFunction


class Adapted(BuiltIn):
    """Its metrics are whatever it returns. It runs on the calling thread, unless an executor is given."""

    metrics = ()

    def __init__(self, model: Model) -> None:
        self._model = model
        vars(self)["independent"] = bool(getattr(model, "independent", False))

    def start(self) -> Any:
        return copy.deepcopy(self._model.start())

    def advance(self, state: Any, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        step = self._model.advance(state, streams, n)
        if not (isinstance(step, tuple) and len(step) == 2 and isinstance(step[1], Mapping) and step[1]):
            raise ValueError(
                "advance must return the new state and a mapping from each metric to its values."
            )
        return step

    def exact(self) -> dict[str, float]:
        return dict(getattr(self._model, "exact", dict)())

    def _traits(self) -> Traits:
        return Traits(
            regenerates=True,
            stretches=(2**7, 2**16),
            compiled=False,
            budget=10**8,
            forgets=self.independent,
        )


class Calls(BuiltIn):
    """A function of a Generator that returns one replication's number, or a mapping of numbers."""

    metrics, independent = (), True

    def __init__(self, function: ModelFunction) -> None:
        self._function = function

    def _results(self, streams: Streams, n: int) -> Iterable[Any]:
        return (self._function(streams[call_stream(i)]) for i in range(n))

    def advance(self, state: None, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        """A metric that a call leaves out is None there."""
        rows = list(map(as_metrics, self._results(streams, n)))
        if any(callable(value) or isinstance(value, Model) for value in rows[0].values()):
            raise ValueError(
                "The function returned a model in place of a number. Call it with its parameters "
                "first, or on "
                "the command line give each with --param."
            )
        if any(np.ndim(value) for value in rows[0].values()):
            raise ValueError(
                "The function must return one number for each metric. For a trace, write a Model."
            )
        names = dict.fromkeys(name for row in rows for name in row)
        return None, {name: [row.get(name) for row in rows] for name in names}

    def exact(self) -> dict[str, float]:
        return {}

    def _traits(self) -> Traits:
        return Traits(stretches=(2**3, 2**10), compiled=False, budget=10**6)


class CallsUnderWay(Calls):
    """Takes the function's results, in order, from calls that were begun elsewhere."""

    def __init__(self, results: Iterator[Any]) -> None:
        self._under_way = results

    def _results(self, streams: Streams, n: int) -> Iterable[Any]:
        return itertools.islice(self._under_way, n)


def as_metrics(result: Any) -> Mapping[str, Any]:
    if result is None:
        return {}
    return result if isinstance(result, Mapping) else {"value": result}


def function_of(model: Calls) -> ModelFunction:
    return model._function  # noqa: SLF001


def built_with(maker: Any, parameters: Mapping[str, Any]) -> Any:
    """The model that a class or a function makes of keyword `parameters`.

    A function whose first argument is not among them takes the Generator there, and is the model itself.
    """
    if not callable(maker):
        if parameters:
            raise ValueError(f"{maker!r:.60} is a finished model, so it takes no parameters.")
        return maker
    first = next(iter(inspect.signature(maker).parameters.values()), None)
    takes_generator = (
        not isinstance(maker, type)
        and first is not None
        and first.kind in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD)
        and first.name not in parameters
        and (first.default is first.empty or first.name == "rng")
    )
    try:
        inspect.signature(maker).bind(*((None,) if takes_generator else ()), **parameters)
    except TypeError as error:
        raise ValueError(
            f"The parameters do not fit {getattr(maker, '__name__', 'the model')}: {error}."
        ) from None
    return functools.partial(maker, **parameters) if takes_generator else maker(**parameters)


def adapted(model: Any) -> BuiltIn:
    if isinstance(model, BuiltIn):
        return model
    if isinstance(model, type):
        raise ValueError(f"model must be an instance, such as {model.__name__}(...), not the class.")
    if isinstance(model, Model):
        return Adapted(model)
    if callable(model):
        return Calls(model)
    raise ValueError(
        f"model must come from fastsim.models, have start and advance, or be a function of a Generator, "
        f"not {type(model).__name__}."
    )
