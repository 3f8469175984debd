"""`load`, which opens whatever `save` wrote."""

from typing import Any

from .accumulators.protocol import restored_accumulator
from .arguments.types import FilePath
from .experiments.sweep_result import SAVED_SWEEP, restored_sweep
from .models.protocol import ModelLike
from .simulation.simulation import SAVED_SIMULATION, restored_simulation
from .storage import archive
from .storage.records import UnknownName


def load(path: FilePath, *, model: ModelLike | None = None) -> Any:
    """Open a saved accumulator, simulation or sweep. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file.
    model : Model, optional
        To extend a run of your own model, give it again.

    Returns
    -------
    accumulator, Simulation or Sweep
        Whatever was saved. It can go on.

    Notes
    -----
    Every later version opens every earlier format. Import a class of your own before loading its objects.

    Examples
    --------
    >>> fs.Moments().update([1, 3]).save("moments.fastsim")
    >>> fs.load("moments.fastsim").update([8]).mean
    4.0
    """
    saved = archive.read(path)
    try:
        if saved["kind"] == SAVED_SIMULATION:
            return restored_simulation(saved, model)
        if model is not None:
            raise ValueError(f"{path} holds no single simulation, so it takes no model.")
        return restored_sweep(saved) if saved["kind"] == SAVED_SWEEP else restored_accumulator(saved)
    except UnknownName as error:
        raise archive.unknown(path, error) from None
    except (KeyError, TypeError, AttributeError) as error:
        raise archive.damaged(path, error) from error
