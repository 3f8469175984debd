"""From the tallies of a simulation to the analysis of each metric."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..inference.controls import controlled_estimate
from ..inference.joint import JointMeans
from ..inference.quantiles import sketched
from ..inference.steady import SteadyState
from ..inference.stopping import EFFECTIVE_TO_STOP
from ..inputs.chunks import TooFew
from ..passes.methods import Evidence, Method, with_mean
from ..passes.rereading import without_passes
from ..results.analysis import Analysis, study_of, with_note, with_study
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from .gaps import first_skipped
from .stretches import Engine, Replication
from .tallies import BY_CONTROLS, Tally

TOO_SHORT_FOR_CONTROLS = "The run is too short to fit control variates, so this is the plain mean."
NO_CONTROLS = "Control variates do not apply to this metric, so this is the plain mean."


class Estimator:
    """Of the runs as they stand. `sequential` says whether the width decides where they stop."""

    def __init__(self, engine: Engine, runs: Sequence[Replication], sequential: bool) -> None:
        self._engine, self._runs, self._sequential = engine, runs, sequential

    def analysis(self, name: str) -> Analysis:
        plain, controls = self._plain(name), self._engine.controls
        if controls is None:
            return plain
        if name not in controls.follow:
            return with_note(plain, NO_CONTROLS)
        if (corrected := self._controlled) is None:
            return with_note(plain, TOO_SHORT_FOR_CONTROLS)
        factor, shift = controls.follow[name]
        value, low, high = (factor * x + shift for x in (corrected.value, corrected.low, corrected.high))
        mean = replace(corrected, value=value, low=max(low, 0.0), high=high, stderr=factor * corrected.stderr)
        return with_mean(plain, mean)

    def _tallies(self, name: str) -> list[Tally]:
        if not all(name in run.tallies for run in self._runs):
            raise TooFew(f'A run gave no observation of "{name}". Run longer.')
        return [Tally.join(run.tallies[name], self._engine.settings) for run in self._runs]

    def _steady_state(self, name: str, tallies: Sequence[Tally]) -> SteadyState:
        traits, profiles = self._engine.traits, [tally.profile for tally in tallies]
        try:
            steady = SteadyState(
                profiles,
                self._engine.settings.warmup,
                tallies[0].timed,
                plain=traits.compiled,
                stops_itself=self._sequential,
            )
        except ValueError as error:
            raise TooFew(f'"{name}": {error}') from error
        if self._sequential and traits.mixes_fast:
            steady.sharpen()
        return steady

    def _plain(self, name: str) -> Analysis:
        settings, tallies = self._engine.settings, self._tallies(name)
        steady, confidence = self._steady_state(name, tallies), settings.confidence
        skipped = [(run.position.skipped or {}).get(name, first_skipped(0)) for run in self._runs]
        quantiles = sketched(steady, settings.quantiles, confidence)
        analysis = steady.analysis(
            confidence, settings.thresholds, quantiles, sum(count for count, _ in skipped)
        )

        # The unfinished cycles at the ends of a run must not be joined to those of the next.
        whole = [replace(run.cycles, begun=False, ends=np.zeros((2, 2))) for run in tallies if run.cycles]
        cycles = functools.reduce(Cycles.then, whole) if whole else None
        independent = self._engine.model.independent and not steady.weighted
        outcomes = independent and all(run.outcomes for run in tallies)
        evidence = Evidence(steady, cycles=cycles, independent=independent, outcomes=outcomes)
        method = Method(None if settings.method == BY_CONTROLS else settings.method)
        try:
            analysis = without_passes(method.applied(analysis, evidence))
        except ValueError as error:
            raise TooFew(f'"{name}": {error}') from error
        return with_study(
            analysis, replace(study_of(analysis), independent=independent, skipped=skipped[0][1], label=name)
        )

    @functools.cached_property
    def _controlled(self) -> Estimate | None:
        """The corrected mean, or None if the run is too short for it."""
        controls, confidence = self._engine.controls, self._engine.settings.confidence
        assert controls is not None
        steady = self._steady_state(controls.corrected, self._tallies(controls.corrected))
        if steady.ess < EFFECTIVE_TO_STOP:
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
