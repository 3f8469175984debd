"""From files and options to analyses, for `analyze` and `compare`."""

import argparse
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

from ..arguments.types import Restarts
from ..runtime import extras
from . import options as shared
from .wording import as_flags

if TYPE_CHECKING:
    from ..results import Analysis, TableAnalysis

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
    elif not os.path.isdir(os.path.dirname(report) or "."):
        raise ValueError(f"{report}: its folder does not exist.")


def _reworded(analysis: "Analysis") -> "Analysis":
    from ..results.analysis import with_each_estimate

    def reworded(estimate: Any) -> Any:
        return replace(
            estimate, warnings=tuple(replace(w, remedy=as_flags(w.remedy)) for w in estimate.warnings)
        )

    if analysis.reliable and not analysis.notes:
        return analysis
    return replace(with_each_estimate(analysis, reworded), notes=tuple(map(as_flags, analysis.notes)))


def measure(paths: Sequence[str], options: argparse.Namespace, paired: bool = False) -> "TableAnalysis":
    """As `analyze_table`, with the plots' details for a report, and with messages that name flags."""
    from ..io.opening import tables_of
    from ..io.reading import ReadOptions
    from ..passes.methods import Method
    from ..passes.over_tables import table_analysis
    from ..passes.plan import AnalysisOptions
    from ..passes.series import TableRequest
    from ..results.table import TableAnalysis, errors_of, info_of
    from ..tables.axes import checked_axes
    from ..tables.roles import Roles

    where: dict[str, list[str]] = {}
    for name, value in options.where:
        where.setdefault(name, []).append(value)
    roles = Roles(
        series=options.column,
        run_by=None if options.run_by is None else [name for name in options.run_by if name],
        group_by=options.group_by,
        time=options.time,
        time_format=options.time_format,
        weights=options.weights,
        where=where,
        independent=options.independent or paired,
        paired=paired,
        restarts=options.restarts,
    )
    reading = ReadOptions(
        options.axes and checked_axes(options.axes),
        options.dtype,
        options.decimal,
        options.encoding,
        options.sheet,
    )
    shared_cut = options.warmup == "shared"
    settings = AnalysisOptions(
        quantiles=options.quantiles,
        thresholds=options.thresholds,
        warmup="auto" if shared_cut else options.warmup,
        confidence=options.confidence,
        nan_policy=options.nan_policy,
        method=Method(options.method, options.batches, options.batch_size, options.lags, options.state),
        detailed=options.report is not None,
        warmup_time=options.warmup_time,
    )
    tables = tables_of(list(paths), reading)
    with shared.cluster(options.scheduler) as client:
        request = TableRequest(
            roles, replace(settings, executor=client), options.concat, shared_cut, options.end_time
        )
        found = table_analysis(tables, request)
    analyses = {name: _reworded(analysis) for name, analysis in found.items()}
    return TableAnalysis(analyses, info_of(found), tuple(map(as_flags, found.notes)), errors_of(found))
