"""The series of a pipe or a growing file, summarised as they come and analysed at any time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..streaming.summariser import Reduction
from ..summaries.profile import Profile
from ..tables.matching import SeriesLocation
from ..tables.split import SplitTable
from .plan import AnalysisOptions, Profiler, analysis_plan, drive, recipe_for
from .series import Analysed, kind_of


class Live:
    def __init__(self, table: SplitTable, options: AnalysisOptions) -> None:
        self._table, self._options = table, options
        self._profiler = Profiler(recipe_for(options, 2 if table.roles.run_by else 1, can_reread=False))
        self._runs: dict[tuple[str, int], Reduction[Profile]] = {}
        self._failed: dict[str, ValueError] = {}

    def reading(self) -> Iterator[int]:
        """The one pass. After each block it gives the observations so far, which can then be analysed."""
        table = self._table
        for parts in table.parts_by_block():
            for part in parts:
                if (part.name, part.run) not in self._runs:
                    self._runs[part.name, part.run] = Reduction(self._profiler, self._options.omit)
                try:
                    if part.name not in self._failed:
                        self._runs[part.name, part.run].feed(part.inputs())
                except ValueError as error:
                    if table.home(part.name)[0] not in table.table.optional:
                        raise
                    self._failed[part.name] = error
            yield sum(run.state.n for run in self._runs.values())

    def has_failed(self, name: str) -> bool:
        return name in self._failed

    def analysis(self, location: SeriesLocation, options: AnalysisOptions) -> Analysed:
        slots = [run[0][1:] for run in location.runs]
        if failed := self._failed.get(slots[0][0]):
            return failed
        states = [self._runs.get(slot, Reduction(self._profiler, False)).state for slot in slots]
        kept = [run for run, state in enumerate(states) if state.n] or [0]

        def feed(waiting: Mapping[None, Sequence[Reduction[Any]]]) -> None:
            for reduction, run in zip(waiting[None], kept, strict=True):
                reduction.state = states[run]

        kind = kind_of(location)._replace(run_names=[location.names[run] for run in kept])
        try:
            plan = analysis_plan(options, [location.end_times[run] for run in kept], False, kind)
            return drive({None: plan}, feed)[None]
        except ValueError as error:
            return error

    def analyses(
        self, series: Mapping[str, SeriesLocation], options: Mapping[str, AnalysisOptions]
    ) -> dict[str, Analysed]:
        return {name: self.analysis(location, options[name]) for name, location in series.items()}
