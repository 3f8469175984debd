"""`select_best`."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.types import Best, Executor
from ..display.progress import Progress
from ..inference.kim_nelson import Screening
from ..inputs.sources import as_number
from ..models.protocol import BuiltIn, ModelLike
from ..results.describing import listed_names
from ..results.estimate import Caveat
from ..runtime.seeds import chosen_seed
from ..simulation.adapters import adapted
from ..simulation.control import MOST_STEPS
from ..simulation.sharing import mapper_for
from ..simulation.stretches import Engine
from ..simulation.tallies import Settings
from .choice import Choice
from .observations import MetricChooser, observations

MOST_COMPARED = 1000  # designs; every pair has a variance
FEWEST_DIFFERING = 5  # first runs in which two designs differ, for their variance to mean something
WARMUP_SHARE = 10  # without a warmup, one part in so many of a run is cut


def select_best(
    designs: Mapping[Any, ModelLike],
    *,
    best: Best,
    indifference: float,
    metric: str | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    first_runs: int = 24,
    budget: float = 10**6,
    n: float | None = None,
    warmup: int | None = None,
    progress: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Choice:
    """Run the designs on common random numbers, and drop each as soon as it is clearly not the best.

    Parameters
    ----------
    designs : mapping
        The name of each design, and its model as `simulate` takes it.
    best : {"lowest", "highest"}
        Which mean is the best.
    indifference : float
        The least difference in means that matters. Halving it can take four times as many runs.
    metric : str, optional
        The one to judge by. The default is the first.
    seed : int, optional
        If omitted, one is drawn and kept in the result.
    confidence : float
        The least chance of choosing the best, if it leads all others by `indifference`.
    first_runs : int
        Runs of every design before any is dropped. They give the variances.
    budget : int
        The most runs of all designs together.
    n : int, optional
        For models with a state, such as the queues: the steps in a run. Its mean is one observation.
    warmup : int, optional
        The observations to cut from each such run. The default is a tenth of `n`.
    progress : bool
        Whether to show a bar on a terminal.
    workers : int, optional
        Processes that run the replications of your own models. They change no bit of the result.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then run the models.

    Returns
    -------
    Choice
        The best design, the runs that each took, and what is guaranteed.

    Notes
    -----
    The guarantee is exact if the runs' values are normal, with any variances and any correlation between
    designs. Means over many customers or periods come near that. For skewed values, raise `first_runs`.

    References
    ----------
    Kim and Nelson (2001), A fully sequential procedure for indifference-zone selection in simulation, ACM
    Transactions on Modeling and Computer Simulation 11.

    Examples
    --------
    >>> queues = {rate: fs.models.MM1(0.5, service_rate=rate) for rate in (0.9, 1.0, 1.1)}
    >>> fs.select_best(queues, best="lowest", indifference=0.05, n=1000, seed=1).best
    1.1
    """
    if not isinstance(designs, Mapping) or not 2 <= len(designs) <= MOST_COMPARED:
        raise ValueError(f"designs must map the names of 2 to {MOST_COMPARED:,} designs to their models.")
    sign = -1 if arguments.literal("best", best, Best) == "lowest" else 1
    indifference = arguments.positive("indifference", indifference)
    if arguments.probability("confidence", confidence) <= 0.5:
        raise ValueError(f"confidence must lie between 0.5 and 1, not {confidence!r}.")
    first_runs = arguments.count("first_runs", first_runs, least=2)
    most_runs = arguments.count("budget", budget, least=first_runs * len(designs))
    models = [adapted(model) for model in designs.values()]
    steps, cut = _run_length(models, n, warmup)
    seed, names, chosen = chosen_seed(seed), list(designs), MetricChooser(metric)
    settings = Settings(seed, None if metric is None else (metric,), (), (), cut, confidence, "spectral")
    engines = [Engine(model, settings) for model in models]

    with contextlib.ExitStack() as stack:
        mapper = stack.enter_context(mapper_for(engines, workers, executor))
        bar = stack.enter_context(Progress("Dropping designs", enabled=progress))
        streams = [
            _checked(
                name, stack.enter_context(contextlib.closing(observations(engine, steps, chosen, mapper)))
            )
            for name, engine in zip(names, engines, strict=True)
        ]
        first = sign * np.array([[next(stream) for _ in range(first_runs)] for stream in streams])
        screening = Screening(first, indifference, confidence)
        while 1 < len(screening.remaining) <= most_runs - screening.counts.sum():
            screening.add(sign * np.array([next(streams[i]) for i in screening.remaining]))
            bar.show(len(names) - len(screening.remaining), len(names) - 1)

    ranked = sorted(screening.remaining, key=lambda i: -screening.means[i])
    contenders = tuple(names[i] for i in ranked)
    what = f"the {best} mean" + ("" if chosen.name == "value" else f" of {chosen.name}")
    if steps is not None:
        what += f" in runs of {steps:,} steps, less a warm-up of {cut:,}"
    return Choice(
        contenders[0] if len(contenders) == 1 else None,
        contenders,
        dict(zip(names, screening.counts.tolist(), strict=True)),
        dict(zip(names, (sign * screening.means).tolist(), strict=True)),
        _guarantee(contenders, what, indifference, confidence),
        (*_budget_spent(len(contenders), most_runs), *_rarely_differing(names, first, ranked[0])),
        seed,
    )


def _run_length(models: list[BuiltIn], n: float | None, warmup: int | None) -> tuple[int | None, int]:
    """The steps and the cut of a run, for models with a state."""
    if all(model.independent for model in models):
        if n is not None or warmup:
            raise ValueError("Each step of these models is a replication, so they take neither n nor warmup.")
        return None, 0
    if any(model.independent for model in models):
        raise ValueError("The designs must all have a state, or all give one replication in each step.")
    if n is None:
        raise ValueError("These models have a state, so give n, the steps in each of their runs.")
    steps = arguments.count("n", n, 1, MOST_STEPS)
    return steps, steps // WARMUP_SHARE if warmup is None else arguments.count("warmup", warmup, 0, steps - 1)


def _checked(name: Any, values: Iterator[Any]) -> Iterator[float]:
    for run, value in enumerate(values, 1):
        if not math.isfinite(number := as_number(value, f"The metric of {name}")):
            raise ValueError(
                f"Run {run:,} of {name} gave {value}. Every run needs a finite value, so judge by a "
                f"metric that "
                "always has one, such as a total."
            )
        yield number


def _guarantee(contenders: tuple[Any, ...], what: str, indifference: float, confidence: float) -> str:
    chance = (
        f"If one design leads every other by {indifference:g} or more, the chance is at least "
        f"{100 * confidence:g}%"
    )
    if len(contenders) > 1:
        names = listed_names(list(map(str, contenders)))
        return f"These may still have {what}: {names}. {chance} that it is among them."
    return (
        f"{contenders[0]} is chosen for {what}. {chance} that it is the one chosen. A smaller lead may go "
        "either way."
    )


def _budget_spent(remaining: int, budget: int) -> list[Caveat]:
    cause = f"The budget of {budget:,} runs ran out with {remaining:,} designs left."
    return [Caveat("budget_spent", cause, "Raise it, or the indifference.")] if remaining > 1 else []


def _rarely_differing(names: list[Any], first: Floats, leader: int) -> list[Caveat]:
    """Where two designs nearly always tie, as for a rare event, the first runs do not show their variance."""
    differing = np.count_nonzero(first != first[leader], axis=1)
    fewest = min(FEWEST_DIFFERING, first.shape[1])
    tied = [str(name) for i, name in enumerate(names) if i != leader and differing[i] < fewest]
    cause = f"In nearly all of the first runs, {names[leader]} is tied with {listed_names(tied)}."
    remedy = "Unless they are the same design, raise first_runs, or make each run longer."
    return [Caveat("few_tail_observations", cause, remedy)] if tied else []
