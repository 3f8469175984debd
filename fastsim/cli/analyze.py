"""`fastsim analyze`."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import limits, live, reading
from . import options as shared
from .expressions import derivation
from .help import EXAMPLES, ending_with

if TYPE_CHECKING:
    from ..results import TableAnalysis
    from .derived import Derived


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "analyze",
        help="estimate the steady state of each series in a table",
        description="Cut the warm-up, and give the mean with an interval that allows for correlation.",
        **ending_with(EXAMPLES["analyze"]),
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a file, a folder, or - for standard input; several files are runs",
    )
    shared.add_styles(parser, "JSON", "Markdown", "CSV")
    parser.add_argument(
        "--derive",
        action="append",
        default=[],
        type=shared.checked(derivation),
        metavar="NAME=EXPRESSION",
        help="also a function of the means, such as loss=lost/arrived or sd=sqrt(var(x))",
    )
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        type=shared.checked(limits.limit_in),
        metavar="LIMIT",
        help='such as "p99(latency)<200"; the status is 1 unless all are met by reliable estimates',
    )
    reading.add_options(parser)
    live.add_options(parser)


def _show(
    found: "TableAnalysis",
    derived: Sequence["Derived"],
    judged: Sequence[limits.Judged],
    verdicts: Sequence[str],
    options: argparse.Namespace,
) -> None:
    from ..results.describing import estimates_sheet, explanations, remarks
    from ..results.frames import estimate_row
    from ..results.table import table_rows, units_of

    estimates = {each.name: each.estimate for each in derived}
    if options.json:
        more = {
            "derived": [each.to_dict() for each in derived],
            "requirements": [each.to_dict() for each in judged],
        }
        shared.print_json(found.to_dict() | more)
    elif options.csv:
        rows = table_rows(found)
        blank = dict.fromkeys(rows[0])
        rows += [
            blank | {"series": name} | estimate_row("derived", estimate)
            for name, estimate in estimates.items()
        ]
        of_limits = [f"{each.limit.text} for {each.series}: {each.found.verdict}." for each in judged]
        shared.print_csv(rows, [*of_limits, *verdicts, *explanations(found, estimates)])
    else:
        from ..report.terminal import show

        sheets = [estimates_sheet(found, units_of(found), derived=estimates)]
        sheets += [limits.sheet(judged)] if judged else []
        (shared.print_markdown if options.markdown else show)(sheets, [*verdicts, *remarks(found, estimates)])


def run(options: argparse.Namespace) -> int:
    reading.check_files(options.files, options.report)
    options.quantiles = limits.with_levels(options.quantiles, options.require, "p")
    options.thresholds = limits.with_levels(options.thresholds, options.require, "P")
    options.shortfalls = limits.with_levels(options.shortfalls, options.require, "es")
    found, was_interrupted = live.measured(options)
    shared.print_notes(found.notes)
    from .derived import derived_from

    derived = list(derived_from(found, options.derive))
    judged, lost = limits.judged(options.require, found, derived), limits.not_judged(options.require, found)

    def report() -> None:
        if options.report:
            from ..report.analysis_page import analyses_page
            from ..results.describing import listed_files

            title, estimates = (
                f"Analysis of {listed_files(options.files)}",
                {each.name: each.estimate for each in derived},
            )
            shared.write(options.report, analyses_page(title, found, estimates))

    with shared.printing(then=report):
        _show(found, derived, judged, limits.remarks(judged, lost) if judged else [], options)
    if was_interrupted:
        return shared.INTERRUPTED
    return 0 if all(each.found for each in judged) and not lost else shared.GATE_FAILED
