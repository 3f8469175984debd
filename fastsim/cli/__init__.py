"""The command line. Results go to stdout; notes, progress and errors to stderr."""

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence

from ..display.markup import printable
from ..runtime.version import VERSION
from . import analyze, bench, compare, simulate
from .options import print_notes
from .wording import as_flags

BAD_INPUT, INTERRUPTED = 2, 130
COMPILING = "compiling for this machine. Later runs will start sooner."


def _message(error: Exception) -> list[str]:
    """A line, and below it any output of a command that failed."""
    if isinstance(error, OSError) and error.filename:
        return [f"{error.filename}: {error.strerror}."]
    return getattr(error, "lines", None) or [as_flags(str(error))]


def _own_the_process() -> None:
    # Numba loads very many objects that last. Searching them for cycles took a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from fastsim_kernels.jit import before_compiling

    before_compiling(lambda: print_notes([COMPILING]))


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="fastsim", description="Statistical analysis of simulation output.")
    top.add_argument("--version", action="version", version=f"fastsim {VERSION}")
    commands = top.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in (analyze, compare, bench, simulate):
        command.add_command(commands)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    options = parser().parse_args(simulate.with_model_command(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        if argv is None:
            _own_the_process()
        status: int = options.run(options)
    except (ValueError, OSError, ImportError) as error:
        print("fastsim:", "\n  ".join(map(printable, _message(error))), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("fastsim: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return status
