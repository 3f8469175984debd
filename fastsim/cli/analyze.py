"""`fastsim analyze`."""

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import options as shared

if TYPE_CHECKING:
    from ..io import Table

METHODS = (
    "spectral (the default), batch_means, overlapping_batch_means, lugsail, lag_window, regenerative "
    "or replication_deletion"
)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "analyze",
        help="estimate the steady state of a trace",
        description="Cut the warm-up, and give the mean with an interval that allows for correlation.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=".npy or a text table; several files are independent runs")
    add("--column", action="append", metavar="NAME", help="may be repeated (default: every numeric column)")
    add("--time", metavar="NAME", help="weight each value by how long it holds, going by this column")
    shared.add_statistics(parser)
    add(
        "--nan-policy",
        choices=("raise", "omit"),
        default="raise",
        help="stop at NaN and infinity, or skip them",
    )
    add("--method", default="spectral", metavar="NAME", help=f"for the mean: {METHODS}")
    add("--batches", type=int, metavar="K", help="for the batch methods (default: 30)")
    add("--batch-size", type=float, metavar="B", help="for the batch methods, in observations or time")
    add("--lags", type=int, metavar="M", help="for lag_window (default: a tenth of the run)")
    add("--state", type=float, metavar="X", help="for regenerative (default: the most visited value)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where a file leaves it open")
    add("--encoding", metavar="NAME", help="of a text file (default: detected)")
    add("--json", action="store_true", help="print JSON in place of the table")


def _series(
    tables: Sequence["Table"], wanted: Sequence[str] | None, time: str | None
) -> dict[str, list[str]]:
    """For each series to analyse, its column in every file."""
    if not wanted and time is None and all(len(table) == 1 for table in tables):
        return {
            next(iter(tables[0])): [next(iter(table)) for table in tables]
        }  # a .npy is named for its file
    names = wanted or [name for name in tables[0] if name != time]
    for table in tables:
        for name in (*names, *([] if time is None else [time])):
            if name not in table:
                raise ValueError(table.missing(name))
    if not names:
        raise ValueError(f'{tables[0].path} has no numeric column besides "{time}".')
    return {name: [name] * len(tables) for name in names}


def run(options: argparse.Namespace) -> int:
    from ..analysis.methods import Method
    from ..analysis.passes import Options
    from ..analysis.tables import analyze_tables
    from ..io import read
    from ..progress import Progress

    method = Method(options.method, options.batches, options.batch_size, options.lags, options.state)
    tables = [read(path, decimal=options.decimal, encoding=options.encoding) for path in options.files]
    settings = Options(
        options.quantiles, options.thresholds, options.warmup, options.confidence, options.nan_policy, method
    )
    size = sum(os.path.getsize(path) for path in options.files)
    with Progress("Reading") as progress:
        series = _series(tables, options.column, options.time)
        outcomes = analyze_tables(tables, series, options.time, settings, lambda: progress.start_pass(size))
    results = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, ValueError)}
    failures = [outcome for outcome in outcomes.values() if isinstance(outcome, ValueError)]
    if failures and (options.column or not results):
        raise failures[0]
    notes = [note for table in tables for note in table.notes] + [f"left out {error}" for error in failures]
    if not options.column:
        notes += [f'left out "{name}", which holds text.' for name in tables[0].text_columns]
    notes += [
        f'"{name}": skipped {a.omitted:,} missing value(s).' for name, a in results.items() if a.omitted
    ]
    shared.print_notes(notes)
    if options.json:
        listed = [{"name": name, **analysis.to_dict()} for name, analysis in results.items()]
        shared.print_json({"series": listed})
    else:
        from ..report.terminal import print_analyses

        print_analyses(results)
    return 0
