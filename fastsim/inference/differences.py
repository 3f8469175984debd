"""The difference and the ratio of two estimates, and what they say."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..arguments.types import Verdict
from ..results.comparison import Comparison
from ..results.estimate import Caveat, Estimate
from .student import t_quantile


@dataclass(frozen=True)
class SkewedEstimate:
    """One design's estimate, with a standard error for each direction so that its skew carries over."""

    value: float
    below: float
    above: float
    df: float

    @classmethod
    def of(cls, estimate: Estimate) -> "SkewedEstimate":
        df = estimate.df or math.inf
        t = t_quantile(estimate.confidence, df)
        below, above = (estimate.value - estimate.low) / t, (estimate.high - estimate.value) / t
        if estimate.df and (estimate.low == 0 or estimate.high == 1):  # cut off at what is possible
            below, above = max(below, estimate.stderr), max(above, estimate.stderr)
        return cls(estimate.value, below, above, df)

    @property
    def stderr(self) -> float:
        return (self.below + self.above) / 2

    def times(self, factor: float) -> "SkewedEstimate":
        below, above = (self.below, self.above) if factor > 0 else (self.above, self.below)
        return SkewedEstimate(factor * self.value, abs(factor) * below, abs(factor) * above, self.df)


@dataclass(frozen=True)
class DesignPair:
    """Two designs. `df` is that of a shared variance; without it, Welch and Satterthwaite's applies."""

    baseline: SkewedEstimate
    candidate: SkewedEstimate
    method: str
    warnings: tuple[Caveat, ...] = ()
    df: float | None = None
    paired_stderr: float | None = None  # of the difference, where the two are correlated

    def _df(self, ratio: float) -> float:
        if self.df is not None:
            return self.df
        sides = (self.baseline.times(ratio), self.candidate)
        scale = math.hypot(*(side.stderr for side in sides))
        if not 0 < scale < math.inf:
            return min(side.df for side in sides)
        inverse = sum((side.stderr / scale) ** 4 / side.df for side in sides)
        return 1 / inverse if inverse else math.inf

    def difference(self, confidence: float) -> Estimate:
        x, y, df = self.baseline, self.candidate, self._df(1.0)
        below, above = math.hypot(y.below, x.above), math.hypot(y.above, x.below)
        if self.paired_stderr is not None:
            below = above = self.paired_stderr
        value, t = y.value - x.value, t_quantile(confidence, df)
        low, high, stderr = value - t * below, value + t * above, (below + above) / 2
        return Estimate(value, low, high, stderr, confidence, self.method, self.warnings, df)

    def ratio(self, confidence: float) -> Estimate:
        """Fieller's interval: the ratios r for which candidate - r baseline may be 0."""
        unbounded = Estimate(math.nan, -math.inf, math.inf, math.inf, confidence, self.method, self.warnings)
        near_zero = Caveat(
            "baseline_near_zero",
            "The baseline may be 0, so the ratio has no bounds.",
            "Read the difference, or run the baseline longer.",
        )
        if self.baseline.value == 0:
            return replace(unbounded, warnings=(*self.warnings, near_zero))
        x, y = (side.times(1 / self.baseline.value) for side in (self.baseline, self.candidate))
        value = self.candidate.value / self.baseline.value
        df = self._df(value)
        t = t_quantile(confidence, df)
        if t * x.below >= 1 or math.isinf(x.stderr + y.stderr):
            return replace(
                unbounded,
                value=value,
                warnings=(*self.warnings, near_zero) if t * x.below >= 1 else self.warnings,
            )
        shared = 0.0
        if self.paired_stderr is not None:
            shared = (x.stderr**2 + y.stderr**2 - (self.paired_stderr / self.baseline.value) ** 2) / 2

        def end(direction: int, own: float) -> float:
            # A positive end moves outward as the baseline moves the other way; a negative one, the same way.
            other = x.below if direction * (value + direction * t * own) > 0 else x.above
            a, b = 1 - (t * other) ** 2, t * t * (value * other * other - shared)
            c = t * t * max(own * own - 2 * value * shared + (value * other) ** 2, 0.0)
            # The step d from the ratio solves a d^2 - 2 b d - c = 0.
            divisor = math.sqrt(max(b * b + a * c, 0.0)) - direction * b
            return value + direction * c / divisor if divisor > 0 else value + 2 * b / a

        stderr = math.sqrt(max(y.stderr**2 - 2 * value * shared + (value * x.stderr) ** 2, 0.0))
        return Estimate(
            value, end(-1, y.below), end(1, y.above), stderr, confidence, self.method, self.warnings, df
        )

    def _beyond(self, confidence: float, relative_margin: float) -> Verdict | None:
        """By the differences from both ends of the margin, which need no bounds on the ratio."""
        gaps = [
            replace(self, baseline=self.baseline.times(1 + sign * relative_margin)).difference(confidence)
            for sign in (-1, 1)
        ]
        if all(gap.low > 0 for gap in gaps):
            return "higher"
        return "lower" if all(gap.high < 0 for gap in gaps) else None

    def comparison(self, confidence: float, margin: float, relative_margin: float) -> Comparison:
        difference, ratio = self.difference(confidence), self.ratio(confidence)
        low, high = difference.low, difference.high
        if relative_margin:
            sign = math.copysign(1.0, self.baseline.value)
            (low, high), margin = sorted((sign * (ratio.low - 1), sign * (ratio.high - 1))), relative_margin
            if math.isinf(high - low) and (verdict := self._beyond(confidence, relative_margin)):
                return Comparison(difference, ratio, verdict)
        if low > margin or high < -margin:
            return Comparison(difference, ratio, "higher" if low > margin else "lower")
        return Comparison(
            difference, ratio, "equivalent" if margin and -margin <= low <= high <= margin else "undecided"
        )


def gaps_to_highest(
    differences: Mapping[tuple[str, str], Estimate], confidence: float
) -> dict[str, Estimate]:
    """Hsu's intervals for each mean less the highest of the others.

    differences[i, j] is that of i less j. Its upper end must hold for all j at once, for any one i.
    """
    names = list(dict.fromkeys(name for name, _ in differences))
    rivals = {i: [differences[i, j] for j in names if j != i] for i in names}
    highs = {i: min(difference.high for difference in rivals[i]) for i in names}
    gaps = {}
    for i in names:
        lows = [-differences[j, i].high for j in names if j != i and highs[j] >= 0]
        nearest = min(rivals[i], key=lambda difference: difference.value)
        warnings = tuple(
            dict.fromkeys(warning for difference in rivals[i] for warning in difference.warnings)
        )
        low, high = min([0.0, *lows]), max(highs[i], 0.0)
        gaps[i] = replace(nearest, low=low, high=high, confidence=confidence, warnings=warnings, df=None)
    return gaps
