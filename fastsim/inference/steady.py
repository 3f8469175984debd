"""From the profiles of one or more runs to an Analysis."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

from ..inputs.chunks import TooFew
from ..results.analysis import Analysis
from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from ..summaries.profile import Profile
from ..summaries.study import Study
from . import caveats, diagnostics, warmup
from .precision import Precision
from .shares import FEWEST_EVENTS, Share

METHOD = "spectral"
# Split R-hat always counts above the first; above the second, the usual limit for long chains, it counts
# if the runs also differ by more than their own noise.
RHAT_LIMIT, RHAT_STRICT = 1.1, 1.01
FEWEST_BEHIND_MEAN = 4  # rare events; about 1% of lognormal runs of 1,000 look this sparse


class SteadyState:
    """The runs after their cut. `cut` is a number of observations, or None to find it."""

    def __init__(self, profiles: Sequence[Profile], cut: float | None, timed: bool) -> None:
        self.profiles, self.timed = profiles, timed
        runs = [profile.cells for profile in profiles]
        self.n = round(sum(run.edges[-1] for run in runs))
        longest = max(profiles, key=lambda profile: profile.cells.edges[-1])
        self._unsettled = False
        if cut is None:
            found = warmup.find_cut(runs)
            cut, self._unsettled = found.position, found.unsettled
            if longest.fine is not None:
                cut = next((edge for edge in longest.fine.edges[:-1] if edge >= cut), cut)
            cut = longest.cells.edges[longest.cells.index_of(cut)]
        self.cut = round(cut)
        self.kept = [run[run.index_of(cut) :] for run in runs]  # one for each run, perhaps empty
        if self.n < 2:
            raise TooFew("There is one observation, and an interval needs at least two.")
        if sum(run.edges[-1] for run in self.kept) < 2:
            raise ValueError(f"warmup={self.cut:,} leaves fewer than two of the {self.n:,} observations.")
        self.whole = Cells.chain([run.pooled() for run in self.kept if len(run)]).lasting()
        self._batches = [run.batches() for run in self.kept if run.weight > 0]
        self._variance = self.whole.variance(timed)
        self._precision = Precision.of(self._batches) if self._variance else None
        self._rhat = diagnostics.split_rhat(self._batches) if len(runs) > 1 else None

    def sharpen(self) -> None:
        if self._precision is not None and len(self.profiles) == 1:
            self._precision = self._precision.sharpened(self._variance)

    @property
    def ess(self) -> float:
        if self._precision is None:
            return 1.0  # a constant tells no more than its first value
        return self._variance / self._precision.stderr / self._precision.stderr

    @cached_property
    def warnings(self) -> tuple[Caveat, ...]:
        """Those that concern every estimate from these runs."""
        if self._precision is None:
            return (caveats.constant(self.whole.mean),)
        warnings = []
        finding = diagnostics.drift(
            self._batches, self.whole, self._precision, 1 - self.whole.length / self.n
        )
        if finding or self._unsettled:
            warnings.append(caveats.not_stationary(finding or "the warm-up lasts for half the run or more"))
        limit = RHAT_STRICT if self._precision.runs_differ else RHAT_LIMIT
        if self._rhat is not None and self._rhat > limit:
            warnings.append(caveats.runs_disagree(self._rhat))
        return tuple(warnings)

    def _mean(self, confidence: float) -> Estimate:
        whole, precision, warnings = self.whole, self._precision, list(self.warnings)
        if precision is None:
            return Estimate(whole.mean, whole.mean, whole.mean, 0.0, confidence, METHOD, self.warnings)
        if precision.shortfall > 1:
            warnings.append(caveats.too_short(self.ess, 1.5 * precision.shortfall))
        if index := diagnostics.tail_index(self._batches, whole):
            warnings.append(caveats.heavy_tails(index))
        elif precision.events < FEWEST_BEHIND_MEAN and not self.warnings:
            warnings.append(caveats.few_tail_observations(precision.events, 2 * FEWEST_EVENTS))
        below, above = precision.reach(confidence)
        low, high = whole.mean - below, whole.mean + above
        return Estimate(
            whole.mean,
            low,
            high,
            precision.stderr,
            confidence,
            METHOD,
            tuple(warnings),
            precision.df,
            round(whole.length),
        )

    def _exceedance(self, column: int, confidence: float) -> Estimate:
        runs = [Cells.of_indicator(run.lengths, run.weights, run.tails[:, column]) for run in self.kept]
        return Share(runs, min(self.ess, self.whole.length)).estimate(confidence, METHOD, self.warnings)

    def analysis(
        self,
        confidence: float,
        thresholds: Sequence[float],
        quantiles: Mapping[float, Estimate],
        omitted: int,
    ) -> Analysis:
        return Analysis(
            n=self.n,
            warmup=self.cut,
            kept=round(self.whole.length),
            omitted=omitted,
            runs=len(self.kept),
            mean=self._mean(confidence),
            std=math.sqrt(self._variance),
            min=self.whole.min,
            max=self.whole.max,
            ess=self.ess,
            quantiles=quantiles,
            exceedances={c: self._exceedance(i, confidence) for i, c in enumerate(thresholds)},
            rhat=self._rhat,
            run_means=tuple(run.mean for run in self._batches),
            _study=Study([profile.cells for profile in self.profiles], self.cut, self.timed),
        )
