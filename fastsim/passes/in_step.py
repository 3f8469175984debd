"""The series of large files, analysed side by side so that they share each pass."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from ..inference.passing import Passes
from ..inputs.chunks import NamedInputs
from ..inputs.partitions import Partitions
from ..inputs.sources import Piece, Streamed
from ..results.analysis import Analysis
from ..runtime.threads import Mapper, forks, mapper_on
from ..streaming.summariser import Reduction
from ..streaming.workers import PartitionedFeed, RunKey
from ..tables.matching import Chosen, SeriesLocation, splits_among
from ..tables.memory import InMemory
from ..tables.split import SplitTable
from ..tables.table import Advance, Part, Table
from . import spool
from .plan import AnalysisOptions, analysis_plan, drive
from .series import Analysed, given_up, kind_of

SMALL_FILES = 2**25  # bytes in all; these are always spooled
MOST_IN_STEP = 256  # runs that are summarised side by side; each takes about 200 kB

StartPass = Callable[[], Advance]


def _opened(names: Sequence[str], table: Table, notes: list[Any]) -> Iterator[tuple[RunKey, NamedInputs]]:
    for part in table.parts(names):
        yield (part.name, part.run), part.inputs()
    notes += table.remarks


def _values(parts: Iterable[Part]) -> Iterator[Piece]:
    return (part.values for part in parts)


class InStep:
    """All the series go through their passes together, here or on workers that read the files themselves."""

    def __init__(self, chosen: Sequence[Chosen], options: AnalysisOptions, start_pass: StartPass) -> None:
        self._tables, self._start_pass = [table for table, _ in chosen], start_pass
        self._mapper = None if options.executor is None else mapper_on(options.executor)
        self._feeds: dict[tuple[int, tuple[str, ...]], PartitionedFeed] = {}
        self._failed: dict[tuple[int, str], ValueError] = {}
        for table in self._tables:
            if self._mapper and isinstance(table, SplitTable):
                with self._on_workers():
                    table.survey(self._mapper, options.omit)

    @contextlib.contextmanager
    def _on_workers(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise ValueError(f"A worker cannot find {error.filename}. All need it at that path.") from error

    def _feed_on_workers(self, index: int, mapper: Mapper, targets: Mapping[Any, Reduction[Any]]) -> None:
        table, names = self._tables[index], tuple(dict.fromkeys(name for name, _ in targets))
        if (index, names) not in self._feeds:
            partitions = Partitions(table.sections(mapper), mapper)
            self._feeds[index, names] = PartitionedFeed(partitions, functools.partial(_opened, names))
        with self._on_workers():
            self._feeds[index, names].feed(targets)
        for note in self._feeds[index, names].notes:
            table.note(note)

    def _feed_here(self, index: int, targets: Mapping[Any, Reduction[Any]], advance: Advance) -> None:
        table, names = self._tables[index], list(dict.fromkeys(name for name, _ in targets))
        parts = table.parts(names, advance)
        if len(targets) == 1 and (first := next(parts, None)) is not None:
            parts = itertools.chain([first], parts)
            if len(first.inputs()) == 1:  # as one stream, its blocks run on all threads
                stream: Any = Streamed(functools.partial(_values, parts))
                parts = iter([first._replace(values=stream)])
        for part in parts:
            if (index, part.name) not in self._failed:
                try:
                    targets[part.name, part.run].feed(part.inputs())
                except ValueError as error:
                    if len(targets) == 1 and len(table) == 1:
                        raise
                    self._failed[index, part.name] = error

    def analyses(
        self,
        series: Mapping[str, SeriesLocation],
        options: Mapping[str, AnalysisOptions],
    ) -> dict[str, Analysed]:
        def failure(location: SeriesLocation) -> ValueError | None:
            errors = (
                self._failed.get((index, name)) or given_up(self._tables[index], name)
                for index, name in location.homes
            )
            return next(filter(None, errors), None)

        def plan(name: str) -> Passes[Analysed]:
            location = series[name]
            passes = analysis_plan(options[name], location.end_times, True, kind_of(location))
            try:
                while (error := failure(location)) is None:
                    yield next(passes)
            except StopIteration as done:
                return cast(Analysis, done.value)
            except ValueError as fault:
                return fault
            return error

        def feed(waiting: Mapping[str, Sequence[Reduction[Any]]]) -> None:
            advance, targets = self._start_pass(), [dict[Any, Reduction[Any]]() for _ in self._tables]
            for name, reductions in waiting.items():
                for slots, reduction in zip(series[name].runs, reductions, strict=True):
                    for index, own, run in slots:
                        targets[index][own, run] = reduction
            for index, own_targets in enumerate(targets):
                if own_targets and self._mapper:
                    self._feed_on_workers(index, self._mapper, own_targets)
                elif own_targets:
                    self._feed_here(index, own_targets, advance)

        return drive({name: plan(name) for name in series}, feed)


def goes_in_step(chosen: Sequence[Chosen], options: AnalysisOptions, rereads: bool) -> bool:
    """Whether shared passes over the files are better than a spool."""
    tables = [table for table, _ in chosen]
    splits = splits_among(chosen)
    if any(split.table.event_clock for split in splits):
        return False
    if options.warmup_time is not None or any(isinstance(table.origin, InMemory) for table in tables):
        return False
    if any(
        about.period
        for table in tables
        for about in (table.table if isinstance(table, SplitTable) else table).about.values()
    ):
        return False
    if options.executor is not None:
        mapper = mapper_on(options.executor)
        return not forks(options.executor) and all(table.sections(mapper) for table in tables)
    sizes = [math.inf if table.origin.size is None else table.origin.size for table in tables]
    runs = sum(each.table.about[name].runs for each in chosen for name in each.names)
    if sum(sizes) <= SMALL_FILES or any(split.keyed for split in splits):
        return False
    if all(table.in_place for table in tables) and runs <= MOST_IN_STEP:
        return True
    too_large_to_hold = sum(8 * (each.table.rows or 0) * len(each.names) for each in chosen) > spool.MOST_HELD
    return runs <= MOST_IN_STEP and (not rereads or too_large_to_hold)
