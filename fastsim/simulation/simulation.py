"""A finished simulation, and the running that makes or extends one."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

from ..arguments.types import Executor, FilePath, FrameLibrary, Names
from ..display.markup import printable
from ..display.progress import Progress
from ..inference.combined import derived
from ..inputs.assumptions import NO_ASSUMPTIONS
from ..inputs.sources import Array
from ..models.protocol import BuiltIn
from ..results.analysis import (
    Analysis,
    analysis_rows,
    known_study,
    quantile_label,
    restored_analysis,
    saved_analysis,
    with_study,
)
from ..results.describing import explanations, once_each
from ..results.estimate import Estimate, html_of
from ..results.frames import FrameRow, frame_of
from ..storage import archive
from ..storage.files import replacing
from ..storage.records import is_storable
from ..summaries.kept import PackedCells, Study
from .adapters import adapted
from .control import Controller, Goal, check_names, checked_goal
from .estimation import Estimator
from .sharing import shared_out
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
        Steps in each run. Where each step is a replication, as for a function, this counts them.
    replications : int
        The number of runs of `n` steps, which is 1 for such a model.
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
        n: float | None = None,
        *,
        half_width: float | None = None,
        precision: float | None = None,
        relative_precision: float | None = None,
        budget: float | None = None,
        target: Names | None = None,
        statistic: str | None = None,
        progress: bool = True,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> "Simulation":
        """Go on to `n` steps in all, or to a precision. The result is that of an unbroken run.

        Parameters
        ----------
        n : int, optional
            Steps in each run, counted from the start.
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
        progress : bool
            Whether to show a bar on a terminal.
        workers : int, optional
            Processes that run the replications of your own model. They change no bit of the result.
        executor : Dask client or concurrent.futures.Executor, optional
            Its workers then run the model. It changes no bit of the result.

        Returns
        -------
        Simulation
            A new one. This one is unchanged.
        """
        if self._model is None:
            raise ValueError(
                "A model of your own is not saved. Give it again: load(path, model=...), or --model "
                "FILE.py:MODEL."
            )
        goal = checked_goal(
            self._model,
            self.replications,
            n,
            precision,
            half_width,
            relative_precision,
            budget,
            target,
            statistic,
        )
        if goal.steps < self.n:
            given = "budget" if goal.sequential else "n"
            raise ValueError(
                f"{given} counts from the start, so it must cover the {self._length} already run."
            )
        return run_to_goal(Engine(self._model, self._settings), goal, self._runs, progress, workers, executor)

    def derive(self, function: Callable[[Mapping[str, float]], SupportsFloat]) -> Estimate:
        """A smooth function of the means, such as a ratio.

        Parameters
        ----------
        function : callable
            Takes a mapping from each metric to its mean, and returns a number.

        Returns
        -------
        Estimate
            As `TableAnalysis.derive` gives it.

        Examples
        --------
        >>> def day(rng):
        ...     came = rng.poisson(50)
        ...     return {"came": came, "lost": rng.binomial(came, 0.1)}
        >>> days = fs.simulate(day, 900, seed=1)
        >>> round(days.derive(lambda m: m["lost"] / m["came"]).value, 2)
        0.1
        """
        return derived(self, function)

    def save(self, path: FilePath) -> None:
        """Write it for `fastsim.load`, without its traces. An old file is replaced whole or not at all."""
        archive.write(path, {"kind": SAVED_SIMULATION, **saved_simulation(self)})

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

    @property
    def _length(self) -> str:
        studies = [known_study(analysis) for analysis in self.values()]
        independent = (
            self._model.independent if self._model else all(s and s.assumptions.independent for s in studies)
        )
        return f"{self.n:,} {'replications' if independent else 'steps'}"

    def _described(self) -> tuple[str, dict[str, Estimate]]:
        runs = f" in each of {self.replications:,} runs" if self.replications > 1 else ""
        estimates = {f"{name} {label}": e for name, a in self.items() for label, e in a.estimates().items()}
        skipped = "".join(f"; {a.omitted:,} skipped for {name}" for name, a in self.items() if a.omitted)
        return f"{self._length}{runs}, seed {self.seed}{skipped}", estimates

    def _repr_html_(self) -> str:
        title, estimates = self._described()
        return html_of(
            estimates, [title, *once_each((name, note) for name, a in self.items() for note in a.notes)]
        )

    def __repr__(self) -> str:
        title, estimates = self._described()
        lines = (f"{label}: {estimate}" for label, estimate in estimates.items())
        return "\n".join(map(printable, [title, *lines, *explanations(self)]))


def saved_simulation(simulation: Simulation) -> dict[str, Any]:
    """One run keeps its cells too, by which it can be paired. Several are paired by their means."""
    model, settings, runs = simulation._model, simulation._settings, simulation._runs  # noqa: SLF001
    studies = {name: known_study(analysis) for name, analysis in simulation.items() if len(runs) == 1}
    return {
        "n": simulation.n,
        "model": model if is_storable(model) else None,
        "settings": settings,
        "runs": tuple(runs),
        "results": {name: saved_analysis(analysis) for name, analysis in simulation.items()},
        "studies": {
            name: (study.runs[0], study.cut, study.weighted, study.assumptions.independent, study.skipped)
            for name, study in studies.items()
            if study is not None
        },
    }


def restored_simulation(saved: dict[str, Any], model: Any) -> Simulation:
    model = saved["model"] if model is None else adapted(model)
    if saved["model"] not in (None, model):
        raise ValueError(f"The run was made with {saved['model']}, so it cannot go on with another model.")
    results = {name: restored_analysis(fields) for name, fields in saved["results"].items()}
    for name, (cells, cut, weighted, independent, skipped) in saved.get("studies", {}).items():
        assumptions = NO_ASSUMPTIONS.given(independent=independent)
        study = Study(
            [PackedCells.of(cells, weighted)], cut, weighted, assumptions, skipped=skipped, label=name
        )
        results[name] = with_study(results[name], study)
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
    workers: int | None,
    executor: Executor | None,
    trace: bool = False,
    out: FilePath | None = None,
) -> Simulation:
    if not goal.sequential:
        engine = engine.heading_for(goal.steps)
    in_memory: dict[str, Recorder] = {}
    in_file: dict[str, Recorder] = {}  # of the one metric that goes there
    with contextlib.ExitStack() as stack:
        writing = stack.enter_context(contextlib.ExitStack())
        file = None if out is None else writing.enter_context(replacing(out))
        working, mapper = stack.enter_context(shared_out(engine, runs, goal.steps, workers, executor))
        bar = stack.enter_context(Progress("Simulating", enabled=progress))

        def record(stretch: Stretch) -> None:
            for name, series in stretch.series.items():
                if trace:
                    in_memory.setdefault(name, Recorder(name)).add(series)
                if file is not None and name == goal.metrics(list(stretch.series))[0]:
                    in_file.setdefault(name, Recorder(name, file)).add(series)

        paused, ends = Controller(working, goal, mapper, record, bar.show).run(runs)
        names, estimator = (
            check_names(engine, goal, ends[0].position),
            Estimator(engine, ends),
        )
        analyses = {name: estimator.analysis(name) for name in names}
        if goal.sequential:
            analyses |= {name: goal.flagged(analyses[name]) for name in goal.metrics(names)}
        traces = {name: recorder.array() for name, recorder in in_memory.items()}
        result = Simulation(
            ends[0].position.steps, len(ends), traces, analyses, engine.model, engine.settings, paused
        )
        unfinished = writing.pop_all()
    try:
        with unfinished:
            for recorder in in_file.values():
                recorder.close()
    except OSError as error:
        error.result = result  # type: ignore[attr-defined]  # the run itself has ended well
        raise
    return result
