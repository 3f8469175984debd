"""When a simulation stops."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from .. import arguments
from ..arguments.checks import Target
from ..inference import caveats
from ..inference.stopping import FEWEST_TO_STOP, unmet_estimates
from ..inputs.chunks import TooFew
from ..models.protocol import BuiltIn, traits_of
from ..results.analysis import Analysis, with_each_estimate
from ..results.estimate import Estimate
from ..runtime.threads import Mapper
from .stretches import STRETCHES_PER_JOB, STRETCHES_PER_OCTAVE, Engine, Replication, Stretch
from .tallies import Tally, analysis_of

MOST_STEPS = 2**52  # counts are held in float64


@dataclass(frozen=True)
class Goal:
    """At most `steps` in each run, and fewer if a precision is given and reached."""

    steps: int
    precision: Target | None = None
    target: str | None = None  # the metric; None for the first
    statistic: str | None = None  # such as "p99"; None for every estimate
    correlated: bool = True

    @property
    def sequential(self) -> bool:
        return self.precision is not None

    def metric(self, names: Sequence[str]) -> str:
        if self.target is not None and self.target not in names:
            raise ValueError(f"target must be one of the metrics, {list(names)}, not {self.target!r}.")
        return self.target or names[0]

    def unmet(self, analysis: Analysis) -> list[Estimate]:
        assert self.precision is not None
        return unmet_estimates(analysis, self.precision, self.statistic, self.correlated)

    def wanted(self, estimate: Estimate) -> float:
        assert self.precision is not None
        return self.precision.half_width(estimate.value)

    def flagged(self, analysis: Analysis) -> Analysis:
        """With a warning on each estimate that fell short."""
        unmet = self.unmet(analysis)

        def marked(e: Estimate) -> Estimate:
            spent = caveats.budget_spent(analysis.n, e.half_width, self.wanted(e))
            return replace(e, warnings=(*e.warnings, spent)) if any(e is short for short in unmet) else e

        return with_each_estimate(analysis, marked)


def checked_goal(
    model: BuiltIn,
    runs: int,
    n: int | None,
    precision: float | None,
    relative: float | None,
    budget: int | None,
    target: str | None,
    statistic: str | None,
) -> Goal:
    if sum(option is not None for option in (n, precision, relative)) != 1:
        raise ValueError("Give one of n, precision and relative_precision.")
    if n is not None:
        if budget is not None or statistic is not None:
            raise ValueError("budget and statistic go with a precision, not with a fixed n.")
        return Goal(arguments.count("n", n, 2, MOST_STEPS), target=target)
    if budget is None:
        budget = traits_of(model).budget
    steps = arguments.count("budget", budget, 2 * runs, MOST_STEPS) // runs
    absolute = 0.0 if precision is None else arguments.positive("precision", precision)
    share = 0.0 if relative is None else arguments.positive("relative_precision", relative)
    return Goal(steps, Target(absolute, share), target, statistic, not model.independent)


def metric_analysis(engine: Engine, goal: Goal, runs: Sequence[Replication], name: str) -> Analysis:
    if not all(name in run.tallies for run in runs):
        raise TooFew(f'A run gave no observation of "{name}". Run longer.')
    tallies = [Tally.join(run.tallies[name], engine.settings) for run in runs]
    try:
        return analysis_of(tallies, engine.settings, engine.model, goal.sequential)
    except ValueError as error:
        raise TooFew(f'"{name}": {error}') from error


def _is_checkpoint(steps: int, length: int) -> bool:
    """Each stretch ends on one, until a doubling of the run would hold over STRETCHES_PER_OCTAVE."""
    count = steps // length
    return count % (1 << max(count.bit_length() - STRETCHES_PER_OCTAVE.bit_length(), 0)) == 0


@dataclass(frozen=True)
class Controller:
    engine: Engine
    goal: Goal
    mapper: Mapper | None
    record: Callable[[Stretch], None]
    report: Callable[[int, int], None]  # told the steps done in all runs, and about how many it will take

    def _rounds(self, runs: Sequence[Replication]) -> Iterator[Sequence[Replication]]:
        """The runs in step with each other, at every checkpoint and perhaps between."""
        engine, limit = self.engine, self.goal.steps
        if len(runs) == 1:
            (run,) = runs
            for stretch in engine.stretches(run.position, limit, self.mapper):
                self.record(stretch)
                yield [run := run.then(stretch, engine.settings)]
            return
        while True:
            first = stretch_index = runs[0].position.stretch
            until = runs[0].position.steps
            while (
                stretch_index < first + STRETCHES_PER_JOB
                and until + (length := engine.length(stretch_index)) <= limit
            ):
                until, stretch_index = until + length, stretch_index + 1
                if self.goal.sequential and _is_checkpoint(until, length):
                    break
            if stretch_index == first:
                return
            yield (runs := list((self.mapper or map)(functools.partial(engine.advanced, until), runs)))

    def _expected(self, runs: Sequence[Replication]) -> int:
        """About how many steps a run needs in all, or 0 if it has had enough."""
        goal, position = self.goal, runs[0].position
        name = goal.metric(list(position.rows))
        if position.rows[name] < (self.engine.settings.warmup or 0) + FEWEST_TO_STOP / len(runs):
            return goal.steps
        try:
            unmet = goal.unmet(metric_analysis(self.engine, goal, runs, name))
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
                goal.metric(list(position.rows))
                if goal.sequential and _is_checkpoint(position.steps, engine.length(position.stretch - 1)):
                    expected = self._expected(runs)
                if not expected:
                    return runs, runs
                self.report(position.steps * len(runs), expected * len(runs))
            if (later := next(rounds, None)) is None:
                break
            runs = later
        if (rest := goal.steps - position.steps) == 0:
            return runs, runs
        stretches = list((self.mapper or map)(functools.partial(engine.part, rest), runs))
        self.record(stretches[0])
        return runs, [run.then(last, engine.settings) for run, last in zip(runs, stretches, strict=True)]
