"""One number from each replication of a model, for as long as they are asked for."""

import functools
import itertools
from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any

from ..runtime.threads import Mapper
from ..simulation.adapters import Calls, as_metrics, function_of
from ..simulation.calls import results_in_order
from ..simulation.stretches import Engine, require_metrics
from ..simulation.tallies import Tally


class MetricChooser:
    """Takes the metric that was named, or else the first that any design gives."""

    def __init__(self, name: str | None) -> None:
        self.name = name

    def __call__(self, found: Mapping[str, Any]) -> Any:
        if not found:
            return None
        if self.name is None:
            self.name = next(iter(found))
        require_metrics("metric", [self.name], list(found))
        return found[self.name]


def _of_stretch(engine: Engine, stretch: int) -> dict[str, Any]:
    at = replace(engine.start(0).position, stretch=stretch)
    traced = replace(engine, traced=None).step(at, engine.length(stretch)).series
    return {name: series.values for name, series in traced.items()}


def _run_means(engine: Engine, steps: int, replication: int) -> dict[str, float | None]:
    run = engine.advanced(steps, engine.start(replication))
    if rest := steps - run.position.steps:
        run = run.then(engine.part(rest, run), engine)
    means: dict[str, float | None] = dict.fromkeys(run.position.rows)
    for name, tallies in run.tallies.items():
        kept = Tally.join(tallies, engine.settings).profile.cells.after(engine.settings.warmup or 0)
        means[name] = kept.mean if len(kept) and kept.weight else None
    return means


def observations(
    engine: Engine, steps: int | None, chosen: MetricChooser, mapper: Mapper | None
) -> Generator[Any, None, None]:
    """They are those that `simulate` would see with the same seed.

    `steps` is the length of a run with a state.
    """
    model = engine.model
    if isinstance(model, Calls):
        places = engine.call_places(engine.start(0).position)
        for result in results_in_order(function_of(model), engine.settings.seed, places, mapper):
            yield chosen(as_metrics(result))
    elif steps is None:
        for found in (mapper or map)(functools.partial(_of_stretch, engine), itertools.count()):
            yield from chosen(found)
    else:
        yield from map(
            chosen, (mapper or map)(functools.partial(_run_means, engine, steps), itertools.count())
        )
