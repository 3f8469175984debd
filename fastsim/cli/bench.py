"""`fastsim bench`."""

import argparse
from typing import Any

from . import gating, reading
from . import options as shared
from .help import EXAMPLES, ending_with

DEFAULT_MARGIN = 0.02


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "bench",
        help="time commands in random turns, until the verdict is in",
        description="Time one command, or compare others with it. The margin is 2% unless one is given.",
        **ending_with(EXAMPLES["bench"]),
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "commands",
        nargs="+",
        metavar="COMMAND",
        help="in quotes; one that holds {out} writes a benchmark file or any table there",
    )
    add("--name", action="append", default=[], metavar="NAME", help="for each command in turn")
    add("--budget", type=float, default=30.0, metavar="SECONDS", help="default: 30")
    add("--shell", action="store_true", help="give each command to the shell")
    add(
        "--prepare",
        action="append",
        default=[],
        metavar="COMMAND",
        help="run this before each timing; give it once, or for each command",
    )
    add("--timeout", metavar="T", help="end a command after so many seconds, and stop")
    add("--ignore-failure", action="store_true", help="count runs whose status is not 0")
    add("--statistic", choices=("median", "mean"), default="median", help="typical times, or the total")
    add("--save", metavar="PATH", help="keep the timings for `compare`: a file, or with {out} a new folder")
    add("--seed", type=shared.whole, metavar="S", help="of the order of the turns")
    add("--report", metavar="OUT.html", help="also write a page with the ratios and every round")
    shared.add_confidence(add)
    gating.add_gate(parser)


def run(options: argparse.Namespace) -> int:
    is_gated = options.fail_on_regression is not None or options.fail_on_undecided or options.fail_on_missing
    if len(options.commands) < 2 and is_gated:
        raise ValueError("A gate needs two commands or more, each in quotes.")
    if options.name and len(options.name) != len(options.commands):
        raise ValueError(f"Give --name for each of the {len(options.commands)} commands, or for none.")
    reading.check_files([], options.report)
    preferences = gating.preferences(options, DEFAULT_MARGIN)
    from ..benchmarking.bench import bench_rows, benched, changes_of, ending
    from ..benchmarking.candidates import Setup, seconds_in
    from ..report.costs import cost_remarks, costs_sheet
    from ..tables.table import distinct

    candidates: dict[str, str] = {}
    for name, command in zip(options.name or options.commands, options.commands, strict=True):
        candidates[distinct(name, candidates)] = command
    setup = Setup(
        options.shell, options.prepare, seconds_in(options.timeout), options.ignore_failure, options.statistic
    )
    result, unsaved = benched(
        candidates, preferences, options.budget, options.confidence, setup, options.save, options.seed, True
    )
    found = changes_of(result)
    remark = (
        f'{ending(result)} The baseline is "{found.baseline}". Times are {options.statistic}s, and each '
        "ratio "
        "is of times in the same rounds."
    )
    if not found.changes:
        remark = f"The time is the {options.statistic} of {result.rounds:,} runs."
    said = [remark, *cost_remarks(result)]

    def page() -> bytes:
        from ..report.comparison_page import bench_page

        return bench_page(result)

    gating.show(found, options, result.to_dict(), page, said, costs_sheet(result), bench_rows(result))
    if unsaved:
        raise unsaved
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    return gating.status(found, options)
