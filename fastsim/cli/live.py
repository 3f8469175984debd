"""`fastsim analyze` on a pipe or a growing file: stopping at a precision or at Ctrl-C, with a display."""

import argparse
import contextlib
import functools
import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .. import arguments
from . import options as shared
from . import reading

if TYPE_CHECKING:
    from ..io.feed import Feed
    from ..results import Analysis, TableAnalysis


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a pipe or a growing file")
    add = group.add_mutually_exclusive_group().add_argument
    add("--half-width", type=float, metavar="H", help="stop once every series has this half-width")
    add(
        "--relative-precision",
        type=shared.share,
        metavar="R",
        help="or this share of its estimate, such as 1%%",
    )
    group.add_argument("--statistic", metavar="NAME", help="for the precision, such as p99 (default: all)")
    group.add_argument("--follow", action="store_true", help="wait for the file to grow")


@contextlib.contextmanager
def _feed(options: argparse.Namespace) -> Iterator["Feed | None"]:
    """The first Ctrl-C only ends it."""
    from ..io.feed import Feed
    from ..io.source import STANDARD_INPUT, standard_input

    path, *others = options.files
    is_pipe = path == STANDARD_INPUT or (os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode))
    if options.follow and (others or os.path.isdir(path)):
        raise ValueError("--follow takes one file.")
    if others or not (is_pipe or options.follow):
        yield None
        return
    with contextlib.ExitStack() as stack:
        file = standard_input() if path == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
        feed = Feed("stdin" if path == STANDARD_INPUT else path, file, follows=not is_pipe)
        stack.callback(feed.stop)

        def interrupted(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            feed.stop()

        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupted))
        yield feed


@contextlib.contextmanager
def _display() -> Iterator[Any]:
    """What shows the estimates so far, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from ..report.terminal import updating
    from ..results.describing import estimates_sheet

    with updating() as update:

        def show(analyses: Mapping[str, "Analysis"]) -> None:
            if analyses:
                count = max(analysis.n for analysis in analyses.values())
                update([estimates_sheet(analyses, {})], [f"{count:,} observations so far. Ctrl-C stops."])

        yield show


def measured(options: argparse.Namespace) -> tuple["TableAnalysis", bool]:
    """The result, and whether Ctrl-C has cut it short."""
    precision = None
    if (options.half_width, options.relative_precision) != (None, None):
        precision = arguments.precision(options.half_width, options.relative_precision)
    elif options.statistic is not None:
        raise ValueError("--statistic goes with --half-width or --relative-precision.")
    with _feed(options) as feed, contextlib.ExitStack() as stack:
        from ..analysis.until_precise import LiveGoal

        watch = None
        if precision is not None or options.follow:
            tell = functools.cache(lambda note: shared.print_notes([note]))
            show = stack.enter_context(_display()) if feed else None
            watch = LiveGoal(precision, options.statistic, show, tell)
        try:
            found = reading.measure(feed or options.files, options, watch=watch)
        except ValueError:
            if feed and feed.is_stopped:  # before there was anything to show
                raise KeyboardInterrupt from None
            raise
        return found, feed is not None and feed.is_stopped
