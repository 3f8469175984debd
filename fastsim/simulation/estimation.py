"""From the tallies of a simulation to the analysis of each metric."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..inference.assembly import Question, analysis_of
from ..inference.controls import controlled_estimate
from ..inference.joint import JointMeans
from ..inference.steady import Observed, steady_state
from ..inference.tuning import TUNING
from ..inputs.assumptions import NO_ASSUMPTIONS, Assumptions
from ..inputs.chunks import TooFew
from ..models.protocol import assumptions_of
from ..results.analysis import Analysis, with_note
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from .gaps import first_skipped
from .stretches import Engine, Replication
from .tallies import Tally

TOO_SHORT_FOR_CONTROLS = "The run is too short to fit control variates, so this is the plain mean."
NO_CONTROLS = "Control variates do not apply to this metric, so this is the plain mean."


@contextlib.contextmanager
def _blaming(metric: str) -> Iterator[None]:
    """Whatever stands in the way of an analysis, more steps would remove."""
    try:
        yield
    except ValueError as error:
        raise TooFew(f'"{metric}": {error}') from error


class Estimator:
    """Of the runs as they stand."""

    def __init__(self, engine: Engine, runs: Sequence[Replication]) -> None:
        self._engine, self._runs = engine, runs

    def analysis(self, name: str) -> Analysis:
        settings, (corrected, note) = self._engine.settings.of(name), self._corrected(name)
        observed, assumptions = self._observed(name)
        question = Question(settings.confidence, settings.quantiles, settings.method, settings.shortfalls)
        with _blaming(name):
            analysis = analysis_of(observed._replace(corrected=corrected), assumptions, question)
        return analysis if note is None else with_note(analysis, note)

    def _tallies(self, name: str) -> list[Tally]:
        if not all(name in run.tallies for run in self._runs):
            raise TooFew(f'A run gave no observation of "{name}". Run longer.')
        return [Tally.join(run.tallies[name], self._engine.settings.of(name)) for run in self._runs]

    def _observed(self, name: str) -> tuple[Observed, Assumptions]:
        settings, tallies = self._engine.settings.of(name), self._tallies(name)
        skipped = [(run.position.skipped or {}).get(name, first_skipped(0)) for run in self._runs]
        # The unfinished cycles at the ends of a run must not be joined to those of the next.
        whole = [replace(run.cycles, begun=False, ends=np.zeros((2, 2))) for run in tallies if run.cycles]
        observed = Observed(
            [tally.profile for tally in tallies],
            settings.recipe,
            "time" if tallies[0].timed else None,
            omitted=sum(count for count, _ in skipped),
            label=name,
            cycles=functools.reduce(Cycles.then, whole) if whole else None,
            skipped=skipped[0][1],
        )
        # One replication can give many values over time, so those are steps again.
        stated = NO_ASSUMPTIONS if tallies[0].timed else assumptions_of(self._engine.model)
        outcomes = stated.independent and all(tally.outcomes for tally in tallies)
        return observed, replace(stated, outcomes=outcomes).given(settings.method, settings.warmup)

    def _corrected(self, name: str) -> tuple[Estimate | None, str | None]:
        """The metric's mean by control variates, or else a note on why those were asked for in vain."""
        if (controls := self._engine.controls) is None:
            return None, None
        if name not in controls.follow:
            return None, NO_CONTROLS
        if (found := self._controlled) is None:
            return None, TOO_SHORT_FOR_CONTROLS
        factor, shift = controls.follow[name]
        value, low, high = (factor * x + shift for x in (found.value, found.low, found.high))
        return replace(found, value=value, low=max(low, 0.0), high=high, stderr=factor * found.stderr), None

    @functools.cached_property
    def _controlled(self) -> Estimate | None:
        """The corrected mean, or None if the run is too short for it."""
        controls, confidence = self._engine.controls, self._engine.settings.confidence
        assert controls is not None
        observed, assumptions = self._observed(controls.corrected)
        with _blaming(controls.corrected):
            steady = steady_state(observed, assumptions)
        if steady.ess < TUNING.effective_to_stop or steady.copies:
            return None
        kept = {
            name: [run.profile.cells.after(steady.cut) for run in self._tallies(name)]
            for name in controls.zero_mean
        }
        varying = {name: runs for name, runs in kept.items() if _varies(Cells.chain(runs))}
        if not varying:
            return None
        joint = JointMeans.of([(runs, False) for runs in (steady.kept, *varying.values())], "trace")
        mean = controlled_estimate(joint, dict.fromkeys(varying, 0.0), steady.ess, confidence)
        # The controls' means are sure. One that seems wrong has a tail that the run has not yet shown.
        return mean if mean.reliable else None


def _varies(cells: Cells) -> bool:
    return bool(np.ptp(cells.deviations(cells)) > 0)
