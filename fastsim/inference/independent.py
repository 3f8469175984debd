"""Intervals and sample sizes for independent observations."""

import math
from collections.abc import Mapping

from fastsim_kernels.jit import Floats

from .. import arguments
from ..results.estimate import Caveat, Estimate
from .findings import Constant, CorrelatedValues
from .student import t_quantile
from .tuning import TUNING


def neighbour_correlation(values: Floats) -> float | None:
    """That at lag 1, if it is plainly too high for independent values."""
    if len(values) < TUNING.fewest_checked or not (spread := float(values.max() - values.min())):
        return None
    deviations = (values - values[0]) / spread
    deviations -= deviations.sum() / len(values)
    correlation = float(deviations[1:].dot(deviations[:-1]) / deviations.dot(deviations))
    return correlation if correlation > TUNING.neighbour_bar / math.sqrt(len(values)) else None


def dependence(values: Floats) -> list[Caveat]:
    """A warning if the values are plainly a trace rather than replications."""
    correlation = neighbour_correlation(values)
    return [] if correlation is None else [CorrelatedValues(correlation).caveat()]


def rank_estimate(
    n: int, p: float, confidence: float, method: str, values: Mapping[float, float]
) -> Estimate:
    """The quantile of independent values, given the `values` at those of its ranks that lie from 1 to n."""
    ranks = quantile_ranks(n, p, confidence, method)
    low, value, high = (-math.inf if r < 1 else math.inf if r > n else values[r] for r in ranks)
    warnings = (rank_outside(n, p, confidence, method),) if math.isinf(high - low) else ()
    stderr = (high - low) / 2 / t_quantile(confidence, math.inf)
    return Estimate(value, low, high, stderr, confidence, f"{method} ranks", warnings, n=n)


def wilson_half_width(successes: int, n: int, z: float) -> float:
    return z * math.sqrt(successes * (n - successes) / n + z * z / 4) / (n + z * z)


def proportion_estimate(successes: int, n: int, confidence: float, method: str, ddof: int = 0) -> Estimate:
    share, warnings = successes / n, []
    stderr = math.sqrt(share * (1 - share) / (n - ddof))
    if method == "wald":
        reach = t_quantile(confidence, math.inf) * stderr
        low, high = max(share - reach, 0.0), min(share + reach, 1.0)
        if (rarer := min(successes, n - successes)) < TUNING.fewest_in_tail:
            cause = f"The rarer outcome occurred {rarer} time(s), too few for Wald's interval."
            warnings.append(Caveat("few_tail_observations", cause, 'Use method="wilson".'))
    else:
        from scipy import stats

        name = "wilson" if method == "wilson" else "exact"
        low, high = map(float, stats.binomtest(successes, n).proportion_ci(confidence, name))
    return Estimate(share, low, high, stderr, confidence, method, tuple(warnings), n=n)


def quantile_ranks(n: int, p: float, confidence: float, method: str) -> tuple[int, int, int]:
    """Of the low end, the value and the high end, counted from 1. An end may lie outside 1 to n."""
    # p itself is off by up to 2^-53, and that must not move 0.07 * 100 on to rank 8.
    rank = max(1, math.ceil(n * p - n * 2.0**-51))
    if method == "normal":
        reach = t_quantile(confidence, math.inf) * math.sqrt(p * (1 - p) / max(n - 1, 1e-9))
        low, high = math.floor(n * (p - reach)), math.ceil(n * (p + reach))
    else:
        from scipy import stats

        tail = (1 - confidence) / 2
        low, high = int(stats.binom.ppf(tail, n, p)), int(stats.binom.isf(tail, n, p)) + 1
    return min(low, rank), rank, max(high, rank)


def rank_outside(n: int, p: float, confidence: float, method: str) -> Caveat:
    tail = min(p, 1 - p)
    needed = math.log((1 - confidence) / 2) / math.log1p(-tail)
    if method == "normal":
        needed = (t_quantile(confidence, math.inf) ** 2 + 2) / tail
    return Caveat(
        "few_tail_observations",
        f"A rank of the interval lies outside the {n:,} observations, so that end is unbounded.",
        f"Take at least {max(math.ceil(needed), n + 1):,}.",
    )


def replications_for(std: float, pilot: int, half_width: float, confidence: float) -> int:
    """The smallest R >= pilot with t(R - 1) std / sqrt(R) <= half_width."""
    ratio = t_quantile(confidence, math.inf) * std / half_width
    if ratio > 1e7:
        raise ValueError(f"That precision needs over 1e14 replications: the half-width is {half_width:g}.")
    needed = max(pilot, math.floor(ratio * ratio))  # t exceeds z, so this is a few short at most
    while t_quantile(confidence, needed - 1) * std / math.sqrt(needed) > half_width:
        needed += 1
    return needed


def wanted_half_width(
    mean: float | None, half_width: float | None, relative_precision: float | None
) -> float:
    target = arguments.precision(half_width, relative_precision)
    if target.relative and not mean:
        cause = "needs the mean" if mean is None else "cannot be reached, because the mean is 0"
        raise ValueError(f"relative_precision {cause}. Give a half_width.")
    return target.half_width(mean or 0.0)


def constant_if(std: float, value: float) -> list[Caveat]:
    return [Constant(value).caveat()] if std == 0 else []
