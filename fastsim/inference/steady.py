"""From the profiles of one or more runs to an Analysis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arguments.spelling import option
from ..inputs.chunks import TooFew
from ..results.analysis import Analysis
from ..results.estimate import Caveat, Estimate
from ..summaries.caching import cached
from ..summaries.cells import Cells
from ..summaries.profile import Profile
from ..summaries.study import Study
from . import caveats, diagnostics, fading, warmup
from .batching import Batching
from .many_runs import MANY_RUNS
from .odd_runs import frozen_run, odd_spread
from .periodic import HIDDEN_POWER, HIDDEN_POWER_OF_RUNS, Rhythm, cycle_note, slowest_cycle
from .precision import FEWEST_BEHIND_MEAN, FEWEST_EFFECTIVE, Precision
from .shares import FEWEST_EVENTS, Share

METHOD = "spectral"
# Split R-hat always counts above the first; above the second, the usual limit for long chains, it counts
# if the runs also differ by more than their own noise.
RHAT_LIMIT, RHAT_STRICT = 1.1, 1.01
LONG_RUN = 20  # effective observations, from which a run's own noise is known well enough to compare it
ABOVE_N = 2  # an effective n of so many times n gets a word of explanation


def within_range(estimate: Estimate, values: Cells) -> Estimate:
    """Values that are never negative are taken to be such as waits, and those from 0 to 1 to be shares."""
    if values.min < 0 or (estimate.low >= 0 and (estimate.high <= 1 or values.max > 1)):
        return estimate
    is_share = values.max <= 1 and values.mean > 0.5  # nearer to 0, they may merely be small
    return replace(
        estimate, low=max(estimate.low, 0.0), high=min(estimate.high, 1.0) if is_share else estimate.high
    )


class SteadyState:
    """The runs after their cut. `cut` is a number of observations, or None to find it.

    A `plain` process is known to have no cycle, no second state, no slow transient and no odd run. One that
    `stops_itself` gets no allowance for fading or for a rising spectrum: the width decides where a seeded
    run stops, which must not move.
    """

    def __init__(
        self,
        profiles: Sequence[Profile],
        cut: float | None,
        weighted: bool,
        run_names: Sequence[str] = (),
        plain: bool = False,
        stops_itself: bool = False,
    ) -> None:
        self.profiles, self.weighted, self._run_names = profiles, weighted, run_names
        runs = [profile.cells for profile in profiles]
        self.n = round(sum(run.length for run in runs))
        longest = max(profiles, key=lambda profile: profile.cells.length)
        self._found: warmup.Cut | None = None
        self._plain, self._may_fade = plain, cut is None and not (plain or stops_itself)
        if cut is None:
            self._found = warmup.find_cut(runs, may_cycle=not plain)
            cut = self._found.position
            if longest.fine is not None:
                cut = next((edge for edge in longest.fine.edges[:-1] if edge >= cut), cut)
            cut = longest.cells.edges[longest.cells.index_of(cut)]
        self.cut = round(cut)
        self.kept = [run.after(cut) for run in runs]  # one for each run, perhaps empty
        if self.n < 2:
            raise TooFew("There is one observation, and an interval needs at least two.")
        if sum(run.length for run in self.kept) < 2:
            raise ValueError(
                f"{option('warmup', self.cut)} leaves fewer than two of the {self.n:,} observations."
            )
        self.whole = Cells.totals_of([run for run in self.kept if len(run)]).lasting()
        self.batching = Batching(self.kept, may_cycle=not plain, may_rise=not stops_itself)
        self._variance, self._precision = self.whole.variance(weighted), None
        if self._variance:
            offsets = self.batching.cells.deviations(self.whole)
            self._precision = Precision.of(self.batching, offsets, self.whole.population_std)
        self._rhat = diagnostics.split_rhat(self.batching) if len(runs) > 1 else None

    def sharpen(self) -> None:
        """For a model that is known to have no slow component to allow for."""
        if self._precision is not None and len(self.profiles) == 1:
            self._precision = self._precision.sharpened(self._variance, self.whole.population_std)

    @property
    def ess(self) -> float:
        if self._precision is None:
            return 1.0  # a constant tells no more than its first value
        return self._variance / self._precision.stderr / self._precision.stderr

    @property
    def is_binary(self) -> bool:
        """Whether every value is 0 or 1. No other values between them vary as much about their mean."""
        whole = self.whole
        within = whole.min in (0, 1) and whole.max in (0, 1)
        return within and math.isclose(
            whole.squares / whole.weight, whole.mean * (1 - whole.mean), rel_tol=1e-12
        )

    @cached
    def _cycle(self) -> Rhythm | None:
        precision, batching = self._precision, self.batching
        if precision is None or self._plain or not batching.telling_counts:
            return None
        if not precision.band.line and precision.effective_share < (
            HIDDEN_POWER if batching.runs == 1 else HIDDEN_POWER_OF_RUNS
        ):
            return None
        return slowest_cycle(precision.errors[batching.telling_starts[0] : batching.telling_stops[0]])

    @cached
    def _bias(self) -> float:
        if self._precision is None or not self._may_fade:
            return 0.0
        runs = [profile.cells for profile in self.profiles]
        return fading.allowance(runs, self.cut, self.whole, self._precision)

    def _matters(self, visit: warmup.Visit, precision: Precision) -> bool:
        """Not if the run reaches that level again, and is so long that the visit would not move its mean."""
        height = visit.height * self.whole.population_std
        recurs = self.whole.min <= self.whole.mean + height <= self.whole.max
        moves_mean = abs(height) * (visit.stop - visit.start) > precision.stderr * self.batching.longest
        return not self._plain and (moves_mean or not recurs)

    def _unsteady(self, precision: Precision) -> Caveat | None:
        periods = None if self._cycle is None else self._cycle.periods
        if finding := diagnostics.drift(self.batching, precision, 1 - self.whole.length / self.n, periods):
            return caveats.not_stationary(finding)
        if self._found and (visit := self._found.visit) and self._matters(visit, precision):
            return caveats.hidden_visit(visit.start, visit.stop)
        if self._found and self._found.unsettled:
            return caveats.not_stationary("the warm-up lasts for half the run or more")
        return fading.lasting(self._bias)

    def _run_name(self, run: int) -> str:
        number = self.batching.run_numbers[run]
        return self._run_names[number] if self._run_names else f"run {number} (counting from 0)"

    def _disagreement(self, precision: Precision) -> Caveat | None:
        batching = self.batching
        if not self._plain and (frozen := frozen_run(batching)):
            return caveats.odd_run(
                f"{self._run_name(frozen[0])} is frozen at one value for {frozen[1]:.0%} of its length"
            )
        effective = precision.effective_share * sum(batching.telling_counts) / batching.effective_runs
        if not self._plain and effective >= LONG_RUN and (odd := odd_spread(batching)):
            return caveats.odd_run(
                f"{self._run_name(odd[0])} varies {odd[1]:.2g} times as widely as the rest"
            )
        if self._rhat is None or self._rhat <= RHAT_STRICT:
            return None
        differ = precision.runs_differ(batching.effective_runs)
        if batching.effective_runs < MANY_RUNS:
            return caveats.runs_disagree(self._rhat) if differ or self._rhat > RHAT_LIMIT else None
        # R-hat is high for any short runs, and their own noise understates how far their means should differ.
        if effective >= LONG_RUN:
            return caveats.runs_disagree(self._rhat) if differ else None
        return caveats.short_runs(effective, LONG_RUN) if differ and self._rhat > RHAT_LIMIT else None

    @cached
    def warnings(self) -> tuple[Caveat, ...]:
        """Those that concern every estimate from these runs."""
        if self._precision is None:
            return (caveats.constant(self.whole.mean),)
        found = [self._unsteady(self._precision)]
        if self.batching.runs > 1:
            found.append(self._disagreement(self._precision))
        return tuple(filter(None, found))

    def _notes(self) -> tuple[str, ...]:
        if self._cycle is not None and self._precision is not None:
            return (cycle_note(self._cycle, self.batching, self._precision.errors, self.weighted),)
        if self.ess > ABOVE_N * self.whole.length and self.whole.length >= FEWEST_EFFECTIVE:
            return (
                "The effective n exceeds n because the values offset each other, so their mean is more "
                "precise than that of independent ones.",
            )
        return ()

    def _mean(self, confidence: float) -> Estimate:
        whole, precision, warnings = self.whole, self._precision, list(self.warnings)
        if precision is None:
            return Estimate(whole.mean, whole.mean, whole.mean, 0.0, confidence, METHOD, self.warnings)
        if (shortfall := max(precision.shortfall, FEWEST_EFFECTIVE / self.ess)) > 1:
            warnings.append(caveats.too_short(self.ess, 1.5 * shortfall))
        if index := diagnostics.tail_index(self.batching.cells, whole):
            warnings.append(caveats.heavy_tails(index))
        elif precision.events < FEWEST_BEHIND_MEAN and not self.warnings:
            warnings.append(caveats.few_tail_observations(precision.events, 2 * FEWEST_EVENTS))
        below, above = fading.widened(precision.reach(confidence), self._bias * precision.stderr)
        return Estimate(
            whole.mean,
            whole.mean - below,
            whole.mean + above,
            precision.stderr,
            confidence,
            METHOD,
            caveats.with_one_figure(warnings),
            precision.df,
            round(whole.length),
        )

    def _exceedance(self, column: int, confidence: float) -> Estimate:
        above = np.concatenate([run.tails[:, column] for run in self.kept])
        share = Share(self.batching, above, float(above.sum()), min(self.ess, self.whole.length))
        return share.estimate(confidence, METHOD, self.warnings)

    def analysis(
        self,
        confidence: float,
        thresholds: Sequence[float],
        quantiles: Mapping[float, Estimate],
        omitted: int,
        label: str | None = None,
    ) -> Analysis:
        return Analysis(
            n=self.n,
            warmup=self.cut,
            kept=round(self.whole.length),
            omitted=omitted,
            runs=len(self.kept),
            mean=within_range(self._mean(confidence), self.whole),
            std=math.sqrt(self._variance),
            min=self.whole.min,
            max=self.whole.max,
            ess=self.ess,
            quantiles={p: within_range(estimate, self.whole) for p, estimate in quantiles.items()},
            exceedances={c: self._exceedance(i, confidence) for i, c in enumerate(thresholds)},
            rhat=self._rhat,
            notes=self._notes(),
            run_means=tuple(self.batching.totals.means.tolist()),
            _study=Study.of(
                [profile.cells for profile in self.profiles], self.cut, self.weighted, label, self._may_fade
            ),
        )
