"""Runs the designs of a sweep, here or on workers, so that one that fails loses no other."""

import functools
import queue
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

from ..arguments.types import Executor
from ..models.protocol import BuiltIn, traits_of
from ..runtime.processes import process_pool, require_portable
from ..runtime.threads import submitter, worker_count
from ..simulation.adapters import Calls
from ..simulation.simulation import Simulation
from .designs import DesignKey

Runner = Callable[..., Simulation]  # `simulate`, with all but the model and the executor given
DesignOutcome = tuple[DesignKey, Simulation | Exception]
Waiting = deque[tuple[DesignKey, BuiltIn]]

DESIGNS_PER_WORKER = 4  # with fewer, whole designs would leave workers idle towards the end


def _attempt(call: Callable[[], Simulation]) -> Simulation | Exception:
    try:
        return call()
    except Exception as error:  # the user's model may raise anything
        return error


def _in_turn(run: Runner, waiting: Waiting, executor: Executor | None) -> Iterator[DesignOutcome]:
    """Each design shares out its own replications. This ends early if the executor breaks."""
    while waiting:
        key, model = waiting.popleft()
        yield key, (outcome := _attempt(functools.partial(run, model, executor=executor)))
        if executor is not None and isinstance(outcome, BrokenExecutor):
            return


def _side_by_side(run: Runner, waiting: Waiting, executor: Executor) -> Iterator[DesignOutcome]:
    """A design is one job. If the executor breaks, those under way all fail, and no more are begun."""
    submit, most, ended = submitter(executor), 2 * worker_count(executor), queue.SimpleQueue[DesignKey]()
    running: dict[DesignKey, Any] = {}
    broken = False
    try:
        while running or (waiting and not broken):
            while waiting and not broken and len(running) < most:
                key, model = waiting.popleft()
                try:
                    running[key] = submit(functools.partial(run, model))
                except BrokenExecutor as error:
                    broken = True
                    yield key, error
                else:
                    running[key].add_done_callback(lambda _, key=key: ended.put(key))
            if running:
                outcome = _attempt(running.pop(key := ended.get()).result)
                broken = broken or isinstance(outcome, BrokenExecutor)
                yield key, outcome
    finally:
        for future in running.values():
            future.cancel()


def outcomes(
    run: Runner, models: Mapping[DesignKey, BuiltIn], runs: int, workers: int, executor: Executor | None
) -> Generator[DesignOutcome, None, None]:
    """Each design's result or error, as it ends. `runs` counts the replications of a model with a state."""
    waiting = deque(models.items())
    compiled = all(traits_of(model).compiled for model in models.values())
    if executor is None and (workers == 1 or compiled):  # threads suit a compiled model better than processes
        yield from _in_turn(run, waiting, None)
        return
    few = len(models) < DESIGNS_PER_WORKER * (workers if executor is None else worker_count(executor))
    divisible = all(
        isinstance(model, Calls) or (runs > 1 and not model.independent) for model in models.values()
    )
    schedule = _in_turn if few and divisible else _side_by_side
    if executor is not None:
        yield from schedule(run, waiting, executor)
        yield from (
            (key, BrokenExecutor("The executor broke before this design began.")) for key, _ in waiting
        )
        return

    require_portable(list(models.values()))
    while waiting:
        suspects = []  # under way when a worker died
        with process_pool(workers) as pool:
            for key, outcome in schedule(run, waiting, pool):
                if isinstance(outcome, BrokenExecutor):
                    suspects.append(key)
                else:
                    yield key, outcome
        for key in suspects:
            with process_pool(workers) as pool:
                yield from schedule(run, deque([(key, models[key])]), pool)
