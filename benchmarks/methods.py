"""Ways to get an interval for a steady-state mean, each with its own rule for when to warn.

A method takes a run and a confidence, and returns (low, high, warned).
"""

import contextlib
import io
import logging
import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

import fastsim as fs
from processes import Floats, Run

Interval = tuple[float, float, bool]
Method = Callable[[Run, float], Interval]

CUT_CANDIDATES = 50  # pymbar and kim-convergence try every cut by default, which takes quadratic time


def fastsim(run: Run, confidence: float) -> Interval:
    mean = fs.analyze(*run, confidence=confidence).mean
    return mean.low, mean.high, not mean.reliable


def peer(estimate: Callable[[Floats, float], tuple[float, float, bool]]) -> Method:
    """Adapt a function that returns (mean, half-width, warned) for equally spaced values."""

    def method(run: Run, confidence: float) -> Interval:
        values, times = run
        if times is not None:  # no peer weights by time, so sample the step function evenly
            clock = np.linspace(times[0], times[-1], len(times))
            values = values[np.searchsorted(times, clock, side="right") - 1]
        logging.disable(logging.WARNING)
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            mean, half_width, warned = estimate(values, confidence)
        return mean - half_width, mean + half_width, bool(warned) or not math.isfinite(half_width)

    return method


def critical(confidence: float, df: float = 1e9) -> float:
    return special.stdtrit(df, (1 + confidence) / 2)


@peer
def naive(x: Floats, confidence: float) -> Interval:
    return x.mean(), critical(confidence, len(x) - 1) * x.std(ddof=1) / math.sqrt(len(x)), False


@peer
def mser5(x: Floats, confidence: float) -> Interval:
    """Warns where the best cut lies in the second half, and then cuts at the best of the first."""
    means = x[: len(x) // 5 * 5].reshape(-1, 5).mean(axis=1)[::-1] - x.mean()
    left = np.arange(1, len(means) + 1.0)
    score = ((np.cumsum(means**2) - np.cumsum(means) ** 2 / left) / left**2)[::-1][:-5]
    half = len(means) // 2
    kept = x[5 * np.argmin(score[:half]) :]
    batches = kept[len(kept) % 30 :].reshape(30, -1).mean(axis=1)
    return (
        kept.mean(),
        critical(confidence, 29) * batches.std(ddof=1) / math.sqrt(30),
        np.argmin(score) >= half,
    )


@peer
def arviz(x: Floats, confidence: float) -> Interval:
    """Warns below the advised bulk effective sample size of 100 for each chain."""
    import arviz

    return x.mean(), critical(confidence) * np.ravel(arviz.mcse(x, method="mean"))[0], arviz.ess(x) < 100


@peer
def emcee(x: Floats, confidence: float) -> Interval:
    """Warns where the run is under 50 autocorrelation times."""
    from emcee import autocorr

    tau = autocorr.integrated_time(x, quiet=True)[0]
    return x.mean(), critical(confidence) * x.std() * np.sqrt(tau / len(x)), len(x) < 50 * tau


@peer
def pymbar(x: Floats, confidence: float) -> Interval:
    """It has no rule for warning."""
    from pymbar import timeseries

    cut, _, effective = timeseries.detect_equilibration(x, nskip=len(x) // CUT_CANDIDATES)
    return x[cut:].mean(), critical(confidence) * x[cut:].std(ddof=1) / math.sqrt(effective), False


@peer
def pyblock(x: Floats, confidence: float) -> Interval:
    """Warns where no block size is optimal, and then takes the largest."""
    from pyblock import blocking

    levels = blocking.reblock(x)
    best = blocking.find_optimal_block(len(x), levels)[0]
    level = levels[-1 if math.isnan(best) else best]
    return x.mean(), critical(confidence, level.ndata - 1) * float(level.std_err), math.isnan(best)


@peer
def kim(x: Floats, confidence: float) -> Interval:
    """Its default, uncorrelated samples. Warns where it finds no equilibrium, or raises."""
    import kim_convergence

    method = kim_convergence.UncorrelatedSamples()
    try:
        settled, cut = method.estimate_equilibration_length(x, nskip=len(x) // CUT_CANDIDATES)
        half_width = method.ucl(x[cut:], confidence_coefficient=confidence)
    except (kim_convergence.CRError, kim_convergence.CRSampleSizeError):
        return x.mean(), math.nan, True
    return method.mean, half_width, not settled


# With the longest run that each is given: at 1,000 runs a cell, the next length would take hours.
METHODS: dict[str, tuple[Method, int]] = {
    "fastsim": (fastsim, 10**6),
    "S/sqrt(n)": (naive, 10**6),
    "MSER-5": (mser5, 10**6),
    "ArviZ": (arviz, 10**5),
    "emcee": (emcee, 10**5),
    "pymbar": (pymbar, 10**4),
    "pyblock": (pyblock, 10**5),
    "kim-convergence": (kim, 10**4),
}
