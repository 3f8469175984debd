"""`sweep`."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

from .. import arguments
from ..arguments.types import Executor, FilePath, Names, NanPolicy, Numbers, SimulationMethod, Warmup
from ..display.progress import Progress
from ..models.protocol import BuiltIn
from ..runtime.alerts import warn_user
from ..runtime.processes import WORKER_DIED, checked_workers
from ..runtime.signals import ending_cleanly
from ..simulation.adapters import adapted, built_with
from ..simulation.simulate import checked_levels, simulate
from ..simulation.simulation import Simulation
from .checkpoint import Checkpoint
from .designs import DesignKey, Designs, Parameters, design_name, key_of, listed_designs
from .scheduling import outcomes
from .sweep_result import Sweep, failure_lines


def sweep(
    make_model: Callable[..., object],
    designs: Designs,
    n: float | None = None,
    *,
    half_width: float | None = None,
    precision: float | None = None,
    relative_precision: float | None = None,
    budget: float | None = None,
    target: Names | None = None,
    statistic: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Names | None = None,
    quantiles: Numbers | Mapping[str, Numbers] = (),
    thresholds: Numbers | Mapping[str, Numbers] = (),
    shortfalls: Numbers | Mapping[str, Numbers] = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    method: SimulationMethod | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
) -> Sweep:
    """`simulate` each of several designs, all with one seed, so that they meet the same random numbers.

    Parameters
    ----------
    make_model : callable
        Takes a design's parameters by name, and returns a model as `simulate` takes it. A function that takes
        a Generator and then the parameters, such as `day(rng, nurses)`, is itself the model.
    designs : mapping or iterable of mappings
        A grid, from each parameter to its values; or a list of designs, each with one value of each.
    n : int, optional
        Steps in each run. Give this, `half_width` or `relative_precision`.
    half_width : float, optional
        The half-width to reach.
    precision : float, optional
        Another name for `half_width`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.
    budget : int, optional
        The most steps for each design, for a precision. The default takes about a minute.
    target : str or iterable of str, optional
        The metrics that the precision applies to. The default is the first.
    statistic : str, optional
        The one estimate that it applies to, such as "p99". The default is all.
    replications : int, optional
        Independent runs, each of `n` steps or lengthened together.
    seed : int, optional
        If omitted, one is drawn and kept in the result.
    metrics : str or iterable of str, optional
        Which to record. Fewer are faster.
    quantiles : float, iterable of float, or a mapping of those
        Probabilities, such as 0.99, whose quantiles are wanted. A mapping gives them for single metrics.
    thresholds : float, iterable of float, or a mapping of those
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float, iterable of float, or a mapping of those
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    method : {"spectral", "regenerative", "replication_deletion", "control_variates"}, optional
        For the means. The default suits the model. The last is for the built-in queues.
    nan_policy : {"raise", "omit"}
        Whether None, NaN or a metric that is left out is an error, or is skipped and counted in `omitted`.
    progress : bool
        Whether to show a bar on a terminal.
    workers : int, optional
        Processes that run the replications of your own model. They change no bit of the result.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then run the model. It changes no bit of the result.
    checkpoint : str or path-like, optional
        A file that keeps each finished design. The same call then runs only the others, and those that
        failed.

    Returns
    -------
    Sweep
        A mapping from each design to its Simulation, with paired comparisons and a frame.

    Notes
    -----
    Each result is the one that `simulate` gives for that design alone. A design that fails is kept in
    `failures`, with a warning. If all fail, the first error is raised.

    References
    ----------
    Law (2015), Simulation Modeling and Analysis, 5th edition.

    Examples
    --------
    >>> grid = {"arrival_rate": [0.5, 0.8], "service_rate": [1.0, 1.1]}
    >>> result = fs.sweep(fs.models.MM1, grid, relative_precision=0.05, metrics="wait", seed=1)
    >>> len(result), result.compare((0.8, 1.0), (0.8, 1.1)).verdict
    (4, 'lower')
    """
    if not callable(make_model):
        raise ValueError(f"make_model must be a function or a class, not {make_model!r:.60}.")
    processes, listed = checked_workers(workers, executor), listed_designs(designs)
    by_key = {key_of(design): design for design in listed}
    options: dict[str, Any] = {
        "n": n,
        "half_width": half_width,
        "precision": precision,
        "relative_precision": relative_precision,
        "budget": budget,
        "target": None if target is None else arguments.several(target),
        "statistic": statistic,
        "replications": replications,
        "metrics": None if metrics is None else arguments.several(metrics),
        "quantiles": checked_levels("quantiles", quantiles),
        "thresholds": checked_levels("thresholds", thresholds),
        "shortfalls": checked_levels("shortfalls", shortfalls),
        "warmup": warmup,
        "confidence": confidence,
        "method": method,
        "nan_policy": nan_policy,
    }
    kept = Checkpoint(checkpoint, make_model, options, seed)
    kept.check(list(by_key.values()))

    ended: dict[DesignKey, Simulation | Exception] = {}
    to_run: dict[DesignKey, BuiltIn] = {}
    for key, design in by_key.items():
        try:
            model = adapted(built_with(make_model, design))
        except Exception as error:  # such as an unstable queue
            ended[key] = error
            kept.add(design, None, _described(error))
            continue
        if (result := kept.finished(design, model)) is None:
            to_run[key] = model
        else:
            ended[key] = result

    run = functools.partial(simulate, seed=kept.seed, progress=False, **options)
    runs = 1 if replications is None else arguments.count("replications", replications, least=1)
    with (
        ending_cleanly(),
        Progress("Designs", enabled=progress, at_once=True) as bar,
        contextlib.closing(kept),
        contextlib.closing(outcomes(run, to_run, runs, processes, executor)) as arriving,
    ):
        bar.show(len(ended), len(by_key))
        for key, outcome in arriving:
            ended[key] = outcome
            if isinstance(outcome, Exception):
                kept.add(by_key[key], None, _described(outcome))
            else:
                kept.add(by_key[key], outcome, None)
            bar.show(len(ended), len(by_key))
    return _assembled(by_key, ended, kept.seed)


def _described(error: Exception) -> str:
    if isinstance(error, BrokenExecutor):
        return WORKER_DIED
    return f"{type(error).__name__}: {error}"


def _assembled(
    designs: dict[DesignKey, Parameters], ended: dict[DesignKey, Simulation | Exception], seed: int
) -> Sweep:
    results = {key: outcome for key in designs if isinstance(outcome := ended[key], Simulation)}
    errors = {key: error for key in designs if isinstance(error := ended[key], Exception)}
    if not results:
        key, first = next(iter(errors.items()))
        first.add_note(f"Every design failed. This is the error of {design_name(designs[key])}.")
        raise first
    result = Sweep(designs, {key: _described(error) for key, error in errors.items()}, seed, results)
    if errors:
        others = f" So did {len(errors) - 1:,} more: see `failures`." if len(errors) > 1 else ""
        warn_user(failure_lines(result)[0] + others)
    return result
