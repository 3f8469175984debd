"""From files and options to analyses, for `analyze` and `compare`."""

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, get_args

from ..arguments.types import Labels, Restarts
from ..runtime import extras
from ..storage.files import check_replaceable
from . import options as shared

if TYPE_CHECKING:
    from ..results import TableAnalysis

METHOD_NAMES = (
    "spectral, batch_means, overlapping_batch_means, lugsail, lag_window, regenerative "
    "or replication_deletion"
)
# The flags that are keywords of `analyze_table` as they stand.
AS_GIVEN = (
    *("group_by", "time", "weights", "axes", "independent", "concat", "restarts", "labels"),
    *("quantiles", "thresholds", "shortfalls", "warmup", "warmup_time", "end_time", "confidence"),
    *("clock", "since", "until", "every", "period", "expected_interval"),
    *("method", "batches", "batch_size", "lags", "state"),
    *("nan_policy", "dtype", "decimal", "encoding", "sheet", "time_format", "header_row", "extract"),
)


@shared.checked
def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text!r} is not NAME=VALUE.")
    return name.strip(), value.strip()


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the columns are").add_argument
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="may be repeated, and hold * (default: all but clocks)",
    )
    add(
        "--run-by",
        action="append",
        metavar="NAME",
        help="names each row's run; runs are pooled ('' for none)",
    )
    add(
        "--group-by",
        action="append",
        default=[],
        metavar="NAME",
        help="a series for each value of this column",
    )
    add(
        "--time", metavar="NAME", help="weight values by how long they hold, going by these numbers or stamps"
    )
    add("--weights", metavar="NAME", help="weight values by this column")
    add(
        "--axes",
        type=lambda text: text.split(","),
        metavar="A,...",
        help="of an array, such as run,step,series",
    )
    add = parser.add_argument_group("what the rows are").add_argument
    add("--where", action="append", type=_condition, default=[], metavar="NAME=VALUE", help="keep these rows")
    add("--independent", action="store_true", help="each row, or each run, is one replication")
    add("--concat", action="store_true", help="several files are consecutive parts of one run")
    add(
        "--restarts",
        choices=get_args(Restarts),
        help="where a clock runs back: begin a run, drop the overlap, or go on",
    )
    add(
        "--labels",
        choices=get_args(Labels),
        help="with --time, what groups and filters mark: spells of one signal, or separate signals",
    )
    add = parser.add_argument_group("rows that are events on a clock; T may be as in 30s or 1h").add_argument
    add(
        "--clock", metavar="NAME", help="the time of each event; it weights nothing, and gives the throughput"
    )
    add("--since", metavar="T", help="cut what precedes this time")
    add("--until", metavar="T", help="cut what follows it; a negative one counts from the end")
    add("--every", metavar="T", help="each statistic for each window of this length")
    add("--period", metavar="T", help="fold the clock, as for the hour of the day")
    add(
        "--expected-interval", metavar="T", help="between one client's requests; adds those omitted in stalls"
    )
    add = shared.add_statistics(parser, ("auto", "shared")).add_argument
    add("--warmup-time", type=float, metavar="T", help="with --time, cut what precedes this time")
    add("--end-time", type=float, metavar="T", help="with --time, when the last value stops holding")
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
    add("--sheet", metavar="NAME", help="of a workbook (default: the first with a table)")
    add("--header-row", type=shared.whole, metavar="N", help="the line with the names, or 0 for none")
    add("--extract", metavar="REGEX", help="take its named groups from each line that it matches")
    add("--time-format", metavar="FORM", help="of timestamps, such as %%d/%%m/%%Y %%H:%%M:%%S")
    parser.add_argument("--report", metavar="OUT.html", help="also write a page with diagnostic plots")
    shared.add_scheduler(parser)


def check_files(inputs: Sequence[str], report: str | None) -> None:
    """Before any work is done."""
    if list(inputs).count("-") > 1:
        raise ValueError("Standard input can be given only once.")
    if report is None:
        return
    from ..io.opening import files_of

    extras.require("matplotlib", "plot")
    if os.path.exists(report):
        for path in (file for given in inputs for file in files_of(given)):
            if os.path.samestat(os.stat(report), os.fstat(0) if path == "-" else os.stat(path)):
                raise ValueError(f"--report would overwrite the input {path}. Give it another name.")
    check_replaceable(report)


def measure(
    paths: Any, options: argparse.Namespace, paired: bool = False, for_gate: bool = False, watch: Any = None
) -> "TableAnalysis":
    """Of a list of paths, or of a feed."""
    from ..analysis.analyze_table import analyze_table

    where: dict[str, list[str]] = {}
    for name, value in options.where:
        where.setdefault(name, []).append(value)
    with shared.cluster(options.scheduler) as client:
        return analyze_table(
            paths,
            columns=options.column,
            run_by=None if options.run_by is None else [name for name in options.run_by if name],
            where=where,
            paired=paired,
            diagnostics=options.report is not None,
            executor=client,
            _for_gate=for_gate,
            _watch=watch,
            **{name: getattr(options, name) for name in AS_GIVEN},
        )
