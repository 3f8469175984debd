"""`simulate`."""

from collections.abc import Mapping
from typing import Any

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Executor, FilePath, Names, NanPolicy, Numbers, SimulationMethod, Warmup
from ..models.protocol import ModelLike, traits_of
from ..runtime.seeds import chosen_seed
from .adapters import adapted
from .control import MOST_STEPS, checked_goal
from .simulation import Simulation, run_to_goal
from .stretches import Engine
from .tallies import BY_CONTROLS, ByMetric, Settings

MOST_REPLICATIONS = 10**4  # a run keeps up to 0.3 MB a metric


def simulate(
    model: ModelLike,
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
    trace: bool = False,
    out: FilePath | None = None,
    progress: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Simulation:
    """Run a model for `n` steps, or until its estimates are reliable and precise, in bounded memory.

    Parameters
    ----------
    model : Model or callable
        One of `fastsim.models`, a `Model` of your own, or a function of a NumPy Generator that returns one
        replication's number or a mapping of numbers. Each element of an array is a metric, as "queue[3]".
    n : int, optional
        Steps in each run. Give this, `half_width` or `relative_precision`.
    half_width : float, optional
        The half-width to reach.
    precision : float, optional
        Another name for `half_width`.
    relative_precision : float, optional
        The half-width to reach, as a share of the estimate, such as 0.01.
    budget : int, optional
        The most steps in all, for a precision. The default takes about a minute.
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
    trace : bool
        Whether to return every observation, in `traces`.
    out : str or path-like, optional
        A .npy file for the observations of the first `target`. If writing fails, the run still ends, and the
        OSError has it as its `result`.
    progress : bool
        Whether to show a bar on a terminal.
    workers : int, optional
        Processes that run the replications of your own model. They change no bit of the result.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then run the model. It changes no bit of the result.

    Returns
    -------
    Simulation
        A mapping from each metric to its Analysis. It can be saved and extended.

    Notes
    -----
    A model whose steps are independent gets the classical intervals. Any other is assumed to reach a
    steady state, and is analysed as by a `Monitor`. A run stops only after 400 effective observations.

    References
    ----------
    Law (2015), Simulation Modeling and Analysis, 5th edition.

    Examples
    --------
    >>> result = fs.simulate(fs.models.MM1(arrival_rate=0.5), relative_precision=0.01, seed=1)
    >>> result["wait"].mean.half_width < 0.0101, result.exact["wait"]
    (True, 1.0)
    """
    built = adapted(model)
    traits = traits_of(built)
    if built.independent and replications is not None:
        if (n, precision, half_width, relative_precision) != (None,) * 4:
            raise ValueError(
                "Each step of this model is a replication, so give n or replications, not both. With a "
                "precision, leave out replications: budget is the most that it may take."
            )
        n, replications = arguments.count("replications", replications, 2, MOST_STEPS), None
    runs = arguments.count("replications", 1 if replications is None else replications, 1, MOST_REPLICATIONS)
    goal = checked_goal(built, runs, n, precision, half_width, relative_precision, budget, target, statistic)
    if runs > 1 and (trace or out is not None):
        raise ValueError("trace and out record one run, so they do not go with replications.")
    cut = arguments.warmup(warmup)
    if built.independent and cut:
        raise ValueError("The steps of this model are independent, so warmup must be 0 or left out.")
    if cut is not None and not goal.sequential and cut > goal.steps - 2:
        raise ValueError(f"warmup must leave two of the n={goal.steps:,} steps, not be {cut:,}.")
    method = traits.method if method is None else method
    arguments.literal("method", method, SimulationMethod)
    if method == "regenerative" and not traits.regenerates:
        raise ValueError(f'{type(built).__name__} marks no cycles, so method cannot be "regenerative".')
    if method == "replication_deletion" and runs < 2:
        raise ValueError(f"{option('method', 'replication_deletion')} needs replications of at least 2.")
    if method == BY_CONTROLS and traits.controls is None:
        raise ValueError(
            f"{option('method', 'control_variates')} is for the built-in queues, without balking. For "
            "a model of your own, give its traces to analyze_table, and call controlled."
        )
    names = None if metrics is None else tuple(dict.fromkeys(arguments.several(metrics)))
    if built.metrics:
        for name in (None,) if names == () else names or ():
            arguments.choice("metrics", name, built.metrics)
    ps, ps_of = _for_all_and_for_each("quantiles", quantiles)
    levels, levels_of = _for_all_and_for_each("thresholds", thresholds)
    settings = Settings(
        chosen_seed(seed),
        names,
        ps,
        levels,
        0 if built.independent else cut,
        arguments.probability("confidence", confidence),
        method,
        arguments.literal("nan_policy", nan_policy, NanPolicy),
        ps_of,
        levels_of,
        *_for_all_and_for_each("shortfalls", shortfalls),
    )
    engine = Engine(built, settings, None if trace or out is not None else ())
    return run_to_goal(
        engine, goal, [engine.start(i) for i in range(runs)], progress, workers, executor, bool(trace), out
    )


def checked_levels(name: str, given: Any) -> Any:
    """The quantiles, thresholds or shortfalls, as a tuple or as a dictionary of tuples by metric."""
    if isinstance(given, Mapping):
        return {str(metric): checked_levels(name, arguments.several(own)) for metric, own in given.items()}
    return arguments.thresholds(given) if name == "thresholds" else arguments.probabilities(name, given)


def _for_all_and_for_each(name: str, given: Any) -> tuple[tuple[float, ...], ByMetric]:
    levels = checked_levels(name, given)
    return ((), tuple(levels.items())) if isinstance(levels, dict) else (levels, ())
