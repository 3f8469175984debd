"""`fastsim compare`."""

import argparse
from typing import Any

from . import gating, reading
from . import options as shared
from .help import EXAMPLES, ending_with


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="compare benchmark runs or traces with a baseline",
        description="Match series by name, and give each ratio with its interval and a verdict.",
        **ending_with(EXAMPLES["compare"]),
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("baseline", metavar="BASELINE", help="a file, or a folder whose files are independent runs")
    add(
        "candidates",
        nargs="*",
        metavar="CANDIDATE",
        help="likewise; without one, the series of BASELINE are compared",
    )
    add("--against", metavar="NAME", help="within one file, the series to compare with (default: the first)")
    add(
        "--match",
        nargs=2,
        action="append",
        default=[],
        metavar=("OLD", "NEW"),
        help="two names of one series",
    )
    add(
        "--paired",
        action="store_true",
        help="replications with one label, or on one row, had the same random numbers",
    )
    add = gating.add_gate(parser).add_argument
    add("--higher-is-better", action="store_true", help="for series whose file does not say")
    add(
        "--process-variation",
        type=gating.relative,
        metavar="S",
        help="the standard deviation between processes, where each side has one",
    )
    reading.add_options(parser)


def run(options: argparse.Namespace) -> int:
    sides = [options.baseline, *options.candidates]
    if options.candidates and options.against is not None:
        raise ValueError(
            "--against compares within one file. For two names in two files, give --match OLD NEW."
        )
    if options.match and not options.candidates:
        raise ValueError("--match pairs the series of two files. Within one, give --against NAME.")
    reading.check_files(sides, options.report)
    preferences = gating.preferences(options, 0.0, options.higher_is_better)
    from ..benchmarking.gate import judged
    from ..benchmarking.matching import Measured, across_files, within_file
    from ..tables.table import quoted

    results = [reading.measure([path], options, options.paired, for_gate=True) for path in sides]
    baseline, *candidates = (
        Measured.of(path, result, bool(options.column)) for path, result in zip(sides, results, strict=True)
    )
    notes = list(dict.fromkeys(note for result in results for note in result.notes))
    if incidental := [name for name in results[0] if name not in baseline.about]:
        notes.append(
            f"left out {quoted(incidental, 4)}, which are no costs of one call. --column chooses such series."
        )
    shared.print_notes(notes)
    if candidates:
        matching = across_files(baseline, candidates, dict(options.match))
    else:
        matching = within_file(baseline, options.against)
    found = judged(
        baseline.label, matching, options.confidence, preferences, options.paired, options.process_variation
    )

    def page() -> bytes:
        from ..report.comparison_page import comparison_page

        return comparison_page(found, notes)

    left_out = [
        entry.to_dict() | {"file": side.label} for side in (baseline, *candidates) for entry in side.left_out
    ]
    gating.show(found, options, {"left_out": left_out}, page)
    return gating.status(found, options)
