"""From the profiles of one or more runs to an Analysis."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..inputs.chunks import TooFew
from ..results.analysis import Analysis
from ..results.estimate import Caveat, Estimate
from ..summaries.caching import cached
from ..summaries.cells import Cells
from ..summaries.profile import Profile
from ..summaries.study import Study
from . import caveats, diagnostics, warmup
from .batching import Batching
from .many_runs import MANY_RUNS
from .precision import Precision
from .shares import FEWEST_EVENTS, Share

METHOD = "spectral"
# Split R-hat always counts above the first; above the second, the usual limit for long chains, it counts
# if the runs also differ by more than their own noise.
RHAT_LIMIT, RHAT_STRICT = 1.1, 1.01
FEWEST_BEHIND_MEAN = 4  # rare events; about 1% of lognormal runs of 1,000 look this sparse


class SteadyState:
    """The runs after their cut. `cut` is a number of observations, or None to find it."""

    def __init__(self, profiles: Sequence[Profile], cut: float | None, weighted: bool) -> None:
        self.profiles, self.weighted = profiles, weighted
        runs = [profile.cells for profile in profiles]
        self.n = round(sum(run.length for run in runs))
        longest = max(profiles, key=lambda profile: profile.cells.length)
        self._unsettled = False
        if cut is None:
            found = warmup.find_cut(runs)
            cut, self._unsettled = found.position, found.unsettled
            if longest.fine is not None:
                cut = next((edge for edge in longest.fine.edges[:-1] if edge >= cut), cut)
            cut = longest.cells.edges[longest.cells.index_of(cut)]
        self.cut = round(cut)
        self.kept = [run.after(cut) for run in runs]  # one for each run, perhaps empty
        if self.n < 2:
            raise TooFew("There is one observation, and an interval needs at least two.")
        if sum(run.length for run in self.kept) < 2:
            raise ValueError(f"warmup={self.cut:,} leaves fewer than two of the {self.n:,} observations.")
        self.whole = Cells.totals_of([run for run in self.kept if len(run)]).lasting()
        self.batching = Batching(self.kept)
        self._variance, self._precision = self.whole.variance(weighted), None
        if self._variance:
            offsets = self.batching.cells.deviations(self.whole)
            self._precision = Precision.of(self.batching, offsets, self.whole.population_std)
        self._rhat = diagnostics.split_rhat(self.batching) if len(runs) > 1 else None

    def sharpen(self) -> None:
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
    def warnings(self) -> tuple[Caveat, ...]:
        """Those that concern every estimate from these runs."""
        if self._precision is None:
            return (caveats.constant(self.whole.mean),)
        warnings = []
        finding = diagnostics.drift(self.batching, self._precision, 1 - self.whole.length / self.n)
        if finding or self._unsettled:
            warnings.append(caveats.not_stationary(finding or "the warm-up lasts for half the run or more"))
        differ = self._precision.runs_differ(self.batching.effective_runs)
        limit = RHAT_STRICT if differ else RHAT_LIMIT
        # R-hat is high for any short runs. Where they are many, their means show the error all the same.
        short_but_many = self.batching.effective_runs >= MANY_RUNS and not differ
        if self._rhat is not None and self._rhat > limit and not short_but_many:
            warnings.append(caveats.runs_disagree(self._rhat))
        return tuple(warnings)

    def _mean(self, confidence: float) -> Estimate:
        whole, precision, warnings = self.whole, self._precision, list(self.warnings)
        if precision is None:
            return Estimate(whole.mean, whole.mean, whole.mean, 0.0, confidence, METHOD, self.warnings)
        if precision.shortfall > 1:
            warnings.append(caveats.too_short(self.ess, 1.5 * precision.shortfall))
        if index := diagnostics.tail_index(self.batching.cells, whole):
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
        above = np.concatenate([run.tails[:, column] for run in self.kept])
        share = Share(self.batching, above, float(above.sum()), min(self.ess, self.whole.length))
        return share.estimate(confidence, METHOD, self.warnings)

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
            run_means=tuple(self.batching.totals.means.tolist()),
            _study=Study.of([profile.cells for profile in self.profiles], self.cut, self.weighted),
        )
