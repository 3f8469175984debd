"""The analysis of the series in some files, sharing each pass over a file."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..inputs.chunks import VALUES, TooFew, named_inputs
from ..inputs.partitions import Partitions
from ..inputs.sources import Piece, Streamed
from ..results.analysis import Analysis
from ..runtime.threads import Mapper, mapper_on
from ..streaming.summariser import Reduction
from ..streaming.workers import PartitionedFeed, Reductions, RunKey, ship
from ..tables.table import Advance, Table
from .plan import AnalysisOptions, analysis_plan, drive
from .rereading import Passes

Slot = tuple[int, str, int]  # a table, a series in it, and a run of that


class SeriesLocation(NamedTuple):
    """Where one result's observations lie. Each of its runs is one slot, or several in a row."""

    runs: list[list[Slot]]
    in_process: bool


@contextmanager
def _blaming(where: str, paths: Sequence[str]) -> Iterator[None]:
    """Say which series an error is about, unless it names its place already."""
    try:
        yield
    except ValueError as error:
        if any(f"{path}, " in str(error) or str(error).startswith(f"{path} ") for path in paths):
            raise
        raise (TooFew if isinstance(error, TooFew) else ValueError)(f"{where}: {error}") from error


def _values(table: Table, name: str, advance: Advance) -> Iterator[Piece]:
    return (part.values for part in table.parts([name], advance))


def _feed(table: Table, targets: Mapping[tuple[str, int], Reduction[Any]], advance: Advance) -> None:
    names = list(dict.fromkeys(name for name, _ in targets))
    if len(targets) == 1 and not table.about[names[0]].timed:  # as one stream, its blocks run on all threads
        with _blaming(f'{table.path}, column "{names[0]}"', [table.path]):
            targets[names[0], 0].feed(
                {VALUES: Streamed(functools.partial(_values, table, names[0], advance))}
            )
    elif targets:
        for part in table.parts(names, advance):
            with _blaming(f'{table.path}, column "{part.name}"', [table.path]):
                targets[part.name, part.run].feed(named_inputs(part.values, part.times))


def _opened(
    names: Sequence[str], table: Table, notes: list[str]
) -> Iterator[tuple[RunKey, Mapping[str, Any]]]:
    for name, run, values, times in table.parts(names):
        yield (name, run), named_inputs(values, times)
    notes += table.notes


def _remote(table: Table, names: Sequence[str], mapper: Mapper) -> Callable[[Reductions], None]:
    """A pass in which workers read the file themselves, if they can."""
    sections = table.sections(mapper)
    partitioned_feed = PartitionedFeed(Partitions(sections, mapper), functools.partial(_opened, names))

    def feed(targets: Reductions) -> None:
        try:
            with _blaming(table.path, [table.path]):
                if sections:
                    partitioned_feed.feed(targets)
                else:
                    ship(targets, (part for part in _opened(names, table, []) if part[0] in targets), mapper)
        except FileNotFoundError as error:
            raise ValueError(f"A worker cannot find {error.filename}. All need it at that path.") from error
        for note in partitioned_feed.notes:
            table.note(note)

    return feed


def analyze_tables(
    tables: Sequence[Table],
    series: Mapping[str, SeriesLocation],
    options: AnalysisOptions,
    start_pass: Callable[[], Advance],
) -> dict[str, Analysis | TooFew]:
    """A series with next to no values gets its error for a result, so that it does not stop the others."""
    paths = [table.path for table in tables]
    if not (options.quantiles or options.rereads):
        for table in tables:
            table.origin.expect_one_more_pass()

    remote = []
    if options.executor is not None:
        mapper, slots = (
            mapper_on(options.executor),
            [s for runs, _ in series.values() for run in runs for s in run],
        )
        for i, table in enumerate(tables):
            remote.append(_remote(table, list(dict.fromkeys(name for j, name, _ in slots if j == i)), mapper))

    def plan(name: str) -> Passes[Analysis | TooFew]:
        runs, in_process = series[name]
        try:
            with _blaming(f'{", ".join(paths)}, column "{name}"', paths):
                return (yield from analysis_plan(options, [None] * len(runs), True, in_process))
        except TooFew as error:
            return error

    def feed(waiting: Mapping[str, Sequence[Reduction[Any]]]) -> None:
        advance, targets = start_pass(), [dict[Any, Reduction[Any]]() for _ in tables]
        for name, reductions in waiting.items():
            for slots, reduction in zip(series[name].runs, reductions, strict=True):
                for index, column, run in slots:
                    targets[index][column, run] = reduction
        for index, own in enumerate(targets):
            if not remote:
                _feed(tables[index], own, advance)
            elif own:
                remote[index](own)

    return drive({name: plan(name) for name in series}, feed)
