"""The analysis of runs that are given as series, in memory, in files or on a cluster."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arguments.spelling import option
from ..inference.steady import Observed
from ..inputs.assumptions import NO_ASSUMPTIONS
from ..inputs.chunks import TIMES, WEIGHTS, NamedInputs, Suspect, named_inputs
from ..inputs.masks import selected, selected_clock
from ..inputs.partitions import partitioned
from ..inputs.sources import CHUNK, Trace, as_array, can_reread, is_dask, is_fine, is_short_array, rereadable
from ..results.analysis import Analysis
from ..runtime.threads import mapper_on
from ..streaming.summariser import Reduction
from ..streaming.workers import PartitionedFeed, ship
from ..summaries.profile import Profile
from .angles import analysis_of_angles
from .plan import AnalysisOptions, SeriesKind, analysis_plan, drive, plan_after_first_pass, recipe_for
from .time_cut import Keyed


class RunInput(NamedTuple):
    values: Any
    times: Any = None
    end_time: float | None = None
    weights: Any = None

    def inputs(self) -> NamedInputs:
        return named_inputs(self.values, self.times, self.weights)

    def can_reread(self) -> bool:
        return can_reread(self.values) and can_reread(self.times) and can_reread(self.weights)

    def rereadable(self, files: ExitStack) -> "RunInput":
        copies = {name: rereadable(data, name, files) for name, data in self.inputs().items()}
        return self._replace(**copies)


def _as_filed(run: RunInput) -> list[RunInput]:
    """A series from a file may bring its own times, or hold several runs."""
    trace = run.values
    if not isinstance(trace, Trace):
        return [_on_fine_clock(run)]
    if trace.times is None or not (run.times is None or run.times is trace.times):
        return [run._replace(values=values) for values in trace.runs or [trace]]
    return [
        run._replace(values=own, times=own.times, end_time=own.end_time(run.end_time))
        for own in trace.runs or [trace]
    ]


def _on_fine_clock(run: RunInput) -> RunInput:
    """Timestamps that lie close together count from the first. Seconds since 1970 would blur their steps."""
    dtype = getattr(run.times, "dtype", None)
    if not str(dtype).lower().startswith("datetime") or is_dask(run.times):
        return run
    if (
        (stamps := np.asarray(run.times)).dtype.kind != "M"
        or stamps.ndim != 1
        or not is_fine(as_array(stamps[:1000], TIMES))
    ):
        return run
    origin = float(as_array(stamps[:1], TIMES)[0])
    return run._replace(
        times=stamps - stamps[0], end_time=None if run.end_time is None else run.end_time - origin
    )


def _selected(run: RunInput, where: Any, files: ExitStack) -> RunInput:
    if run.times is None and run.weights is None:
        return RunInput(selected(run.values, where), end_time=run.end_time)
    where = rereadable(where, "where", files)
    if run.times is None:
        return RunInput(
            selected(run.values, where), None, run.end_time, selected(run.weights, where, WEIGHTS)
        )
    times, end = selected_clock(rereadable(run.times, TIMES, files), where, run.end_time)
    return RunInput(selected(run.values, where), times, end, run.weights)


def _observed_together(
    runs: Sequence[RunInput], options: AnalysisOptions, kind: SeriesKind
) -> Observed | None:
    """Short plain arrays share one first pass. None leaves other runs, and any fault, to a pass over each."""
    if len(runs) < 2 or kind.period or kind.clusters or options.executor or options.warmup_time is not None:
        return None
    arrays = [
        run.values for run in runs if run.times is None and run.weights is None and run.end_time is None
    ]
    if len(arrays) < len(runs) or not all(map(is_short_array, arrays)) or sum(map(len, arrays)) > CHUNK:
        return None
    recipe = recipe_for(options, len(runs), can_reread=True)
    try:
        return Observed(Profile.of_each(arrays, recipe), recipe)
    except Suspect:
        return None


def analyzed(
    runs: Sequence[RunInput], options: AnalysisOptions, where: Any = None, kind: SeriesKind | None = None
) -> Analysis:
    if kind is None:
        traces = [run.values for run in runs if isinstance(run.values, Trace)]
        stated = {trace.assumptions for trace in traces}
        name = None if is_dask(runs[0].values) else getattr(runs[0].values, "name", None)  # as a column has
        kind = SeriesKind(
            stated.pop() if len(stated) == 1 and len(traces) == len(runs) else NO_ASSUMPTIONS,
            period=traces[0].period if traces else None,
            label=name if isinstance(name, str) else None,
        )
        options = options.after_marked(max((trace.marked_warmup for trace in traces), default=0))
    if where is None and (observed := _observed_together(runs, options, kind)):
        return _in_passes(runs, options, kind, observed)
    runs = [run for given in runs for run in _as_filed(given)]
    with ExitStack() as files:
        if where is not None:
            if len(runs) > 1:
                raise ValueError("where takes one run, but this series has several.")
            if options.warmup_time is not None:
                raise ValueError(
                    "where stops the clock between the selected steps, so give warmup in place of "
                    f"{option('warmup_time')}."
                )
            runs = [_selected(runs[0], where, files)]
        if options.rereads or kind.period:
            runs = [run.rereadable(files) for run in runs]
        if kind.period is None:
            return _in_passes(runs, options, kind)

        def analyse(values: Sequence[Any], cut: int | None) -> Analysis:
            found = cut is not None and options.known_cut() is None
            changed_runs = [run._replace(values=own) for run, own in zip(runs, values, strict=True)]
            return _in_passes(changed_runs, replace(options, warmup=cut or 0) if found else options, kind)

        return analysis_of_angles([run.values for run in runs], kind.period, analyse)


def _in_passes(
    runs: Sequence[RunInput], options: AnalysisOptions, kind: SeriesKind, observed: Observed | None = None
) -> Analysis:
    inputs, time_cut = [run.inputs() for run in runs], options.time_cut()
    mapper = None if options.executor is None else mapper_on(options.executor)
    partitions = () if time_cut or observed else (partitioned(run, options.executor) for run in inputs)
    on_workers = {index: PartitionedFeed(found) for index, found in enumerate(partitions) if found}

    def parts(indices: Iterable[int]) -> Iterable[Keyed]:
        whole: Iterable[Keyed] = ((index, inputs[index]) for index in indices)
        return time_cut.applied(whole) if time_cut else whole

    def feed(waiting: Mapping[None, Sequence[Reduction[Any]]]) -> None:
        reductions = waiting[None]
        if mapper and len(on_workers) < len(runs):
            ship(
                dict(enumerate(reductions)), parts(i for i in range(len(runs)) if i not in on_workers), mapper
            )
        for index, reduction in enumerate(reductions):
            try:
                if index in on_workers:
                    on_workers[index].feed({None: reduction})
                elif not mapper:
                    for _, part in parts([index]):
                        reduction.feed(part)
                reduction.state.require_observations()
            except ValueError as error:
                if len(runs) == 1:
                    raise
                raise ValueError(f"Run {index}: {error}") from error

    end_times = [run.end_time for run in runs]
    if observed:
        plan = plan_after_first_pass(observed, options, end_times, kind)
    else:
        plan = analysis_plan(options, end_times, all(run.can_reread() for run in runs), kind)
    analysis = drive({None: plan}, feed)[None]
    return time_cut.reported(analysis, range(len(runs))) if time_cut else analysis
