"""A progress bar on stderr that appears only on a terminal, and only once the work proves long."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

PATIENCE = 0.5  # seconds


class Progress:
    def __init__(self, label: str, enabled: bool = True, at_once: bool = False) -> None:
        self._label, self._passes = label, 0
        on_terminal = enabled and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = time.monotonic() + (0 if at_once else PATIENCE) if on_terminal else float("inf")
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def start_pass(self, total: int) -> Callable[[int], None]:
        """Returns the function to call with each number of bytes read."""
        done, self._passes = 0, self._passes + 1

        def advance(size: int) -> None:
            nonlocal done
            done += size
            self.show(done, total)

        return advance

    def show(self, done: int, total: int) -> None:
        if self._bar is None and time.monotonic() >= self._show_from and done < total:
            from rich import console, progress

            self._bar = progress.Progress(
                console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(self._label, total=total)
            self._bar.start()
        if self._bar is not None:
            label = self._label + (f", pass {self._passes}" if self._passes > 1 else "")
            self._bar.update(self._task, completed=done, total=total, description=label)
