"""Calls of a user's function on workers, ahead of need. A worker that loads this file needs only NumPy."""

import functools
import itertools
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime.alerts import warn_user
from ..runtime.seeds import call_stream, named_generator
from ..runtime.threads import Mapper

ModelFunction = Callable[[np.random.Generator], Any]
CallPlace = tuple[int, int]  # a stretch, and an index in it

JOB_SECONDS = 0.03  # a hand-over costs under a millisecond, and little is wasted when a run stops
OWN_RANDOMNESS = (
    "The function draws nothing from the Generator that it is given. If it draws from elsewhere, the seed "
    "cannot repeat it, and workers that seed themselves alike will repeat each other's replications."
)


class _Batch(NamedTuple):
    results: list[Any]
    error: Exception | None  # of the call after the last result
    seconds: float
    drew: bool  # whether the last call used its Generator


def _is_fresh(generator: np.random.Generator, twin: np.random.Generator) -> bool:
    spawned = getattr(generator.bit_generator.seed_seq, "n_children_spawned", 0)
    return not spawned and generator.bit_generator.random_raw() == twin.bit_generator.random_raw()


def _called(function: ModelFunction, seed: int, places: list[CallPlace]) -> _Batch:
    began, results = time.perf_counter(), list[Any]()
    for stretch, index in places:
        make_generator = functools.partial(named_generator, seed, 0, stretch, call_stream(index))
        generator = make_generator()
        try:
            results.append(function(generator))
        except Exception as error:  # it counts only if the run gets this far
            error.add_note("On a worker:\n" + "".join(traceback.format_tb(error.__traceback__)[1:]))
            return _Batch(results, error, 0.0, True)
    return _Batch(results, None, time.perf_counter() - began, not _is_fresh(generator, make_generator()))


def results_in_order(
    function: ModelFunction, seed: int, places: Iterator[CallPlace], mapper: Mapper | None
) -> Generator[Any, None, None]:
    """What the function returns at each place. Quick calls travel in batches."""
    if mapper is None:
        yield from (function(named_generator(seed, 0, stretch, call_stream(i))) for stretch, i in places)
        return
    size = 1

    def jobs() -> Iterator[list[CallPlace]]:
        while job := list(itertools.islice(places, size)):
            yield job

    for number, batch in enumerate(mapper(functools.partial(_called, function, seed), jobs())):
        if number == 0 and not batch.drew:
            warn_user(OWN_RANDOMNESS)
        yield from batch.results
        if batch.error is not None:
            raise batch.error
        fitting = JOB_SECONDS / max(batch.seconds, 1e-9) * len(batch.results)
        size = int(min(max(fitting, 1), 4 * len(batch.results)))
