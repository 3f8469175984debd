"""A finished simulation, and the running that makes or extends one."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..arguments.types import Executor, FilePath, FrameLibrary
from ..display.progress import Progress
from ..inputs.sources import Array
from ..models.protocol import BuiltIn
from ..results.analysis import Analysis, analysis_rows, quantile_label, restored_analysis, saved_analysis
from ..results.estimate import Estimate, html_of
from ..results.frames import FrameRow, frame_of
from ..runtime.threads import Mapper, mapper_on, ordered_map, thread_count
from ..storage import archive
from ..storage.files import replacing
from ..storage.records import is_storable
from .adapters import adapted
from .control import Controller, Goal, checked_goal, metric_analysis
from .stretches import Engine, Replication, Stretch
from .tallies import Settings
from .traces import Recorder

SAVED_SIMULATION = "Simulation"  # its kind in saved state


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Mapping[str, Analysis]):
    """A finished run, as a mapping from each metric to its Analysis. It can be saved and extended.

    Attributes
    ----------
    n : int
        Steps in each run.
    replications : int
        The number of runs.
    seed : int
        It repeats the simulation.
    exact : dict
        The true mean of each metric for which the model knows it.
    traces : mapping
        Each metric's observations, if they were asked for.

    Examples
    --------
    >>> result = fs.simulate(fs.models.AR1(), 1000, seed=1)
    >>> list(result), result.extend(5000)["value"].n
    (['value'], 5000)
    """

    n: int  # steps in each run
    replications: int
    traces: Mapping[str, Array]  # if they were asked for
    _analyses: Mapping[str, Analysis]
    _model: BuiltIn | None  # None for a user's model that was loaded without it
    _settings: Settings
    _runs: Sequence[Replication] = field(default=())  # at the last whole stretch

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
        executor: Executor | None = None,
    ) -> "Simulation":
        """Go on to `n` steps in all, or to a precision. The result is that of an unbroken run.

        Parameters
        ----------
        n : int, optional
            Steps in each run, counted from the start.
        precision : float, optional
            The half-width to reach.
        relative_precision : float, optional
            The half-width to reach, as a share of the estimate, such as 0.01.
        budget : int, optional
            The most steps in all, for a precision. The default takes about a minute.
        target : str, optional
            The metric that the precision applies to. The default is the first.
        statistic : str, optional
            The one estimate that it applies to, such as "p99". The default is all.
        progress : bool
            Whether to show a bar on a terminal.
        executor : Dask client or concurrent.futures.Executor, optional
            Its workers then run the model. It changes no bit of the result.

        Returns
        -------
        Simulation
            A new one. This one is unchanged.
        """
        if self._model is None:
            raise ValueError("A model of your own is not saved. Give it again: load(path, model=...).")
        goal = checked_goal(
            self._model, self.replications, n, precision, relative_precision, budget, target, statistic
        )
        if goal.steps < self.n:
            given = "budget" if goal.sequential else "n"
            raise ValueError(
                f"{given} counts from the start, so it must cover the {self.n:,} steps already run."
            )
        return run_to_goal(Engine(self._model, self._settings), goal, self._runs, progress, executor)

    def save(self, path: FilePath) -> None:
        """Write it for `fastsim.load`, without its traces. An old file is replaced whole or not at all."""
        model = self._model if is_storable(self._model) else None
        results = {name: saved_analysis(analysis) for name, analysis in self.items()}
        content = {"model": model, "settings": self._settings, "runs": tuple(self._runs), "results": results}
        archive.write(path, {"kind": SAVED_SIMULATION, "n": self.n, **content})

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        exact = self.exact
        series = [
            {"name": name, "exact": exact.get(name), **analysis.to_dict()} for name, analysis in self.items()
        ]
        return {"seed": self.seed, "n": self.n, "replications": self.replications, "series": series}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each metric and statistic, as a frame of "polars" or of "pandas"."""
        return frame_of(simulation_rows(self), library)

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


def restored_simulation(saved: dict[str, Any], model: Any) -> Simulation:
    model = saved["model"] if model is None else adapted(model)
    if saved["model"] not in (None, model):
        raise ValueError(f"The run was made with {saved['model']}, so it cannot go on with another model.")
    results = {name: restored_analysis(fields) for name, fields in saved["results"].items()}
    return Simulation(saved["n"], len(saved["runs"]), {}, results, model, saved["settings"], saved["runs"])


def exact_values(simulation: Simulation) -> dict[tuple[str, str], float]:
    """What theory gives, by metric and the label of the estimate."""
    model = simulation._model  # noqa: SLF001
    values = {(name, "mean"): value for name, value in simulation.exact.items()}
    for name, analysis in simulation.items():
        for p in analysis.quantiles:
            if model and (value := model.exact_quantile(name, p)) is not None:
                values[name, quantile_label(p)] = value
    return values


def simulation_rows(simulation: Simulation) -> list[FrameRow]:
    exact = exact_values(simulation)
    return [
        {"series": name} | row | {"exact": exact.get((name, row["statistic"]))}
        for name, analysis in simulation.items()
        for row in analysis_rows(analysis)
    ]


def run_to_goal(
    engine: Engine,
    goal: Goal,
    runs: Sequence[Replication],
    progress: bool,
    executor: Executor | None,
    trace: bool = False,
    out: FilePath | None = None,
) -> Simulation:
    mapper: Mapper | None = None
    if executor is not None:
        mapper = mapper_on(executor)
    elif engine.traits.compiled and thread_count() > 1:
        mapper = ordered_map
    in_memory: dict[str, Recorder] = {}
    in_file: dict[str, Recorder] = {}  # of the one metric that goes there
    with contextlib.ExitStack() as stack:
        file = None if out is None else stack.enter_context(replacing(out))
        bar = stack.enter_context(Progress("Simulating", enabled=progress))

        def record(stretch: Stretch) -> None:
            written = goal.metric(list(stretch.end.rows))
            for name, series in stretch.series.items():
                if trace:
                    in_memory.setdefault(name, Recorder(name)).add(series)
                if file is not None and name == written:
                    in_file.setdefault(name, Recorder(name, file)).add(series)

        paused, ends = Controller(engine, goal, mapper, record, bar.show).run(runs)
        analyses = {name: metric_analysis(engine, goal, ends, name) for name in ends[0].position.rows}
        target = goal.metric(list(analyses))
        if goal.sequential:
            analyses[target] = goal.flagged(analyses[target])
        for recorder in in_file.values():
            recorder.close()
    traces = {name: recorder.array() for name, recorder in in_memory.items()}
    return Simulation(
        ends[0].position.steps, len(ends), traces, analyses, engine.model, engine.settings, paused
    )
