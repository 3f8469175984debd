"""When a simulation stops."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from .. import arguments
from ..arguments.checks import Target
from ..arguments.types import Names
from ..inference.stopping import marked_if_short, unmet_estimates
from ..inference.tuning import TUNING
from ..inputs.chunks import TooFew
from ..models.protocol import BuiltIn, traits_of
from ..results.analysis import Analysis
from ..results.estimate import Estimate
from ..runtime.threads import Mapper
from .estimation import Estimator
from .stretches import (
    STRETCHES_PER_JOB,
    STRETCHES_PER_OCTAVE,
    Engine,
    Position,
    Replication,
    Stretch,
    require_metrics,
)
from .tallies import metrics_named

MOST_STEPS = 2**52  # counts are held in float64
LOOKS_WITH_CONTROLS = 2  # for each doubling of the run; a look costs as much as 100,000 steps


@dataclass(frozen=True)
class Goal:
    """At most `steps` in each run, and fewer if a precision is given and reached."""

    steps: int
    precision: Target | None = None
    targets: tuple[str, ...] = ()  # the metrics; none for the first
    statistic: str | None = None  # such as "p99"; None for every estimate

    @property
    def sequential(self) -> bool:
        return self.precision is not None

    def metrics(self, names: Sequence[str]) -> Sequence[str]:
        require_metrics("target", self.targets, list(names))
        return metrics_named(self.targets or [names[0].partition("[")[0]], names) or names[:1]

    def unmet(self, analysis: Analysis) -> list[Estimate]:
        assert self.precision is not None
        return unmet_estimates(analysis, self.precision, self.statistic)

    def wanted(self, estimate: Estimate) -> float:
        assert self.precision is not None
        return self.precision.half_width(estimate.value)

    def flagged(self, analysis: Analysis) -> Analysis:
        assert self.precision is not None
        return marked_if_short(analysis, self.precision, self.statistic)


def checked_goal(
    model: BuiltIn,
    runs: int,
    n: float | None,
    precision: float | None,
    half_width: float | None,
    relative: float | None,
    budget: float | None,
    target: Names | None,
    statistic: str | None,
) -> Goal:
    """`precision` is another name for `half_width`."""
    if sum(option is not None for option in (n, precision, half_width, relative)) != 1:
        raise ValueError("Give one of n, half_width and relative_precision.")
    targets = () if target is None else tuple(dict.fromkeys(arguments.several(target)))
    if n is not None:
        if budget is not None or statistic is not None:
            raise ValueError("budget and statistic go with a precision, not with a fixed n.")
        return Goal(arguments.count("n", n, 2, MOST_STEPS), targets=targets)
    if budget is None:
        budget = traits_of(model).budget
    steps = arguments.count("budget", budget, 2 * runs, MOST_STEPS) // runs
    if precision is not None:
        half_width = arguments.positive("precision", precision)
    return Goal(steps, arguments.precision(half_width, relative), targets, statistic)


def check_names(engine: Engine, goal: Goal, position: Position) -> list[str]:
    """The metrics so far, provided that they include those that were asked for."""
    if not (names := engine.metrics_among(position.rows)):
        raise ValueError(f"The model reported nothing in its first {position.steps:,} steps.")
    require_metrics("metrics", engine.settings.metrics or (), names)
    require_metrics("quantiles", dict(engine.settings.quantiles_of), names)
    require_metrics("thresholds", dict(engine.settings.thresholds_of), names)
    require_metrics("shortfalls", dict(engine.settings.shortfalls_of), names)
    goal.metrics(names)
    return names


@dataclass(frozen=True)
class Controller:
    engine: Engine
    goal: Goal
    mapper: Mapper | None
    record: Callable[[Stretch], None]
    report: Callable[[int, int], None]  # told the steps done in all runs, and about how many it will take

    def _is_checkpoint(self, steps: int, length: int) -> bool:
        """Whether to look at the precision: after each stretch, but only so often in a doubling."""
        looks, count = LOOKS_WITH_CONTROLS if self.engine.controls else STRETCHES_PER_OCTAVE, steps // length
        return self.goal.sequential and count % (1 << max(count.bit_length() - looks.bit_length(), 0)) == 0

    def _rounds(self, runs: Sequence[Replication]) -> Iterator[Sequence[Replication]]:
        """The runs in step with each other, at every checkpoint and perhaps between."""
        engine, limit = self.engine, self.goal.steps
        if len(runs) == 1:
            (run,) = runs
            for stretch in engine.stretches(run.position, limit, self.mapper):
                self.record(stretch)
                yield [run := run.then(stretch, engine)]
            return
        while True:
            first = stretch_index = runs[0].position.stretch
            until = runs[0].position.steps
            while (
                stretch_index < first + STRETCHES_PER_JOB
                and until + (length := engine.length(stretch_index)) <= limit
            ):
                until, stretch_index = until + length, stretch_index + 1
                if self._is_checkpoint(until, length):
                    break
            if stretch_index == first:
                return
            yield (runs := list((self.mapper or map)(functools.partial(engine.advanced, until), runs)))

    def _expected(self, runs: Sequence[Replication]) -> int:
        """About how many steps a run needs in all, or 0 if it has had enough."""
        goal, position = self.goal, runs[0].position
        names = goal.metrics(self.engine.metrics_among(position.rows))
        fewest = (self.engine.settings.warmup or 0) + TUNING.fewest_to_stop / len(runs)
        if any(position.rows[name] < fewest for name in names):
            return goal.steps
        estimator = Estimator(self.engine, runs)
        try:
            unmet = [estimate for name in names for estimate in goal.unmet(estimator.analysis(name))]
        except TooFew:
            return goal.steps
        factors = [max(min(e.half_width / (goal.wanted(e) or 1e-300), 1e9) ** 2, 1.1) for e in unmet]
        return int(min(max(factors, default=0.0) * position.steps, goal.steps))

    def run(self, runs: Sequence[Replication]) -> tuple[Sequence[Replication], Sequence[Replication]]:
        """The runs at the last whole stretch, from which they can go on, and at their very end."""
        engine, goal, expected = self.engine, self.goal, self.goal.steps
        start = [replace(run, position=copy.deepcopy(run.position)) for run in runs]
        rounds, runs = self._rounds(start), start
        while True:
            position = runs[0].position
            if position.stretch:
                # Where there are gaps, a metric may not have been named yet.
                if not engine.settings.omits or position.steps >= TUNING.fewest_to_stop:
                    check_names(engine, goal, position)
                    if self._is_checkpoint(position.steps, engine.length(position.stretch - 1)):
                        expected = self._expected(runs)
                if not expected:
                    return runs, runs
                self.report(position.steps * len(runs), expected * len(runs))
            if (later := next(rounds, None)) is None:
                break
            runs = later
        if (rest := goal.steps - position.steps) == 0:
            return runs, runs
        mapper = self.mapper if self.mapper and len(runs) > 1 else map
        stretches = list(mapper(functools.partial(engine.part, rest), runs))
        self.record(stretches[0])
        return runs, [run.then(last, engine) for run, last in zip(runs, stretches, strict=True)]
