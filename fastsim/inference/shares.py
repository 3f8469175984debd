"""The share of a correlated series that lies beyond a value."""

import math
from collections.abc import Sequence

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat, Estimate
from . import caveats
from .batching import Batching
from .precision import Precision

FEWEST_EVENTS = 10  # the usual least count for a normal approximation to a binomial
ROUNDING = 1e-9  # two sums of the same times may differ by this share


def shifted(share: float, log_odds: float) -> float:
    """`share` with its log-odds moved."""
    factor = math.exp(max(-700.0, min(log_odds, 700.0)))
    return share * factor / (1 - share + share * factor)


class Share:
    """The mean of a 0/1 series. Its interval is symmetric in log-odds, which undoes most of its skew.

    A share of exactly 0 or 1 shows no correlation of its own; `fallback_ess` then stands in.
    """

    def __init__(
        self,
        batching: Batching,
        ones: Floats,
        total: float,
        fallback_ess: float,
        precision: Precision | None = None,
    ) -> None:
        """`ones` is the weight in each cell at which it is 1, of `total` in all.

        `precision` is for one that is known already.
        """
        self.value = min(total / batching.weight, 1.0)
        if self.value > 1 - ROUNDING and batching.means_of(ones)[batching.shares > 0].min() > 1 - ROUNDING:
            self.value = 1.0
        self._variance = self.value * (1 - self.value)
        self.precision, self.ess = None, fallback_ess
        if self._variance:
            self.precision = precision or Precision.of(
                batching, batching.means_of(ones), math.sqrt(self._variance)
            )
            self.ess = min(self._variance / self.precision.stderr**2, 1e300)

    def log_odds_reach(self, confidence: float) -> float:
        assert self.precision is not None
        return self.precision.multiple(confidence) * self.precision.stderr / self._variance

    def unseen(self, confidence: float) -> float:
        """The largest probability of something that never happened in the run."""
        return -math.expm1(math.log((1 - confidence) / 2) / max(self.ess, 1.0))

    def warnings(self, share: float) -> list[Caveat]:
        """For an estimate that concerns about this `share` of the series."""
        if (events := min(share, 1 - share) * self.ess) < FEWEST_EVENTS:
            return [caveats.few_tail_observations(events, 1.5 * FEWEST_EVENTS)]
        if self.precision is not None and self.precision.shortfall > 1:
            return [caveats.too_short(self.ess, 1.5 * self.precision.shortfall)]
        return []

    def estimate(self, confidence: float, method: str, inherited: Sequence[Caveat]) -> Estimate:
        if self.precision is None:
            unseen = self.unseen(confidence)
            low, high = (1 - unseen, 1.0) if self.value else (0.0, unseen)
            stderr = 1 / max(self.ess, 2.0)  # that of a single event
        else:
            reach, stderr = self.log_odds_reach(confidence), self.precision.stderr
            low, high = shifted(self.value, -reach), shifted(self.value, reach)
        return Estimate(
            self.value,
            low,
            high,
            stderr,
            confidence,
            method,
            caveats.with_one_figure((*inherited, *self.warnings(self.value))),
        )
