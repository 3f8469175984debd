"""`simulate`, and the simulation that it returns."""

import contextlib
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import arguments, storage
from ..accumulators.monitor import Numbers, Warmup, checked_quantiles, checked_thresholds, checked_warmup
from ..models.protocol import BuiltIn
from ..progress import Progress
from ..results import Analysis, Estimate, html_of
from ..sources import Array
from ..threads import Mapper, mapper_on, ordered_map, thread_count
from . import control
from .adapters import Calls, adapted, is_compiled
from .control import Controller, Goal
from .engine import Engine, Run, Stretch
from .tallies import METHODS, Settings
from .traces import Recorder

BUDGET, OWN_BUDGET, CALLS_BUDGET = 10**10, 10**8, 10**6  # steps: about a minute each
MOST_STEPS, MOST_REPLICATIONS = 2**52, 10**4  # counts are held in float64; a run keeps up to 0.3 MB a metric
SEED_BITS = 48  # of a drawn seed, so that it survives any JSON reader


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Mapping[str, Analysis]):
    """A finished run, as a mapping from each metric to its Analysis. It can be saved and extended."""

    n: int  # steps in each run
    replications: int
    traces: Mapping[str, Array]  # if they were asked for
    _analyses: Mapping[str, Analysis]
    _model: BuiltIn | None  # None for a user's model that was loaded without it
    _settings: Settings
    _runs: Sequence[Run] = field(default=())  # at the last whole stretch

    def __getitem__(self, metric: str) -> Analysis:
        if metric not in self._analyses:
            raise KeyError(f"There is no metric {metric!r}, only {list(self)}.")
        return self._analyses[metric]

    def __iter__(self) -> Iterator[str]:
        return iter(self._analyses)

    def __len__(self) -> int:
        return len(self._analyses)

    @property
    def seed(self) -> int:
        return self._settings.seed

    @property
    def exact(self) -> dict[str, float]:
        """The true mean of each metric for which the model knows it."""
        known = {} if self._model is None else self._model.exact()
        return {name: known[name] for name in self if name in known}

    def _truths(self) -> dict[tuple[str, str], float]:
        """By metric and the label of the estimate."""
        truths = {(name, "mean"): value for name, value in self.exact.items()}
        for name, analysis in self.items():
            for label, p in zip(list(analysis.estimates())[1:], analysis.quantiles, strict=False):
                if self._model and (value := self._model.exact_quantile(name, p)) is not None:
                    truths[name, label] = value
        return truths

    def extend(
        self,
        n: int | None = None,
        *,
        precision: float | None = None,
        relative_precision: float | None = None,
        budget: int | None = None,
        target: str | None = None,
        statistic: str | None = None,
        progress: bool = True,
        executor: Any = None,
    ) -> "Simulation":
        """Go on to `n` steps in all, or to a precision. The result is that of an unbroken run."""
        if self._model is None:
            raise ValueError("A model of your own is not saved. Give it again: load(path, model=...).")
        goal = _goal(
            self._model, self.replications, n, precision, relative_precision, budget, target, statistic
        )
        if goal.steps < self.n:
            given = "budget" if goal.sequential else "n"
            raise ValueError(
                f"{given} counts from the start, so it must cover the {self.n:,} steps already run."
            )
        return _carried_out(Engine(self._model, self._settings), goal, self._runs, progress, executor)

    def save(self, path: storage.FilePath) -> None:
        """Write it for `fastsim.load`, without its traces. An old file is replaced whole or not at all."""
        model = self._model if storage.is_storable(self._model) else None
        results = {name: analysis._saved() for name, analysis in self.items()}
        content = {"model": model, "settings": self._settings, "runs": tuple(self._runs), "results": results}
        storage.write(path, {"kind": "Simulation", "n": self.n, **content})

    @classmethod
    def _restored(cls, saved: dict[str, Any], model: Any) -> "Simulation":
        model = saved["model"] if model is None else adapted(model)
        if saved["model"] not in (None, model):
            raise ValueError(
                f"The run was made with {saved['model']}, so it cannot go on with another model."
            )
        results = {name: Analysis._restored(fields) for name, fields in saved["results"].items()}
        return cls(saved["n"], len(saved["runs"]), {}, results, model, saved["settings"], saved["runs"])

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        exact = self.exact
        series = [
            {"name": name, "exact": exact.get(name), **analysis.to_dict()} for name, analysis in self.items()
        ]
        return {"seed": self.seed, "n": self.n, "replications": self.replications, "series": series}

    def _described(self) -> tuple[str, dict[str, Estimate]]:
        runs = f" in each of {self.replications:,} runs" if self.replications > 1 else ""
        estimates = {f"{name} {label}": e for name, a in self.items() for label, e in a.estimates().items()}
        return f"{self.n:,} steps{runs}, seed {self.seed}", estimates

    def _repr_html_(self) -> str:
        title, estimates = self._described()
        return html_of(estimates, [title])

    def __repr__(self) -> str:
        title, estimates = self._described()
        return "\n".join([title, *(f"{label}: {estimate}" for label, estimate in estimates.items())])


def _goal(
    model: BuiltIn,
    runs: int,
    n: int | None,
    precision: float | None,
    relative: float | None,
    budget: int | None,
    target: str | None,
    statistic: str | None,
) -> Goal:
    if sum(option is not None for option in (n, precision, relative)) != 1:
        raise ValueError("Give one of n, precision and relative_precision.")
    if n is not None:
        if budget is not None or statistic is not None:
            raise ValueError("budget and statistic go with a precision, not with a fixed n.")
        return Goal(arguments.count("n", n, 2, MOST_STEPS), target=target)
    if budget is None:
        budget = BUDGET if is_compiled(model) else CALLS_BUDGET if isinstance(model, Calls) else OWN_BUDGET
    steps = arguments.count("budget", budget, 2 * runs, MOST_STEPS) // runs
    absolute = 0.0 if precision is None else arguments.positive("precision", precision)
    share = 0.0 if relative is None else arguments.positive("relative_precision", relative)
    return Goal(steps, absolute, share, target, statistic, not model.independent)


def _carried_out(
    engine: Engine,
    goal: Goal,
    runs: Sequence[Run],
    progress: bool,
    executor: Any,
    trace: bool = False,
    out: Any = None,
) -> Simulation:
    mapper: Mapper | None = ordered_map if is_compiled(engine.model) and thread_count() > 1 else None
    mapper = mapper if executor is None else mapper_on(executor)
    recorders: dict[tuple[str, bool], Recorder] = {}  # by metric, and whether it goes to the file
    with contextlib.ExitStack() as stack:
        file = None if out is None else stack.enter_context(storage.replacing(out))
        bar = stack.enter_context(Progress("Simulating", enabled=progress))

        def record(stretch: Stretch) -> None:
            written = goal.metric(list(stretch.end.rows))
            for name, series in stretch.series.items():
                for to_file in [False] * trace + [True] * (file is not None and name == written):
                    recorders.setdefault((name, to_file), Recorder(name, file if to_file else None)).add(
                        series
                    )

        paused, ends = Controller(engine, goal, mapper, record, bar.show).run(runs)
        analyses = {name: control.analysis(engine, goal, ends, name) for name in ends[0].position.rows}
        target = goal.metric(list(analyses))
        if goal.sequential:
            analyses[target] = goal.flagged(analyses[target])
        for recorder in recorders.values():
            recorder.close()
    traces = {name: recorder.array() for (name, to_file), recorder in recorders.items() if not to_file}
    return Simulation(
        ends[0].position.steps, len(ends), traces, analyses, engine.model, engine.settings, paused
    )


def simulate(
    model: Any,
    n: int | None = None,
    *,
    precision: float | None = None,
    relative_precision: float | None = None,
    budget: int | None = None,
    target: str | None = None,
    statistic: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: str | Iterable[str] | None = None,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    warmup: Warmup = "auto",
    confidence: float = 0.95,
    method: str | None = None,
    trace: bool = False,
    out: storage.FilePath | None = None,
    progress: bool = True,
    executor: Any = None,
) -> Simulation:
    """Run a model for `n` steps, or until its estimates are reliable and precise, in bounded memory.

    model: one of `fastsim.models`, a `Model` of your own, or a function of a NumPy Generator that returns
        one replication's number or a mapping of numbers.
    precision, relative_precision: the half-width to reach, within `budget` steps in all. It applies to each
        estimate of the metric `target`, by default the first, or to one `statistic` such as "p99".
    replications: independent runs, each of `n` steps or lengthened together.
    seed: a whole number. If omitted, one is drawn and kept in the result.
    metrics: which to record; fewer are faster.
    method: "spectral", "regenerative" or "replication_deletion".
    trace: whether to return every observation, in `traces`. `out` writes those of `target` to a .npy file.
    executor: a Dask client or a `concurrent.futures` executor to run on. It changes no bit of the result.

    >>> result = simulate(models.MM1(arrival_rate=0.5), relative_precision=0.01, seed=1)
    >>> result["wait"].mean.half_width < 0.0101, result.exact["wait"]
    (True, 1.0)
    """
    model = adapted(model)
    if model.independent and replications is not None:
        if (n, precision, relative_precision) != (None, None, None):
            raise ValueError("Each step of this model is a replication, so give n or replications, not both.")
        n, replications = arguments.count("replications", replications, 2, MOST_STEPS), None
    runs = arguments.count("replications", 1 if replications is None else replications, 1, MOST_REPLICATIONS)
    goal = _goal(model, runs, n, precision, relative_precision, budget, target, statistic)
    if runs > 1 and (trace or out is not None):
        raise ValueError("trace and out record one run, so they do not go with replications.")
    cut = checked_warmup(warmup)
    if model.independent and cut:
        raise ValueError("The steps of this model are independent, so warmup must be 0 or left out.")
    if cut is not None and not goal.sequential and cut > goal.steps - 2:
        raise ValueError(f"warmup must leave two of the n={goal.steps:,} steps, not be {cut:,}.")
    method = arguments.choice("method", model._method if method is None else method, METHODS)
    if method == "regenerative" and not model._regenerates:
        raise ValueError(f'{type(model).__name__} marks no cycles, so method cannot be "regenerative".')
    if method == "replication_deletion" and runs < 2:
        raise ValueError('method="replication_deletion" needs replications of at least 2.')
    names = None if metrics is None else tuple(dict.fromkeys(arguments.several(metrics)))
    if model.metrics:
        for name in (None,) if names == () else names or ():
            arguments.choice("metrics", name, model.metrics)
    settings = Settings(
        secrets.randbits(SEED_BITS) if seed is None else arguments.count("seed", seed),
        names,
        checked_quantiles(quantiles),
        checked_thresholds(thresholds),
        0 if model.independent else cut,
        arguments.probability("confidence", confidence),
        method,
    )
    engine = Engine(model, settings, None if trace or out is not None else ())
    return _carried_out(
        engine, goal, [engine.start(i) for i in range(runs)], progress, executor, bool(trace), out
    )
