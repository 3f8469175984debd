"""`fastsim history`."""

import argparse
from typing import Any

from . import gating, reading
from . import options as shared
from .help import EXAMPLES, ending_with

MOST_FINDINGS = 30  # in the table, besides those that fail the gate


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "history",
        help="find the run that changed a benchmark, and judge the latest",
        description="Find the steps and drifts of each benchmark, and whether the latest run stands out.",
        **ending_with(EXAMPLES["history"]),
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "source",
        metavar="SOURCE",
        help="a folder with a file for each run, a table, data.js, or asv's results",
    )
    add("--column", action="append", metavar="NAME", help="a benchmark, or a table's column; may hold *")
    add(
        "--group-by", action="append", default=[], metavar="NAME", help="a column that tells benchmarks apart"
    )
    add("--report", metavar="OUT.html", help="also write a page that draws each history")
    shared.add_confidence(add)
    gating.add_gate(parser)


def run(options: argparse.Namespace) -> int:
    reading.check_files([], options.report)
    preferences = gating.preferences(options, 0.0)
    from ..histories.history import judged_history
    from ..histories.results import event_rows, events_sheet, history_remarks, verdicts_of
    from ..report.terminal import show

    found = judged_history(options.source, options.column, options.group_by, options.confidence, preferences)
    shared.print_notes(found.notes)
    verdicts, remarks = verdicts_of(found), history_remarks(found)
    failing = sum(event.fails for event in verdicts.events)

    def report() -> None:
        if options.report:
            from ..report.history_page import history_page

            shared.write(options.report, history_page(found, None))

    with shared.printing(then=report):
        if options.json:
            shared.print_json(found.to_dict())
        elif options.csv:
            rows = event_rows(found)
            shared.print_csv(rows if verdicts.events else [dict.fromkeys(rows[0])], remarks)
        else:
            sheet = events_sheet(found, None if options.all else failing + MOST_FINDINGS)
            if folded := len(verdicts.events) - len(sheet.rows):
                remarks.append(f"{folded:,} older findings are not shown; --all shows them.")
            (shared.print_markdown if options.markdown else show)([sheet] if sheet.rows else [], remarks)
    failures = [
        (options.fail_on_regression is not None, failing),
        (options.fail_on_undecided, verdicts.undecided),
        (options.fail_on_missing, verdicts.missing),
    ]
    return shared.GATE_FAILED if any(asked and (own or verdicts.unjudged) for asked, own in failures) else 0
