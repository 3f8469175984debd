"""When a simulation stops."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..accumulators.monitor import EFFECTIVE_TO_STOP, FEWEST_TO_STOP
from ..chunks import TooFew
from ..inference import caveats
from ..results import Analysis, Estimate
from ..threads import Mapper
from .adapters import is_compiled
from .engine import JOB, PER_OCTAVE, Engine, Run, Stretch
from .tallies import Tally, analysis_of


@dataclass(frozen=True)
class Goal:
    """At most `steps` in each run, and fewer if a precision is given and reached."""

    steps: int
    absolute: float = 0.0
    relative: float = 0.0
    target: str | None = None  # the metric; None for the first
    statistic: str | None = None  # such as "p99"; None for every estimate
    correlated: bool = True

    @property
    def sequential(self) -> bool:
        return bool(self.absolute or self.relative)

    def metric(self, names: Sequence[str]) -> str:
        if self.target is not None and self.target not in names:
            raise ValueError(f"target must be one of the metrics, {list(names)}, not {self.target!r}.")
        return self.target or names[0]

    def unmet(self, analysis: Analysis) -> list[Estimate]:
        estimates = analysis.estimates()
        if self.statistic is not None:
            if self.statistic not in estimates:
                raise ValueError(f"statistic must be one of {list(estimates)}, not {self.statistic!r}.")
            estimates = {self.statistic: estimates[self.statistic]}
        early = self.correlated and analysis.ess < EFFECTIVE_TO_STOP
        return [e for e in estimates.values() if early or not e._meets(self.absolute, self.relative)]

    def wanted(self, estimate: Estimate) -> float:
        return self.absolute or self.relative * abs(estimate.value)

    def flagged(self, analysis: Analysis) -> Analysis:
        """With a warning on each estimate that fell short."""
        unmet = self.unmet(analysis)

        def marked(e: Estimate) -> Estimate:
            spent = caveats.budget_spent(analysis.n, e.half_width, self.wanted(e))
            return replace(e, warnings=(*e.warnings, spent)) if any(e is short for short in unmet) else e

        quantiles = {p: marked(e) for p, e in analysis.quantiles.items()}
        exceedances = {c: marked(e) for c, e in analysis.exceedances.items()}
        return replace(analysis, mean=marked(analysis.mean), quantiles=quantiles, exceedances=exceedances)


def analysis(engine: Engine, goal: Goal, runs: Sequence[Run], name: str) -> Analysis:
    if not all(name in run.tallies for run in runs):
        raise TooFew(f'A run gave no observation of "{name}". Run longer.')
    tallies = [Tally.join(run.tallies[name], engine.settings) for run in runs]
    try:
        sharp = goal.sequential and is_compiled(engine.model) and engine.model._mixes_fast
        return analysis_of(tallies, engine.settings, engine.model.independent, sharp)
    except ValueError as error:
        raise TooFew(f'"{name}": {error}') from error


def _is_checkpoint(steps: int, length: int) -> bool:
    """Each stretch ends on one, until that would be over PER_OCTAVE for each doubling of the run."""
    count = steps // length
    return count % (1 << max(count.bit_length() - PER_OCTAVE.bit_length(), 0)) == 0


@dataclass(frozen=True)
class Controller:
    engine: Engine
    goal: Goal
    mapper: Mapper | None
    record: Callable[[Stretch], None]
    report: Callable[[int, int], None]  # told the steps done in all runs, and about how many it will take

    def _rounds(self, runs: Sequence[Run]) -> Iterator[Sequence[Run]]:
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
            while stretch_index < first + JOB and until + (length := engine.length(stretch_index)) <= limit:
                until, stretch_index = until + length, stretch_index + 1
                if self.goal.sequential and _is_checkpoint(until, length):
                    break
            if stretch_index == first:
                return
            yield (runs := list((self.mapper or map)(functools.partial(engine.advanced, until), runs)))

    def _expected(self, runs: Sequence[Run]) -> int:
        """About how many steps a run needs in all, or 0 if it has had enough."""
        goal, position = self.goal, runs[0].position
        name = goal.metric(list(position.rows))
        if position.rows[name] < (self.engine.settings.warmup or 0) + FEWEST_TO_STOP / len(runs):
            return goal.steps
        try:
            unmet = goal.unmet(analysis(self.engine, goal, runs, name))
        except TooFew:
            return goal.steps
        factors = [max(min(e.half_width / (goal.wanted(e) or 1e-300), 1e9) ** 2, 1.1) for e in unmet]
        return int(min(max(factors, default=0.0) * position.steps, goal.steps))

    def run(self, runs: Sequence[Run]) -> tuple[Sequence[Run], Sequence[Run]]:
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
