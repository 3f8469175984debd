"""The interval for a mean, by what may be assumed of the series."""

import numpy as np

from . import tails
from .bounds import Bounds
from .checks import judges_length
from .findings import Found
from .independent import proportion_estimate
from .quantiles import are_binomial
from .shares import Share
from .steady import SteadyState
from .tuning import TUNING

SPECTRAL = "spectral"


def interval_method(steady: SteadyState) -> str:
    return "clusters" if steady.assumptions.clustered else SPECTRAL


def mean_findings(steady: SteadyState, judge_length: bool, is_flagged: bool) -> Found:
    """What would break any interval for the mean.

    A series that `is_flagged` already, as for a shift, looks skewed for that reason, so its skew is not
    judged.
    """
    if (precision := steady.precision) is None:
        return ()
    short = None
    if judge_length and judges_length(steady):
        short = precision.shortness(steady.ess, TUNING.fewest_effective)
    heavy = tails.heavy_tail(steady.batching.cells, steady.whole, precision)
    sparse = None if heavy or is_flagged else tails.few_behind_mean(precision)
    return tuple(each for each in (short, heavy, sparse) if each is not None)


def binomial_share(share: float, steady: SteadyState, confidence: float) -> Bounds:
    n = round(steady.whole.length)
    return Bounds.of(proportion_estimate(round(share * n), n, confidence, "wilson"))


def has_wilson_interval(steady: SteadyState) -> bool:
    return are_binomial(steady) and (steady.assumptions.outcomes or steady.is_binary)


def default_mean(steady: SteadyState, confidence: float, is_flagged: bool) -> Bounds:
    whole, precision, n = steady.whole, steady.precision, round(steady.whole.length)
    method = "t" if steady.assumptions.independent else interval_method(steady)
    if has_wilson_interval(steady) and steady.dependence is None:
        return binomial_share(whole.mean, steady, confidence)
    if precision is None:
        step = steady.observed.resolution
        return Bounds(whole.mean, whole.mean - step, whole.mean + step, step / 2, method, n=n)
    if steady.assumptions.outcomes and not steady.assumptions.independent:
        # Correlated truth values get the interval of a tail probability, which stays between 0 and 1.
        ones = np.concatenate([run.weights * run.means for run in steady.kept])
        share = Share(steady, steady.batching, ones, float(ones.sum())).bounds(confidence, method)
        return share._replace(value=whole.mean, df=precision.df, n=n)
    below, above = precision.reach(confidence, steady.bias)
    found = mean_findings(steady, True, is_flagged)
    step = steady.observed.resolution
    low, high = whole.mean - max(below, step), whole.mean + max(above, step)
    return Bounds(whole.mean, low, high, max(precision.stderr, step / 2), method, found, precision.df, n)
