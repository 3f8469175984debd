"""The options of a gate and the printing of its verdicts, for `compare` and `bench`."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..display.markup import Sheet
from . import options as shared

if TYPE_CHECKING:
    from ..benchmarking.changes import Changes
    from ..benchmarking.preferences import Preferences


@shared.checked
def relative(text: str) -> float:
    margin: float = shared.share(text)
    if margin >= 1 and not text.endswith("%"):  # 2 for 2% would open the gate wide
        raise ValueError(f"write {text}% for a percentage, or {100 * margin:g}% if that is meant.")
    return margin


def _is_higher(word: str) -> bool:
    if word not in ("higher", "lower"):
        raise ValueError(f"write higher or lower, not {word!r}.")
    return word == "higher"


def _by_pattern(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def split(text: str) -> tuple[str, Any]:
        pattern, equals, value = text.rpartition("=")
        if not equals:
            raise ValueError(f"{text!r} is not PATTERN=VALUE.")
        return pattern, parse(value)

    return shared.checked(split)


def add_gate(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the gate")
    add = group.add_mutually_exclusive_group().add_argument
    add("--margin", type=relative, metavar="M", help="smaller changes do not matter, such as 2%%")
    add("--fail-on-regression", type=relative, metavar="M", help="exit with 1 if one beyond M is established")
    add = group.add_argument
    add("--fail-on-undecided", action="store_true", help="exit with 1 if the runs cannot tell")
    add("--fail-on-missing", action="store_true", help="exit with 1 if a candidate lacks a series")
    add(
        "--margin-for",
        type=_by_pattern(relative),
        action="append",
        default=[],
        metavar="PATTERN=M",
        help="for the series with such names, in which * is any text",
    )
    add(
        "--better",
        type=_by_pattern(_is_higher),
        action="append",
        default=[],
        metavar="PATTERN=higher|lower",
        help="likewise (default: by the unit or the name)",
    )
    parser.add_argument("--all", action="store_true", help="in a long table, show the unchanged too")
    shared.add_styles(parser, "JSON", "Markdown", "CSV")
    return group


def preferences(
    options: argparse.Namespace, default_margin: float, higher_is_better: bool = False
) -> "Preferences":
    from ..benchmarking.preferences import Preferences

    given = (margin for margin in (options.margin, options.fail_on_regression) if margin is not None)
    found = Preferences(next(given, default_margin), higher_is_better, options.margin_for, options.better)
    if options.fail_on_undecided and not (found.margin or found.margins):
        raise ValueError(
            "No run can show that nothing changed at all, so --fail-on-undecided needs a margin."
        )
    return found


def show(
    found: "Changes",
    options: argparse.Namespace,
    more: dict[str, Any],
    page: Callable[[], bytes],
    said: Sequence[str] = (),
    further_sheets: Sequence[Sheet] = (),
    rows: Sequence[Mapping[str, object]] = (),
) -> None:
    """`more` is for the JSON, and `said` for the other styles. `page` makes the report.

    `rows` are for the CSV, if they are not those of the changes.
    """
    from ..report import terminal, verdicts

    shown = verdicts.unfolded(found, options.all or options.csv)
    sheets = [*verdicts.comparisons(found, shown), *further_sheets]
    lines = list(
        filter(None, [verdicts.conclusion(found), *said, *verdicts.change_remarks(found, len(shown))])
    )

    def report() -> None:
        if options.report:
            shared.write(options.report, page())

    with shared.printing(then=report):
        if options.json:
            shared.print_json(found.to_dict() | more)
        elif options.csv:
            shared.print_csv(rows or [change.to_row() for change in found.changes], lines)
        elif options.markdown:
            shared.print_markdown(sheets, lines)
        else:
            terminal.show(sheets, lines)


def status(found: "Changes", options: argparse.Namespace) -> int:
    failed = found.fails(
        options.fail_on_regression is not None, options.fail_on_undecided, options.fail_on_missing
    )
    return shared.GATE_FAILED if failed else 0
