"""A user's model or function, in the form of a built-in model."""

import copy
import functools
import inspect
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..models.protocol import BuiltIn, Model, Series, Step, Traits
from ..models.streams import Streams
from ..runtime.seeds import call_stream
from .calls import ModelFunction

MOST_ELEMENTS = 1000  # of a metric that is an array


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
        return step[0], dict(each for name, given in step[1].items() for each in _columns(name, given))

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
    metrics: dict[str, Any] = {}
    for name, value in (result if isinstance(result, Mapping) else {"value": result}).items():
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            array = np.asarray(value, object if isinstance(value, list | tuple) else None)
            metrics.update(zip(_element_names(name, array.shape), array.ravel().tolist(), strict=True))
        else:
            metrics[name] = value
    return metrics


def _element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    if math.prod(shape) > MOST_ELEMENTS:
        raise ValueError(
            f'"{name}" has {math.prod(shape):,} elements, and each is a metric; the limit is '
            f"{MOST_ELEMENTS:,}. For a trace, write a Model, with a row for each step."
        )
    return [f"{name}[{', '.join(map(str, index))}]" for index in np.ndindex(shape)]


def _columns(name: str, given: Any) -> Iterable[tuple[str, Any]]:
    """A metric with a row for each observation and further axes is one for each place along those."""
    values = given.values if isinstance(given, Series) else given
    if isinstance(values, list | tuple) and values and np.ndim(values[0]):
        values = np.asarray(values)
    if getattr(values, "ndim", 1) < 2:
        return [(name, given)]
    names = _element_names(name, values.shape[1:])
    columns = np.asarray(values).reshape(len(values), len(names)).T
    if isinstance(given, Series):
        return [(own, given._replace(values=column)) for own, column in zip(names, columns, strict=True)]
    return zip(names, columns, strict=True)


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
