"""SIGTERM and SIGHUP, treated as Ctrl-C so that no child and no draft of a file is left behind."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def ending_cleanly(then_die: bool = True) -> Iterator[None]:
    """A signal that the program handles or ignores is left alone.

    With `then_die`, one that has come takes its usual course once the block has been left.
    """
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDINGS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    arrived = []

    def interrupt(number: int, frame: Any) -> None:
        arrived.append(number)
        on_interrupt = signal.getsignal(signal.SIGINT)
        (on_interrupt if callable(on_interrupt) else signal.default_int_handler)(signal.SIGINT, frame)

    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if arrived and then_die:
            signal.raise_signal(arrived[0])
