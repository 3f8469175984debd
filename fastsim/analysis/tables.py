"""The analysis of several columns of a file, sharing each pass over it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ..accumulators.series import SeriesAccumulator
from ..chunks import TooFew
from ..io.table import Advance, Table
from ..results import Analysis
from .passes import Options, drive, passes
from .rereading import Passes


@contextmanager
def _blaming(where: str, paths: Sequence[str]) -> Iterator[None]:
    """Say which series an error is about, unless it names its place already."""
    try:
        yield
    except ValueError as error:
        if any(f"{path}, " in str(error) for path in paths):
            raise
        raise (TooFew if isinstance(error, TooFew) else ValueError)(f"{where}: {error}") from error


def analyze_tables(
    tables: Sequence[Table],
    series: Mapping[str, Sequence[str]],
    time: str | None,
    options: Options,
    start_pass: Callable[[], Advance],
) -> dict[str, Analysis | TooFew]:
    """Each table is an independent run. `series` gives each result's column in every table.

    A series with next to no values gets its error for a result, so that it does not stop the others.
    """
    paths = [table.path for table in tables]

    def plan(name: str) -> Passes[Analysis | TooFew]:
        try:
            with _blaming(f'{", ".join(paths)}, column "{name}"', paths):
                return (yield from passes(options, [None] * len(tables), can_reread=True))
        except TooFew as error:
            return error

    def feed(waiting: Mapping[str, Sequence[SeriesAccumulator[Any]]]) -> None:
        advance = start_pass()
        for run, table in enumerate(tables):
            targets = {series[name][run]: accumulators[run] for name, accumulators in waiting.items()}
            if time is None and len(targets) == 1:  # as one stream, its blocks run on all threads
                ((column, accumulator),) = targets.items()
                with _blaming(f'{table.path}, column "{column}"', paths):
                    accumulator.update(table.trace(column, advance))
                continue
            for block in table.blocks(list(dict.fromkeys([*targets, *([time] if time else [])])), advance):
                for column, accumulator in targets.items():
                    with _blaming(f'{table.path}, column "{column}"', paths):
                        accumulator.update(block[column], block[time] if time else None)

    return drive({name: plan(name) for name in series}, feed)
