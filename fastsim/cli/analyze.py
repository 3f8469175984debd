"""`fastsim analyze`."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import live, reading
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
    shared.add_styles(parser, "JSON", "CSV")
    parser.add_argument(
        "--derive",
        action="append",
        default=[],
        type=shared.checked(derivation),
        metavar="NAME=EXPRESSION",
        help="also a function of the means, such as loss=lost/arrived or sd=sqrt(var(x))",
    )
    reading.add_options(parser)
    live.add_options(parser)


def _show(found: "TableAnalysis", derived: Sequence["Derived"], options: argparse.Namespace) -> None:
    from ..results.describing import estimates_sheet, explanations, remarks
    from ..results.frames import estimate_row
    from ..results.table import table_rows, units_of

    estimates = {each.name: each.estimate for each in derived}
    if options.json:
        shared.print_json(found.to_dict() | {"derived": [each.to_dict() for each in derived]})
    elif options.csv:
        rows = table_rows(found)
        blank = dict.fromkeys(rows[0])
        rows += [
            blank | {"series": name} | estimate_row("derived", estimate)
            for name, estimate in estimates.items()
        ]
        shared.print_csv(rows, explanations(found, estimates))
    else:
        from ..report.terminal import show

        show([estimates_sheet(found, units_of(found), derived=estimates)], remarks(found, estimates))


def run(options: argparse.Namespace) -> int:
    reading.check_files(options.files, options.report)
    found, was_interrupted = live.measured(options)
    shared.print_notes(found.notes)
    from .derived import derived_from

    derived = list(derived_from(found, options.derive))

    def report() -> None:
        if options.report:
            from ..report.analysis_page import analyses_page
            from ..results.describing import listed_names

            title, estimates = (
                f"Analysis of {listed_names(options.files)}",
                {each.name: each.estimate for each in derived},
            )
            shared.write(options.report, analyses_page(title, found, estimates))

    with shared.printing(then=report):
        _show(found, derived, options)
    return shared.INTERRUPTED if was_interrupted else 0
