"""Where work runs: on the thread pool of the kernels, or on an executor that the user brings."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .. import arguments
from ..arguments.spelling import spelling_alike

Job = TypeVar("Job")
Result = TypeVar("Result")

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # such as map and ordered_map

UNKNOWN_WORKERS = 16  # assumed of an executor that does not say, or of a cluster that is still empty

_lock = threading.Lock()
_chosen: int | None = None
_pool: tuple[int, ThreadPoolExecutor] | None = None


def set_threads(n: int | None) -> None:
    """Run kernels on `n` threads. The count changes no bit of any result.

    Parameters
    ----------
    n : int or None
        None restores the default: FASTSIM_THREADS if it is set, else the CPUs that this process may use.

    Returns
    -------
    None
        The setting holds for the whole process.

    Examples
    --------
    >>> fs.set_threads(1)
    >>> fs.set_threads(None)
    """
    global _chosen
    _chosen = None if n is None else arguments.count("n", n, least=1)


def thread_count() -> int:
    if _chosen is not None:
        return _chosen
    if setting := os.environ.get("FASTSIM_THREADS", "").strip():
        return arguments.count("FASTSIM_THREADS", int(setting) if setting.isdecimal() else setting, least=1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _executor(threads: int) -> ThreadPoolExecutor:
    global _pool
    with _lock:
        if _pool is None or _pool[0] != threads:
            _pool = threads, ThreadPoolExecutor(threads, "fastsim")  # an old pool ends with its last user
        return _pool[1]


def _forget_pool() -> None:
    global _lock, _pool
    _lock, _pool = threading.Lock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)  # a child inherits the pool but not its threads


def ordered_map(
    work: Callable[[Job], Result], jobs: Iterable[Job], most: int | None = None
) -> Iterator[Result]:
    """Like `map`, with a few jobs, or `most`, running ahead on the pool. Errors too arrive in order."""
    threads = thread_count()
    if threads == 1:
        return map(work, jobs)
    return _ahead(lambda call: _executor(threads).submit(call), most or 2 * threads, 2, work, jobs)


def started(call: Callable[[], Result]) -> Future[Result]:
    """On the pool, or at once if there is only one thread. The call must not wait for the pool itself."""
    if (threads := thread_count()) > 1:
        return _executor(threads).submit(call)
    done = Future[Result]()
    try:
        done.set_result(call())
    except Exception as error:
        done.set_exception(error)
    return done


def submitter(executor: Any) -> Callable[[Callable[[], Any]], Future[Any]]:
    """What hands a call to a Dask client, or to any executor of `concurrent.futures`."""
    if not callable(getattr(executor, "submit", None)):
        raise ValueError(
            f"executor must be a Dask client or a concurrent.futures executor, not {executor!r:.60}."
        )
    if hasattr(executor, "nthreads"):  # Dask would take like calls for the same
        return functools.partial(executor.submit, pure=False)
    return executor.submit  # type: ignore[no-any-return]


def forks(executor: Any) -> bool:
    """Whether its workers are forks of this process. Polars would hang in them, so they must read no file."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


def worker_count(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return sum(executor.nthreads().values()) or UNKNOWN_WORKERS
    return getattr(executor, "_max_workers", 0) or UNKNOWN_WORKERS


def mapper_on(executor: Any) -> Mapper:
    """An `ordered_map` that runs on the executor."""
    if forks(executor):
        executor.submit(int).result()  # it forks now, before any thread of ours holds a lock
    return functools.partial(_ahead, submitter(executor), 2 * worker_count(executor), 1)


def _ahead(
    submit: Callable[[Callable[[], Result]], Future[Result]],
    most: int,
    fewest: int,
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
) -> Iterator[Result]:
    """Up to `most` jobs are under way. Fewer than `fewest` in all are not worth a hand-over."""
    source, work = iter(jobs), spelling_alike(work)
    held: list[Job] = []
    running: deque[Future[Result]] = deque()
    failure: Exception | None = None
    try:
        while True:
            try:
                held.append(next(source))
            except StopIteration:
                break
            except Exception as error:
                failure = error
                break
            if running or len(held) >= fewest:
                running.extend(submit(functools.partial(work, job)) for job in held)
                held.clear()
            if len(running) > most:
                yield running.popleft().result()
        yield from map(work, held)
        while running:
            yield running.popleft().result()
        if failure is not None:
            raise failure
    finally:
        for future in running:
            future.cancel()
