"""The share of a series that lies beyond a value."""

import math
from dataclasses import replace

from fastsim_kernels.jit import Floats

from .batching import Batching
from .bounds import Bounds
from .checks import judges_length
from .findings import FewInTail, Found
from .precision import SAFETY, Precision
from .steady import SteadyState
from .tuning import TUNING

ROUNDING = 1e-9  # two sums of the same times may differ by this share


def shifted(share: float, log_odds: float) -> float:
    """`share` with its log-odds moved."""
    factor = math.exp(max(-700.0, min(log_odds, 700.0)))
    return share * factor / (1 - share + share * factor)


class Share:
    """The mean of a 0/1 series. Its interval is symmetric in log-odds, which undoes most of its skew.

    A share of exactly 0 or 1 shows no correlation of its own, so that of the values stands in.
    """

    def __init__(
        self,
        steady: SteadyState,
        batching: Batching,
        ones: Floats,
        total: float,
        opposite: "Share | None" = None,
    ) -> None:
        """`ones` is the weight in each cell at which it is 1, of `total` in all.

        `opposite` is a share that is 1 where this one is 0, and so has the same error.
        """
        self._steady, self.value = steady, min(total / batching.weight, 1.0)
        if self.value > 1 - ROUNDING and batching.means_of(ones)[batching.shares > 0].min() > 1 - ROUNDING:
            self.value = 1.0
        self._variance = self.value * (1 - self.value)
        self.precision: Precision | None = None
        self.ess, self.bias = min(steady.ess, steady.whole.length), 0.0
        if not self._variance:
            return
        if opposite is not None and opposite.precision is not None:
            self.precision, self.bias = opposite.precision, -opposite.bias
        else:
            self.precision = steady.precision_of(batching, batching.means_of(ones), math.sqrt(self._variance))
            self.bias = steady.bias and steady.bias * correlation_with_values(batching, self.precision.errors)
        least = self._variance / steady.whole.length
        if self.precision.stderr < least:  # as when every run has the same share
            self.precision = replace(self.precision, stderr=least)
        self.ess = self._variance / self.precision.stderr**2

    def log_odds_reach(self, confidence: float) -> tuple[float, float]:
        """How far the truth may lie below and above. It lies on the other side from the bias."""
        assert self.precision is not None
        multiple, unit = self.precision.multiple(confidence), self.precision.stderr / self._variance
        return unit * (multiple + max(self.bias, 0.0)), unit * (multiple - min(self.bias, 0.0))

    def unseen(self, confidence: float) -> float:
        """The largest probability of something that never happened in the run."""
        return -math.expm1(math.log((1 - confidence) / 2) / max(self.ess, 1.0))

    def in_tail(self, share: float) -> float:
        """The independent observations in the nearer tail, where that is about this `share`."""
        return min(share, 1 - share) * self.ess

    def findings(self, share: float) -> Found:
        # A quiet run understates how its tail clusters. Values that come singly need no room for that.
        come_singly = self.ess > max(self._steady.whole.length / 2, TUNING.fewest_effective)
        fewest = TUNING.fewest_unclustered if come_singly else TUNING.fewest_in_tail
        if (events := self.in_tail(share)) < fewest:
            return (FewInTail(events, SAFETY * TUNING.fewest_in_tail),)
        if self.precision is None or not judges_length(self._steady):
            return ()
        return (short,) if (short := self.precision.shortness(self.ess)) else ()

    def bounds(self, confidence: float, method: str) -> Bounds:
        if self.precision is None:
            unseen = self.unseen(confidence)
            low, high = (1 - unseen, 1.0) if self.value else (0.0, unseen)
            stderr = 1 / max(self.ess, 2.0)  # that of a single event
        else:
            (below, above), stderr = self.log_odds_reach(confidence), self.precision.stderr
            low, high = shifted(self.value, -below), shifted(self.value, above)
        return Bounds(self.value, low, high, stderr, method, self.findings(self.value))


def correlation_with_values(batching: Batching, errors: Floats) -> float:
    """By regression, a bias of one standard error in the mean is one of so many in the share."""
    of_values = batching.errors(batching.cells.deviations(batching.totals))[0]
    if len(of_values) != len(errors) or not (of_values.any() and errors.any()):
        return 0.0
    of_values /= abs(of_values).max()
    return float(of_values.dot(errors)) / math.sqrt(of_values.dot(of_values) * errors.dot(errors))
