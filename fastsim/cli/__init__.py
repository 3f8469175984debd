"""The command line. Results go to stdout; notes, progress and errors to stderr."""

import argparse
import atexit
import gc
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from ..arguments.spelling import as_flags
from ..display.markup import printable
from ..runtime.processes import WORKER_DIED
from ..runtime.signals import ending_cleanly
from ..runtime.version import VERSION
from . import analyze, bench, compare, history, simulate
from .help import EXAMPLES, ending_with
from .models import OWN_MODULE
from .options import INTERRUPTED, NOT_DONE, print_notes, say

COMPILING = "compiling for this machine. Later runs will start sooner."


def _message(error: BaseException) -> list[str]:
    """A line, and below it any output of a command that failed, or where in the code a surprise arose."""
    frames = traceback.walk_tb(error.__traceback__)
    in_own_model = any(frame.f_globals.get("__name__") == OWN_MODULE for frame, _ in frames)
    in_own_model |= any(note.startswith("On a worker") for note in getattr(error, "__notes__", ()))
    if isinstance(error, MemoryError):
        return ["out of memory. Choose fewer series, or set FASTSIM_THREADS lower."]
    if isinstance(error, BrokenExecutor):
        return [f"{WORKER_DIED} Run it without --workers to see why."]
    if in_own_model or not isinstance(error, ValueError | OSError | ImportError):
        blamed = "the model" if in_own_model else "the command"
        return [f"{blamed} failed:", *"".join(traceback.format_exception(error)).splitlines()]
    if isinstance(error, OSError) and error.filename:
        return [f"{error.filename}: {error.strerror}."]
    return getattr(error, "lines", None) or [str(error)]


def _own_the_process() -> None:
    # Numba loads very many objects that last. Searching them for cycles took a fifth of a short run.
    gc.set_threshold(100_000)
    warnings.showwarning = lambda message, *_: print_notes([str(message)])
    atexit.register(gc.freeze)
    from fastsim_kernels.jit import be_patient, before_compiling

    be_patient()
    before_compiling(lambda: print_notes([COMPILING]))


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fastsim",
        description="Statistical analysis of simulation output.",
        **ending_with(EXAMPLES["fastsim"]),
    )
    top.add_argument("--version", action="version", version=f"fastsim {VERSION}")
    commands = top.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in (analyze, compare, bench, history, simulate):
        command.add_command(commands)
    return top


def _with_negative_times(words: Sequence[str]) -> list[str]:
    """argparse would take the -10s of `--until -10s` for a flag."""
    joined: list[str] = []
    for word in words:
        is_time = joined[-1:] == ["--until"] and re.match(r"-[\d.]", word)
        joined.append(f"{joined.pop()}={word}" if is_time else word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    """The status is 1 for a failed gate, and for nothing else."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed before the start
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    words = simulate.with_model_command(sys.argv[1:] if argv is None else argv)
    options = parser().parse_args(_with_negative_times(words))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        if argv is None:
            _own_the_process()
        with ending_cleanly(then_die=False), as_flags():
            status: int = options.run(options)
    except KeyboardInterrupt:
        say("fastsim: interrupted.")
        return INTERRUPTED
    except BaseException as error:  # Python itself would exit with 1
        say("fastsim: " + "\n  ".join(map(printable, _message(error))))
        return NOT_DONE
    return status
