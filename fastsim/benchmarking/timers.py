"""One timing of a candidate: a function in a loop, a command, or a command that writes a benchmark file."""

import contextlib
import math
import os
import shlex
import signal
import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..arguments.spelling import option
from ..inference.log_ratios import run_logs
from ..inputs.chunks import VALUES, make_chunk
from ..io.benchmarks.table import BenchmarkTable
from ..io.opening import tables_of
from ..io.reading import ReadOptions
from ..results.left_out import LeftOut
from ..results.table import SeriesInfo
from ..summaries.cells import Cells

OUT = "{out}"
TIME_SERIES = "time"
LOOP_SECONDS = 0.002  # far above the clock's resolution, and short beside a machine's drift
LAST_BYTES = 2000  # of a failed command's output
_SHELL_WORDS = ("|", "||", "&&", ";", "&", "<", ">", ">>", "2>", "2>&1")


class Reading(NamedTuple):
    value: float
    info: SeriesInfo = SeriesInfo("s", False)


Timer = Callable[[int], dict[str, Reading]]  # from the number of the round, a reading of each series


class CommandFailed(ValueError):
    def __init__(self, message: str, last_output: str) -> None:
        super().__init__(
            f"{message} Its last output:\n{last_output}" if last_output else f"{message} It printed nothing."
        )
        self.lines = str(self).splitlines()


def function_timer(function: Callable[[], object]) -> Timer:
    """The first timing sets the number of calls in each later one."""
    loop, calls = timeit.Timer(function), 0

    def timed(round_number: int) -> dict[str, Reading]:
        nonlocal calls
        if not calls:
            loop.timeit(1)  # it may compile, or fill a cache
            calls = 1
            while (took := loop.timeit(calls)) < LOOP_SECONDS:
                calls = math.ceil(calls * min(10, 1.2 * LOOP_SECONDS / max(took, 1e-9)))
            return {TIME_SERIES: Reading(took / calls)}
        return {TIME_SERIES: Reading(loop.timeit(calls) / calls)}

    return timed


def _end(child: "subprocess.Popen[bytes]") -> None:
    """With all that it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()
    child.wait()


def _seconds_of(name: str, line: str | Sequence[str]) -> float:
    """Text is given to the shell."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        try:
            child = subprocess.Popen(
                line,
                shell=isinstance(line, str),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise ValueError(
                f'"{name}" cannot be started: {error.strerror}. If it needs a shell, give '
                f"{option('shell', True)}."
            ) from error
        try:
            status = child.wait()
        except BaseException:
            _end(child)
            raise
        seconds = time.perf_counter() - start
        if status:
            output.seek(max(os.fstat(output.fileno()).st_size - LAST_BYTES, 0))
            how = f"was ended by signal {-status}" if status < 0 else f"failed with status {status}"
            raise CommandFailed(f'"{name}" {how}.', output.read().decode(errors="replace").strip())
    return seconds


def _readings(name: str, path: Path) -> dict[str, Reading]:
    """The geometric mean of each series, or its mean if it is not always positive."""
    if not path.exists():
        raise ValueError(f'"{name}" wrote nothing to {OUT}.')
    values: dict[str, tuple[list[Cells], SeriesInfo]] = {}
    for table in tables_of(path, ReadOptions(), alone=False):
        for series, error in table.errors.items():
            raise ValueError(f'In the results of "{name}", "{series}" {error}.')
        for remark in table.remarks:
            if isinstance(remark, LeftOut) and remark.is_fault and remark.what == "series":
                raise ValueError(f'The results of "{name}" cannot all be judged. {remark}')
        if not isinstance(table, BenchmarkTable):
            raise ValueError(f'"{name}" wrote no results of a benchmark tool to {OUT}.')
        wanted = [series for series, about in table.about.items() if not about.incidental]
        for part in table.parts(wanted):
            about = table.about[part.name]
            if not all(map(math.isfinite, (part.values.values.min(), part.values.values.max()))):
                raise ValueError(f'In the results of "{name}", "{part.name}" has a value that is not finite.')
            info = SeriesInfo(about.unit, about.higher_is_better, work=about.work)
            runs, _ = values.setdefault(part.name, ([], info))
            runs.append(Cells.by_count(make_chunk({VALUES: part.values.values}, 0)))
    return {series: Reading(_level(runs), info) for series, (runs, info) in values.items()}


def _level(runs: Sequence[Cells]) -> float:
    whole = Cells.totals_of(runs)
    if whole.min <= 0 or whole.min == whole.max:
        return whole.mean
    return math.exp(sum(float(run_logs(run).mean()) for run in runs) / len(runs))


def command_line(name: str, command: Any, shell: bool) -> str | list[str]:
    """Text for the shell, or else a program and its arguments."""
    if isinstance(command, str):
        try:
            words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            if not shell:
                raise ValueError(f'"{name}" cannot be split into words: {error}.') from None
            words = [command]
        if not shell and (
            special := [word for word in command.split() if word in _SHELL_WORDS and word in words]
        ):
            raise ValueError(
                f'"{name}" holds {special[0]}, which only a shell understands. Give {option("shell", True)}.'
            )
    elif isinstance(command, list | tuple) and all(isinstance(word, str | os.PathLike) for word in command):
        words = list(map(os.fspath, command))
    else:
        raise ValueError(f'"{name}" must be a function without arguments, or a command, not {command!r:.60}.')
    if not words:
        raise ValueError(f'"{name}" is an empty command.')
    return command if shell and isinstance(command, str) else words


def command_timer(name: str, line: str | list[str]) -> Timer:
    return lambda round_number: {TIME_SERIES: Reading(_seconds_of(name, line))}


def suite_timer(name: str, line: str | list[str], folder: Path) -> Timer:
    """Each round's file stays in the folder."""

    def timed(round_number: int) -> dict[str, Reading]:
        folder.mkdir(exist_ok=True)
        path = folder / f"{round_number}.json"  # some tools insist on this ending; the content decides here
        if isinstance(line, str):
            _seconds_of(name, line.replace(OUT, shlex.quote(str(path))))
        else:
            _seconds_of(name, [word.replace(OUT, str(path)) for word in line])
        return _readings(name, path)

    return timed
