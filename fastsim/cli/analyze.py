"""`fastsim analyze`."""

import argparse
from typing import TYPE_CHECKING, Any

from . import options as shared
from . import reading

if TYPE_CHECKING:
    from ..benchmarking.changes import Measured


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "analyze",
        help="estimate the steady state of a trace",
        description="Cut the warm-up, and give the mean with an interval that allows for correlation.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="or - for standard input; several are independent runs"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    reading.add_options(parser)


def _show(found: "Measured", as_json: bool) -> None:
    analyses, about = found.analyses, found.about
    if as_json:
        series = [
            {"name": name, "unit": about[name].unit, "higher_is_better": about[name].higher_is_better}
            | analysis.to_dict()
            for name, analysis in analyses.items()
        ]
        return shared.print_json({"series": series})
    from ..report.terminal import show_analyses

    return show_analyses(analyses, found.units, {})


def run(options: argparse.Namespace) -> int:
    reading.check_files(options.files, options.report)
    found, notes = reading.measure("", options.files, options)
    shared.print_notes(notes)
    with shared.printing():
        _show(found, options.json)
    if options.report:
        from ..report.page import analysis_page

        shared.write(options.report, analysis_page(options.files, found.analyses, found.units, notes))
    return 0
