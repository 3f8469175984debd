"""A user's model or function, in the form of a built-in model."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..models.protocol import BuiltIn, Model, Step, Traits
from ..models.streams import Streams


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
            mixes_fast=False,
        )


class Calls(BuiltIn):
    """A function of a Generator that returns one replication's number, or a mapping of numbers."""

    metrics, independent = (), True

    def __init__(self, function: Callable[[np.random.Generator], Any]) -> None:
        self._function = function

    def advance(self, state: None, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        results = (self._function(streams[f"call {i}"]) for i in range(n))
        rows = [result if isinstance(result, Mapping) else {"value": result} for result in results]
        if not rows[0] or any(row.keys() != rows[0].keys() for row in rows):
            raise ValueError("The function must return the same metrics from every call.")
        if any(row[name] is None or np.ndim(row[name]) for row in rows[:1] for name in row):
            raise ValueError(
                "The function must return one number for each metric. For a trace, write a Model."
            )
        return None, {name: [row[name] for row in rows] for name in rows[0]}

    def exact(self) -> dict[str, float]:
        return {}

    def _traits(self) -> Traits:
        return Traits(stretches=(2**3, 2**10), compiled=False, budget=10**6, mixes_fast=False)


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
