"""A progress bar on stderr that appears only on a terminal, and only once the work proves long."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

PATIENCE = 0.5  # seconds


class Progress:
    def __init__(self, total_bytes: int) -> None:
        self._total, self._done, self._passes = total_bytes, 0, 0
        self._show_from = time.monotonic() + PATIENCE if sys.stderr.isatty() else float("inf")
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def start_pass(self) -> Callable[[int], None]:
        """Returns the function to call with each number of bytes read."""
        self._done, self._passes = 0, self._passes + 1
        return self._advance

    def _advance(self, size: int) -> None:
        self._done += size
        if self._bar is None and time.monotonic() >= self._show_from and self._done < self._total:
            from rich import console, progress

            columns = (
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.DownloadColumn(),
            )
            self._bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task("", total=self._total)
            self._bar.start()
        if self._bar is not None:
            label = "Reading" if self._passes == 1 else f"Pass {self._passes}"
            self._bar.update(self._task, completed=self._done, description=label)
