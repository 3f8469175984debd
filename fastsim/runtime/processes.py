"""The worker processes behind `workers=`."""

import contextlib
import signal
from collections.abc import Iterator
from typing import Any

from .. import arguments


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

    pool = loky.ProcessPoolExecutor(workers, env={"FASTSIM_THREADS": "1"}, initializer=_leave_interrupts)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)  # work that was begun ahead of need is not waited for


def _leave_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal. The first one answers it, and ends the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
