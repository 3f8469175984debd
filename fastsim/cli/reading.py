"""From files and options to analyses, for `analyze` and `compare`."""

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..runtime import extras
from . import options as shared

if TYPE_CHECKING:
    from ..benchmarking.changes import Measured
    from ..passes.over_tables import SeriesLocation
    from ..tables.table import Table

METHOD_NAMES = (
    "spectral, batch_means, overlapping_batch_means, lugsail, lag_window, regenerative "
    "or replication_deletion"
)


@shared.checked
def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text!r} is not NAME=VALUE.")
    return name.strip(), value.strip()


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("which series").add_argument
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="may be repeated, and hold * (default: all but clocks)",
    )
    add(
        "--time", metavar="NAME", help="weight values by how long they hold, going by these numbers or stamps"
    )
    add(
        "--group-by",
        action="append",
        default=[],
        metavar="NAME",
        help="a series for each value of this column",
    )
    add("--where", action="append", type=_condition, default=[], metavar="NAME=VALUE", help="keep these rows")
    add("--concat", action="store_true", help="several files are consecutive parts of one run")
    add = shared.add_statistics(parser).add_argument
    add("--method", metavar="NAME", help=f"for the mean: {METHOD_NAMES}")
    add("--batches", type=shared.whole, metavar="K", help="for the batch methods (default: 30)")
    add("--batch-size", type=float, metavar="B", help="for the batch methods, in observations or time")
    add("--lags", type=shared.whole, metavar="M", help="for lag_window (default: a tenth of the run)")
    add("--state", type=float, metavar="X", help="for regenerative (default: the most visited value)")
    add = parser.add_argument_group("reading").add_argument
    add(
        "--nan-policy",
        choices=("raise", "omit"),
        default="raise",
        help="stop at NaN and infinity, or skip them",
    )
    add("--dtype", metavar="TYPE", help="of a raw binary file, such as float32")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where a file leaves it open")
    add("--encoding", metavar="NAME", help="of a text file (default: detected)")
    add("--time-format", metavar="FORM", help="of timestamps, such as %%d/%%m/%%Y %%H:%%M:%%S")
    parser.add_argument("--report", metavar="OUT.html", help="also write a page with diagnostic plots")
    shared.add_scheduler(parser)


def check_files(inputs: Sequence[str], report: str | None) -> None:
    """Before any work is done."""
    if list(inputs).count("-") > 1:
        raise ValueError("Standard input can be given only once.")
    if report is None:
        return
    extras.require("matplotlib", "plot")
    if os.path.exists(report):
        for path in inputs:
            if os.path.samestat(os.stat(report), os.fstat(0) if path == "-" else os.stat(path)):
                raise ValueError(f"--report would overwrite the input {path}. Give it another name.")
    elif not os.path.isdir(os.path.dirname(report) or "."):
        raise ValueError(f"{report}: its folder does not exist.")


def _selected(table: "Table", options: argparse.Namespace) -> tuple["Table", list[str]]:
    """The table under the options, and the series of it that are wanted."""
    from ..io.reading import viewed
    from ..tables.clocks import clock_columns
    from ..tables.table import Columns, quoted

    where: dict[str, list[str]] = {}
    for name, value in options.where:
        where.setdefault(name, []).append(value)
    used = {options.time, *options.group_by, *where}
    names = table.matching(options.column) if options.column else [name for name in table if name not in used]
    if not options.column and isinstance(table, Columns):
        for kind, dropped in (
            ("an index or a clock", clock_columns(table)),
            ("empty at first", table.empty_columns),
        ):
            if (unwanted := [name for name in names if name in dropped]) and len(unwanted) < len(names):
                names = [name for name in names if name not in unwanted]
                table.note(f"left out {quoted(unwanted)}, as {kind}. --column includes any numeric column.")
        if text := [name for name in table.text_columns if name not in used]:
            table.note(f"left out {quoted(text)}, as text.")
    view = viewed(table, names, options.time, options.time_format, options.group_by, where)
    if not names:
        raise ValueError(f"{table.path} has no numeric column besides {quoted(name for name in table)}.")
    return view, names if view is table else list(view)


def _matched(
    selections: Sequence[tuple["Table", list[str]]], options: argparse.Namespace
) -> dict[str, "SeriesLocation"]:
    from ..passes.over_tables import SeriesLocation
    from ..tables.table import Columns

    (first, leading), series = selections[0], {}
    lone = all(len(table) == 1 and isinstance(table, Columns) for table, _ in selections)  # as a .npy is
    ragged = any(table.ragged for table, _ in selections)
    for name in dict.fromkeys(name for _, names in selections[: None if ragged else 1] for name in names):
        homes = []
        for i, (table, names) in enumerate(selections):
            if lone or name in table:
                homes.append((i, names[0] if lone else name))
            elif ragged:
                table.note(f'{table.path} has no series "{name}", so the other files stand for it.')
            else:
                raise ValueError(table.missing(name))
        about = [selections[i][0].about[column] for i, column in homes]
        if len({(a.timed, a.unit) for a in about}) > 1:
            raise ValueError(f'The files differ in the unit or the weighting of "{name}".')
        slots = [
            (i, column, run) for (i, column), a in zip(homes, about, strict=True) for run in range(a.runs)
        ]
        if options.concat and about[0].in_process:
            raise ValueError(f"{first.path} holds benchmark processes, which --concat cannot join.")
        series[name] = SeriesLocation(
            [slots] if options.concat else [[slot] for slot in slots], about[0].in_process
        )
    if not (ragged or lone):
        for table, names in selections[1:]:
            for name in (name for name in names if name not in leading):
                table.note(f'left out "{name}" of {table.path}, which {first.path} does not have.')
    return series


def measure(label: str, paths: Sequence[str], options: argparse.Namespace) -> tuple["Measured", list[str]]:
    """The analyses of files that are runs or parts of the same series, and the notes on them."""
    from ..benchmarking.changes import Measured
    from ..display.progress import Progress
    from ..io.reading import read
    from ..passes.methods import Method
    from ..passes.over_tables import analyze_tables
    from ..passes.plan import AnalysisOptions

    method = Method(options.method, options.batches, options.batch_size, options.lags, options.state)
    given = (options.quantiles, options.thresholds, options.warmup, options.confidence, options.nan_policy)
    opened = (
        read(path, dtype=options.dtype, decimal=options.decimal, encoding=options.encoding) for path in paths
    )
    selections = [_selected(table, options) for table in opened]
    tables, series = [table for table, _ in selections], _matched(selections, options)
    size = sum(table.origin.size or 0 for table in tables)
    with shared.cluster(options.scheduler) as client, Progress("Reading") as progress:
        settings = AnalysisOptions(*given, method, detailed=options.report is not None, executor=client)
        outcomes = analyze_tables(tables, series, settings, lambda: progress.start_pass(size))
    results = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, ValueError)}
    failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, ValueError)}
    for name, failure in failures.items():
        if not results or name in (options.column or ()):
            raise failure
    notes = [note for table in tables for note in table.notes] + [
        f"left out {error}" for error in failures.values()
    ]
    notes += [
        f'"{name}": skipped {a.omitted:,} missing value(s).' for name, a in results.items() if a.omitted
    ]
    about = {name: tables[i].about[column] for name in results for i, column, _ in series[name].runs[0][:1]}
    return Measured(label, results, about, tables[0].nameless), list(dict.fromkeys(notes))
