"""Running a command, and what it costs."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

from ..arguments.spelling import option

LAST_BYTES = 2000  # of a failed command's output
_SHELL_WORDS = ("|", "||", "&&", ";", "&", "<", ">", ">>", "2>", "2>&1")
# A child's peak memory includes that of its parent, so a small interpreter stands between.
_SMALL_PARENT = """
import os, signal, sys
words = sys.argv[2:]
child = os.posix_spawnp(words[0], words, os.environ, setsigdef=[signal.SIGPIPE, signal.SIGXFSZ])
_, status, usage = os.wait4(child, 0)
open(sys.argv[1], "w").write(f"{os.waitstatus_to_exitcode(status)} {usage.ru_maxrss}")
"""

Line = str | Sequence[str]  # text is given to the shell


class CommandFailed(ValueError):
    def __init__(self, message: str, output: IO[bytes]) -> None:
        output.seek(max(os.fstat(output.fileno()).st_size - LAST_BYTES, 0))
        last = output.read().decode(errors="replace").strip()
        super().__init__(f"{message} Its last output:\n{last}" if last else f"{message} It printed nothing.")
        self.lines = str(self).splitlines()


def _kill(child: "subprocess.Popen[bytes]") -> None:
    """With all that it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()


@dataclass
class Command:
    name: str
    timeout: float | None = None
    ignores_failure: bool = False
    failures: int = 0
    cpu_seconds: list[float] = field(default_factory=list)  # of each timed run, with its children
    peak_bytes: int | None = None

    @contextlib.contextmanager
    def _deadline(self, children: list["subprocess.Popen[bytes]"], output: IO[bytes]) -> Iterator[None]:
        """By a thread, since a wait with a limit would poll, and so blur the time."""
        if self.timeout is None:
            yield
            return
        late = threading.Event()

        def end() -> None:
            late.set()
            for child in children:
                _kill(child)

        (timer := threading.Timer(self.timeout, end)).start()
        try:
            yield
        finally:
            timer.cancel()
        if late.is_set():
            raise CommandFailed(f'"{self.name}" was ended after its timeout of {self.timeout:g} s.', output)

    def _started(self, line: Line, output: IO[bytes]) -> "subprocess.Popen[bytes]":
        try:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            return subprocess.Popen(line, shell=isinstance(line, str), start_new_session=True, **streams)
        except OSError as error:
            raise ValueError(
                f'"{self.name}" cannot be started: {error.strerror}. If it needs a shell, give '
                f"{option('shell', True)}."
            ) from error

    def _run(self, line: Line, output: IO[bytes]) -> tuple[int, float, float | None]:
        """Its status, its seconds, and those of the processor."""
        children, cpu = list["subprocess.Popen[bytes]"](), None
        with self._deadline(children, output):
            start = time.perf_counter()
            children.append(child := self._started(line, output))
            try:
                if hasattr(os, "wait4"):
                    _, status, usage = os.wait4(child.pid, 0)
                    child.returncode, cpu = os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime
                return child.wait(), time.perf_counter() - start, cpu
            except BaseException:
                _kill(child)
                child.wait()
                raise

    def _check(self, status: int, output: IO[bytes]) -> None:
        if status and not self.ignores_failure:
            how = f"was ended by signal {-status}" if status < 0 else f"failed with status {status}"
            raise CommandFailed(f'"{self.name}" {how}.', output)

    def seconds_of(self, line: Line) -> float:
        with tempfile.TemporaryFile() as output:
            status, seconds, cpu = self._run(line, output)
            self._check(status, output)
        self.failures += status != 0
        self.cpu_seconds += [] if cpu is None else [cpu]
        return seconds

    def first_run(self, line: Line) -> float:
        """One that is not counted, and that gives the peak memory."""
        if hasattr(os, "wait4"):
            words = ["/bin/sh", "-c", line] if isinstance(line, str) else line
            with tempfile.TemporaryFile() as output, tempfile.NamedTemporaryFile() as report:
                seconds = self._run([sys.executable, "-ISc", _SMALL_PARENT, report.name, *words], output)[1]
                if figures := report.read().split():  # else it could not be started, and a plain run says why
                    self._check(int(figures[0]), output)
                    self.peak_bytes = int(figures[1]) * (1 if sys.platform == "darwin" else 1024)
                    return seconds
        return self.seconds_of(line)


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
