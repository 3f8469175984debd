"""Opening whatever `save` wrote."""

from typing import Any

from . import storage
from .accumulators.protocol import restored
from .simulation.runs import Simulation


def load(path: storage.FilePath, *, model: Any = None) -> Any:
    """Open a saved accumulator or simulation. No code in the file is run.

    To extend a run of your own model, give that `model` again.

    >>> moments = fastsim.load("moments.fastsim")
    """
    saved = storage.read(path)
    try:
        if saved["kind"] == "Simulation":
            return Simulation._restored(saved, model)
        if model is not None:
            raise ValueError(f"{path} holds an accumulator, which takes no model.")
        return restored(saved, path)
    except (KeyError, TypeError, AttributeError) as error:
        raise storage.damaged(path, error) from error
