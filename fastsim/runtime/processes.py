"""The worker processes behind `workers=`."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from .. import arguments
from .signals import ending_cleanly

PARENT_SECONDS = 0.5  # between a worker's looks for its parent
WORKER_DIED = "A worker process died, as on a crash or for lack of memory."


def checked_workers(workers: int | None, executor: object) -> int:
    """How many processes are asked for. One means this one."""
    if workers is not None and executor is not None:
        raise ValueError("Give workers or executor, not both.")
    return 1 if workers is None else arguments.count("workers", workers, least=1)


def require_portable(model: object) -> None:
    import cloudpickle

    try:
        cloudpickle.dumps(model)
    except Exception as error:  # each object that resists raises what it likes
        raise ValueError(
            f"The model cannot be sent to a worker ({error}). Make that object inside the model, "
            "or leave out workers."
        ) from error


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Any]:
    """Fresh processes, which take closures and a notebook's functions too.

    They are not kept for the next call, since they would go on running a module that the user has changed.
    """
    import loky

    with ending_cleanly():
        pool = loky.ProcessPoolExecutor(
            workers, env={"FASTSIM_THREADS": "1"}, initializer=_start_worker, initargs=(os.getpid(),)
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)  # work that was begun ahead of need is not waited for


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(PARENT_SECONDS)
    os._exit(1)


def _start_worker(parent: int) -> None:
    """Ctrl-C reaches every process of a terminal. The first one answers it, and ends the others."""
    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
