"""`fastsim compare`."""

import argparse
from typing import TYPE_CHECKING, Any

from ..display import markup
from . import options as shared
from . import reading

if TYPE_CHECKING:
    from ..benchmarking.changes import Changes

GATE_FAILED = 1


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="compare benchmark runs or traces with a baseline",
        description="Match series by name, and give each ratio with its interval and a verdict.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("baseline", metavar="BASELINE", help="a file, or a folder whose files are independent runs")
    add("candidates", nargs="+", metavar="CANDIDATE", help="likewise; each is compared with the baseline")
    add(
        "--paired",
        action="store_true",
        help="replications with one label, or on one row, had the same random numbers",
    )
    add("--higher-is-better", action="store_true", help="for series whose file does not say")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--margin", type=_margin, metavar="M", help="smaller changes do not matter, such as 2%%")
    add("--fail-on-regression", type=_margin, metavar="M", help="exit with 1 if one beyond M is established")
    shared.add_styles(parser, "JSON", "Markdown", "CSV")
    reading.add_options(parser)


@shared.checked
def _margin(text: str) -> float:
    margin: float = shared.share(text)
    if margin >= 1 and not text.endswith("%"):  # 2 for 2% would open the gate wide
        raise ValueError(f"write {text}% for a percentage, or {100 * margin:g}% if that is meant.")
    return margin


def _show(found: "Changes", options: argparse.Namespace) -> None:
    from ..report import sheets

    if options.json:
        shared.print_json(found.to_dict())
    elif options.csv:
        shared.print_csv([change.to_row() for change in found.changes], sheets.change_remarks(found))
    elif options.markdown:
        print(markup.markdown_table(sheets.comparisons(found)), sheets.conclusion(found), sep="\n\n")
        print("".join(f"\n- {markup.markdown_text(line)}" for line in sheets.change_remarks(found)))
    else:
        from ..report import terminal

        terminal.show([sheets.comparisons(found)], [sheets.conclusion(found), *sheets.change_remarks(found)])


def run(options: argparse.Namespace) -> int:
    sides = [options.baseline, *options.candidates]
    reading.check_files(sides, options.report)
    from ..benchmarking.changes import Measured, changes
    from ..results.table import info_of
    from ..tables.table import quoted

    results = [reading.measure([path], options, options.paired) for path in sides]
    measured = [Measured(path, result, info_of(result)) for path, result in zip(sides, results, strict=True)]
    notes = list(dict.fromkeys(note for result in results for note in result.notes))
    shared.print_notes(notes)
    margin = options.margin or options.fail_on_regression or 0.0
    found = changes(
        measured[0], measured[1:], options.confidence, margin, options.higher_is_better, options.paired
    )
    for side in measured[1:]:
        if not any(change.file == side.label for change in found.changes):
            has = ". ".join(f"{m.label} has {quoted(m.analyses, 10)}" for m in (measured[0], side))
            raise ValueError(f"No series has the same name in both. {has}.")
    with shared.printing():
        _show(found, options)
    if options.report:
        from ..report.page import comparison_page

        shared.write(options.report, comparison_page(found, notes))
    failed = options.fail_on_regression is not None and any(change.regression for change in found.changes)
    return GATE_FAILED if failed else 0
