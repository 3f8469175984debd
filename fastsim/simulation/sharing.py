"""Who does the work of a simulation: this thread, the kernels' threads, processes, or a given executor."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..arguments.types import Executor
from ..runtime.alerts import warn_user
from ..runtime.processes import checked_workers, process_pool, require_portable
from ..runtime.threads import Mapper, mapper_on, ordered_map, submitter, thread_count
from .adapters import Calls, CallsUnderWay, function_of
from .calls import results_in_order
from .stretches import Engine, Replication

ONE_RUN = (
    "Each step of this run depends on the one before, so it runs here and the workers stay idle. "
    "Give replications to share the work."
)
TOO_SHORT_TO_SHARE = "The run was too short to be worth sharing, so the workers stayed idle."


@contextlib.contextmanager
def mapper_for(
    engines: Sequence[Engine], workers: int | None, executor: Executor | None
) -> Iterator[Mapper | None]:
    """Compiled models run side by side on threads, so `workers` starts no process for them."""
    processes = checked_workers(workers, executor)
    if executor is not None:
        yield mapper_on(executor)
    elif all(engine.traits.compiled for engine in engines):
        yield ordered_map if thread_count() > 1 and workers != 1 else None
    elif processes > 1:
        require_portable([engine.model for engine in engines])
        with process_pool(processes) as pool:
            yield mapper_on(pool)
    else:
        yield None


@contextlib.contextmanager
def shared_out(
    engine: Engine, runs: Sequence[Replication], steps: int, workers: int | None, executor: Executor | None
) -> Iterator[tuple[Engine, Mapper | None]]:
    """The engine and the mapper that take the runs to `steps` at most. Idle workers get a warning."""
    asked = checked_workers(workers, executor) > 1 or executor is not None
    is_function = isinstance(engine.model, Calls)
    if asked and len(runs) == 1 and not (is_function or engine.splits_a_run):
        if executor is not None:
            submitter(executor)  # what is no executor is still an error
        warn_user(ONE_RUN)
        yield engine, None
        return
    with mapper_for([engine], workers, executor) as mapper:
        if not asked or mapper is None or mapper is ordered_map:
            yield engine, mapper
        elif isinstance(engine.model, Calls):
            at = runs[0].position
            places = itertools.islice(engine.call_places(at), steps - at.steps)
            results = results_in_order(function_of(engine.model), engine.settings.seed, places, mapper)
            with contextlib.closing(results):
                yield replace(engine, model=CallsUnderWay(results)), None
        else:
            yield engine, (counted := _CountedMapper(mapper))
            if not counted.jobs:
                warn_user(TOO_SHORT_TO_SHARE)


class _CountedMapper:
    def __init__(self, mapper: Mapper) -> None:
        self._mapper, self.jobs = mapper, 0

    def __call__(self, work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        for result in self._mapper(work, jobs):
            self.jobs += 1
            yield result
