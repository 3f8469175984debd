"""`fastsim analyze`."""

import argparse
from typing import Any

from . import options as shared
from . import reading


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


def run(options: argparse.Namespace) -> int:
    reading.check_files(options.files, options.report)
    found, notes = reading.measure("", options.files, options)
    analyses, units = found.analyses, {name: about.unit for name, about in found.about.items()}
    shared.print_notes(notes)
    if options.json:
        series = [
            {
                "name": name,
                "unit": units[name],
                "higher_is_better": found.about[name].higher_is_better,
                **a.to_dict(),
            }
            for name, a in analyses.items()
        ]
        shared.print_json({"series": series})
    else:
        from ..report import sheets, terminal

        terminal.show(
            [sheets.facts(analyses, units), sheets.estimates(analyses, units, {})], sheets.remarks(analyses)
        )
    if options.report:
        from ..report.page import analysis_page

        shared.write(options.report, analysis_page(options.files, analyses, units, notes))
    return 0
