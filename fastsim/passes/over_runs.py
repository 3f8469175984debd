"""The analysis of runs that are given as series, in memory, in files or on a cluster."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from ..inputs.chunks import named_inputs
from ..inputs.masks import selected, selected_clock
from ..inputs.partitions import partitioned
from ..inputs.sources import Trace, can_reread, rereadable
from ..results.analysis import Analysis
from ..runtime.threads import mapper_on
from ..streaming.summariser import Reduction
from ..streaming.workers import PartitionedFeed, ship
from .plan import AnalysisOptions, analysis_plan, drive

RunInput = tuple[Any, Any, float | None]  # values, times and end time


def _as_filed(values: Any, times: Any, end_time: float | None) -> list[RunInput]:
    """A series from a file may bring its own times, or hold several runs."""
    if not isinstance(values, Trace):
        return [(values, times, end_time)]
    return [(run, values.times if times is None else times, end_time) for run in values.runs or [values]]


def analyzed(runs: Sequence[RunInput], options: AnalysisOptions, where: Any = None) -> Analysis:
    in_process = all(isinstance(values, Trace) and values.in_process for values, _, _ in runs)
    runs = [run for given in runs for run in _as_filed(*given)]
    with ExitStack() as files:
        if where is not None:
            if len(runs) > 1:
                raise ValueError("where takes one run, but this series has several.")
            ((values, times, end),) = runs
            if times is not None:
                where = rereadable(where, "where", files)
                times, end = selected_clock(rereadable(times, "times", files), where, end)
            runs = [(selected(values, where), times, end)]
        if options.rereads:
            runs = [
                (rereadable(x, "values", files), rereadable(t, "times", files), end) for x, t, end in runs
            ]
        return _in_passes(runs, options, in_process)


def _in_passes(runs: Sequence[RunInput], options: AnalysisOptions, in_process: bool) -> Analysis:
    inputs = [named_inputs(values, times) for values, times, _ in runs]
    mapper = None if options.executor is None else mapper_on(options.executor)
    partitions = (partitioned(run, options.executor) for run in inputs)
    on_workers = {index: PartitionedFeed(found) for index, found in enumerate(partitions) if found}

    def feed(waiting: Mapping[None, Sequence[Reduction[Any]]]) -> None:
        reductions = waiting[None]
        shipped = [(index, run) for index, run in enumerate(inputs) if index not in on_workers]
        if mapper and shipped:
            ship(dict(enumerate(reductions)), shipped, mapper)
        for index, reduction in enumerate(reductions):
            try:
                if index in on_workers:
                    on_workers[index].feed({None: reduction})
                elif not mapper:
                    reduction.feed(inputs[index])
                reduction.state.require_observations()
            except ValueError as error:
                if len(runs) == 1:
                    raise
                raise ValueError(f"Run {index}: {error}") from error

    again = all(can_reread(values) and can_reread(times) for values, times, _ in runs)
    plan = analysis_plan(options, [end for _, _, end in runs], again, in_process)
    return drive({None: plan}, feed)[None]
