"""`fastsim compare`."""

import argparse
import os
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
    add("--higher-is-better", action="store_true", help="for series whose file does not say")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--margin", type=_margin, metavar="M", help="smaller changes do not matter, such as 2%%")
    add("--fail-on-regression", type=_margin, metavar="M", help="exit with 1 if one beyond M is established")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print JSON in place of the table")
    add("--markdown", action="store_true", help="print Markdown in place of the table")
    reading.add_options(parser)


@shared.checked
def _margin(text: str) -> float:
    margin: float = shared.share(text)
    if margin >= 1 and not text.endswith("%"):  # 2 for 2% would open the gate wide
        raise ValueError(f"write {text}% for a percentage, or {100 * margin:g}% if that is meant.")
    return margin


def _files(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    files = sorted(
        entry.path for entry in os.scandir(path) if entry.is_file() and not entry.name.startswith(".")
    )
    if not files:
        raise ValueError(f"{path} is a folder without files.")
    return files


def _show(found: "Changes", options: argparse.Namespace) -> None:
    from ..report import sheets

    if options.json:
        shared.print_json(found.to_dict())
    elif options.markdown:
        print(markup.markdown_table(sheets.comparisons(found)), sheets.conclusion(found), sep="\n\n")
        print("".join(f"\n- {markup.markdown_text(line)}" for line in sheets.change_remarks(found)))
    else:
        from ..report import terminal

        terminal.show([sheets.comparisons(found)], [sheets.conclusion(found), *sheets.change_remarks(found)])


def run(options: argparse.Namespace) -> int:
    sides = [(path, _files(path)) for path in (options.baseline, *options.candidates)]
    reading.check_files([file for _, files in sides for file in files], options.report)
    from ..benchmarking.changes import changes
    from ..tables.table import quoted

    measured, noted = zip(*(reading.measure(path, files, options) for path, files in sides), strict=True)
    notes = list(dict.fromkeys(note for notes in noted for note in notes))
    shared.print_notes(notes)
    margin = options.margin or options.fail_on_regression or 0.0
    found = changes(measured[0], measured[1:], options.confidence, margin, options.higher_is_better)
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
