"""Runs a model over a fixed schedule of stretches, each with random streams of its own.

One long run still uses every core. A worker starts a stretch early, from a cold state. Most models forget
their past, so its state soon equals the true one, bit for bit. That is checked when the true state
arrives, and the work is done again if it fails. No result therefore depends on who did the work.
"""

import copy
import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models.protocol import WANT_CONTROLS, WANT_MARKERS, BuiltIn, Controls, Series, Traits, traits_of
from ..models.streams import Streams, reusing_buffers
from ..runtime.threads import Mapper
from ..storage.records import storable
from .calls import CallPlace
from .gaps import Skipped, first_skipped, without_gaps
from .tallies import BY_CONTROLS, Settings, Tally, checked_series, metrics_named, way_to_omit

STRETCHES_PER_OCTAVE = 8  # stretches before their length doubles; a run then overshoots its stop by about 4%
STRETCHES_PER_JOB = 16  # for a worker, which runs one more to lead in; also the tallies joined at once
FORESIGHT = 8  # times the run so far; if a metric then ends, its sketch still has 16 batches


@storable("Position")
@dataclass(frozen=True)
class Position:
    replication: int
    stretch: int  # the next one
    steps: int
    state: Any
    rows: dict[str, int]  # observations so far, by metric
    skipped: dict[str, Skipped] | None = None  # by metric, under nan_policy="omit"


@dataclass(frozen=True)
class Stretch:
    end: Position
    tallies: dict[str, Tally]
    series: dict[str, Series]  # those that are traced


@storable("Run")
@dataclass(frozen=True)
class Replication:
    """One replication so far."""

    position: Position
    tallies: dict[str, tuple[Tally, ...]]

    def then(self, stretch: Stretch, engine: "Engine") -> "Replication":
        tallies = dict(self.tallies)
        for name, tally in stretch.tallies.items():
            tallies[name] = parts = (*tallies.get(name, ()), tally)
            if len(parts) > STRETCHES_PER_JOB:
                tallies[name] = (
                    Tally.join(parts, engine.settings.of(name), engine.foreseen(name, stretch.end)),
                )
        return Replication(stretch.end, tallies)


def require_metrics(option: str, wanted: Iterable[str], known: list[str]) -> None:
    if missing := [name for name in wanted if not metrics_named([name], known)]:
        raise ValueError(f"{option} must be among the metrics, {known}, not {missing[0]!r}.")


def _same(a: Any, b: Any) -> bool:
    return all(map(_same, a, b)) if isinstance(a, tuple) else np.array_equal(a, b)


@dataclass(frozen=True)
class Engine:
    model: BuiltIn
    settings: Settings
    traced: tuple[str, ...] | None = ()  # None for every metric
    least_steps: int = 0  # that the run is sure to have, at its last whole stretch

    @functools.cached_property
    def traits(self) -> Traits:
        return traits_of(self.model)

    @functools.cached_property
    def controls(self) -> Controls | None:
        return self.traits.controls if self.settings.method == BY_CONTROLS else None

    @property
    def splits_a_run(self) -> bool:
        """Whether workers can share one run. They must be able to foresee its state and its counts."""
        return self.traits.forgets and (self.traits.compiled or not self.settings.omits)

    def heading_for(self, steps: int) -> "Engine":
        """For a run of a fixed length."""
        return replace(self, least_steps=steps - self.traits.stretches[1])

    @functools.cached_property
    def reach(self) -> int:
        """Observations that every metric is sure to have. A compiled model that forgets has one a step."""
        return self.least_steps if self.traits.compiled and self.traits.forgets else 0

    def foreseen(self, metric: str, at: Position) -> int:
        """Those that it will have, if it has had one for each step. Its sketch can then begin early."""
        return min(self.least_steps, FORESIGHT * at.steps) if at.rows[metric] == at.steps else 0

    def metrics_among(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not (self.controls and name in self.controls.names)]

    def length(self, stretch: int) -> int:
        first, longest = self.traits.stretches
        return min(first << min(max(stretch // STRETCHES_PER_OCTAVE - 1, 0), 32), longest)

    def start(self, replication: int) -> Replication:
        return Replication(Position(replication, 0, 0, self.model.start(), {}), {})

    def _advance(self, state: Any, replication: int, stretch: int, steps: int) -> tuple[Any, dict[str, Any]]:
        settings = self.settings
        wanted = settings.metrics or self.model.metrics
        if settings.method == "regenerative":
            wanted += (WANT_MARKERS,)
        if self.controls:
            wanted += (WANT_CONTROLS,)
        make_streams = reusing_buffers if self.traits.compiled else Streams
        streams = make_streams(settings.seed, replication, stretch)
        state, found = self.model.advance(state, streams, steps, wanted)
        if not all(isinstance(name, str) for name in found):
            raise ValueError(f"The model must give metrics that are named by text, not {list(found)}.")
        chosen = (*(settings.metrics or found), *(self.controls.names if self.controls else ()))
        if not settings.omits:
            require_metrics("metrics", chosen, list(found))
        return state, {name: found[name] for name in metrics_named(chosen, found)}

    def step(self, at: Position, steps: int) -> Stretch:
        """The next stretch, or its first `steps`."""
        state, found = self._advance(at.state, at.replication, at.stretch, steps)
        if at.rows and self.model.metrics:  # a saved run goes on without metrics that its model has gained
            found = {name: given for name, given in found.items() if name in at.rows}
        if self.settings.omits:
            observed, skipped = self._without_gaps(found, at, steps)
        elif not found or (at.rows and found.keys() != at.rows.keys()):
            raise ValueError(
                f"The model must return a number or the same metrics each time, not {list(found) or None}. "
                f"{way_to_omit()}"
            )
        else:
            observed, skipped = {name: checked_series(name, given) for name, given in found.items()}, None
        tallies, rows, traced = {}, {}, {}
        for name, series in observed.items():
            before = at.rows.get(name, 0)
            rows[name] = before + len(series.values)
            if len(series.values):
                tallies[name] = Tally.of(name, series, before, self.settings.of(name), self.reach)
            if (self.traced is None or name in self.traced) and self.metrics_among([name]):
                traced[name] = Series(series.values.astype(np.float64), copy.copy(series.times))
        end = Position(at.replication, at.stretch + 1, at.steps + steps, state, rows, skipped)
        return Stretch(end, tallies, traced)

    def _without_gaps(
        self, found: dict[str, Any], at: Position, steps: int
    ) -> tuple[dict[str, Series], dict[str, Skipped]]:
        """Where steps are replications, a metric that they do not name has skipped them."""
        independent, observed, skipped = self.model.independent, {}, {}
        for name in at.rows | found:
            given = found[name] if name in found else np.full(steps if independent else 0, np.nan)
            unnamed = at.steps if independent and name not in at.rows else 0
            before = (at.skipped or {}).get(name, first_skipped(unnamed))
            observed[name], skipped[name] = without_gaps(name, given, at.rows.get(name, 0), before)
        return observed, skipped

    def call_places(self, at: Position) -> Iterator[CallPlace]:
        """The stretch of each step from here on, and its index there."""
        return ((stretch, i) for stretch in itertools.count(at.stretch) for i in range(self.length(stretch)))

    def in_turn(self, at: Position, until: int) -> Iterator[Stretch]:
        """The whole stretches that end within `until` steps."""
        while at.steps + (length := self.length(at.stretch)) <= until:
            yield (stretch := self.step(at, length))
            at = stretch.end

    def advanced(self, until: int, run: Replication) -> Replication:
        return functools.reduce(lambda r, s: r.then(s, self), self.in_turn(run.position, until), run)

    def _guess(self, known: Position, job: tuple[int, int, int]) -> tuple[Position, list[Stretch]]:
        """The stretches from one of them until a number of steps, and the position that they assume."""
        model, state, (stretch, steps, until) = self.model, known.state, job
        if steps > known.steps and not model.independent:
            cold = model.start() if self.traits.cold_state is None else self.traits.cold_state
            state, _ = self._advance(cold, known.replication, stretch - 1, self.length(stretch - 1))
        rows = {name: self.traits.rows(name, steps, state) for name in known.rows}
        assumed = Position(known.replication, stretch, steps, state, rows)
        return assumed, list(self.in_turn(assumed, until))

    def _jobs(self, at: Position, until: int) -> Iterator[tuple[int, int, int]]:
        stretch, steps, count = at.stretch, at.steps, STRETCHES_PER_JOB if self.traits.compiled else 1
        while steps + (length := self.length(stretch)) <= until:
            yield stretch, steps, min(steps + count * length, until)
            stretch, steps = stretch + count, steps + count * length

    def stretches(self, at: Position, until: int, mapper: Mapper | None) -> Iterator[Stretch]:
        """As `in_turn`. The `mapper` shares them out, once they are long enough to be worth it."""
        shortest = self.traits.stretches[1] if self.traits.compiled else 0
        for stretch in self.in_turn(at, until):
            yield stretch
            at = stretch.end
            if mapper and self.splits_a_run and self.length(at.stretch) >= shortest:
                break
        else:
            return
        for assumed, guessed in mapper(functools.partial(self._guess, at), self._jobs(at, until)):
            held = assumed.rows == at.rows and _same(assumed.state, at.state)
            for stretch in guessed if held else itertools.islice(self.in_turn(at, until), len(guessed)):
                yield stretch
                at = stretch.end

    def part(self, steps: int, run: Replication) -> Stretch:
        """The first `steps` of the next stretch. The run can still go on from before it."""
        return self.step(copy.deepcopy(run.position), steps)
