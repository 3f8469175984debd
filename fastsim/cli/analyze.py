"""`fastsim analyze`."""

import argparse
from typing import TYPE_CHECKING, Any

from . import options as shared
from . import reading

if TYPE_CHECKING:
    from ..results import TableAnalysis


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "analyze",
        help="estimate the steady state of each series in a table",
        description="Cut the warm-up, and give the mean with an interval that allows for correlation.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a file, a folder, or - for standard input; several files are runs",
    )
    shared.add_styles(parser, "JSON", "CSV")
    reading.add_options(parser)


def _show(found: "TableAnalysis", options: argparse.Namespace) -> None:
    from ..results.table import table_rows, units_of

    if options.json:
        shared.print_json(found.to_dict())
    elif options.csv:
        shared.print_csv(table_rows(found), found)
    else:
        from ..report.terminal import show_analyses

        show_analyses(found, units_of(found), {})


def run(options: argparse.Namespace) -> int:
    reading.check_files(options.files, options.report)
    found = reading.measure(options.files, options)
    shared.print_notes(found.notes)
    with shared.printing():
        _show(found, options)
    if options.report:
        from ..report.page import analysis_page
        from ..results.table import units_of

        shared.write(options.report, analysis_page(options.files, found, units_of(found), found.notes))
    return 0
