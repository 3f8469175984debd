"""Trials of the word "reliable": each draws data, and asks fastsim for one estimate of a known truth.

score_trust.py scores them, and ablation.py scores each rule on them.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

import fastsim as fs
import shapes
from processes import PROCESSES, Floats, ar1_values, fractional_values, mm1


class Trial(NamedTuple):
    draw: Callable[[Generator], Any]
    estimate: Callable[[Any], fs.Estimate]
    truth: float | None  # None where the right answer is a warning
    healthy: bool = False  # whether a warning is a false alarm
    code: str | None = None  # of the warning that it needs, if no other will do

    def is_silent_miss(self, estimate: fs.Estimate) -> bool:
        if self.code is not None:
            return self.code not in [warning.code for warning in estimate.warnings]
        return estimate.reliable and (self.truth is None or not estimate.low <= self.truth <= estimate.high)


def mean_of_run(values: Floats) -> fs.Estimate:
    return fs.analyze(values).mean


def mean_of_runs(runs: list[Floats]) -> fs.Estimate:
    return fs.analyze_runs(runs).mean


def mean_of_rows(values: Floats) -> fs.Estimate:
    return fs.analyze_table({"x": values}, independent=True, progress=False)["x"].mean


def reweighted(draws: Floats) -> fs.Estimate:
    """Standard normal draws, weighted to the mean 2, less that."""
    return fs.analyze(draws - 2, weights=np.exp(2 * draws)).mean


def quantile(p: float) -> Callable[[Floats], fs.Estimate]:
    return lambda values: fs.analyze(values, quantiles=p).quantiles[p]


def of_process(name: str, n: int, healthy: bool = False) -> Trial:
    process = PROCESSES[name]
    return Trial(lambda rng: process.draw(rng, n), lambda run: fs.analyze(*run).mean, process.mean, healthy)


def of_shape(shape: shapes.Shape, n: int, truth: float | None = 0.0, healthy: bool = False) -> Trial:
    return Trial(lambda rng: shape(rng, n), mean_of_run, truth, healthy)


def of_runs(draw: Callable[[Generator], list[Floats]], truth: float | None, healthy: bool = False) -> Trial:
    return Trial(draw, mean_of_runs, truth, healthy)


def of_rows(draw: Callable[[Generator], Floats], truth: float | None, healthy: bool = False) -> Trial:
    return Trial(draw, mean_of_rows, truth, healthy)


def chains(rng: Generator, count: int = 4, n: int = 2000, phi: float = 0.9) -> list[Floats]:
    return [ar1_values(rng, n, phi) for _ in range(count)]


def merging_chains(rng: Generator) -> list[Floats]:
    seed = rng.integers(2**48)
    return [ar1_values(np.random.default_rng(seed), 2000, 0.99, start) for start in (-3, -1, 1, 3)]


def waits(rng: Generator, n: int, load: float) -> Floats:
    return mm1(load).draw(rng, n)[0]


def tilted(rng: Generator, n: int, shift: float) -> Floats:
    """Importance sampling of P(Z > 3), from a normal law that is moved by `shift`."""
    z = rng.normal(shift, 1, n)
    return (z > 3) * np.exp(shift * shift / 2 - shift * z)


def fed_until_precise(values: Floats, half_width: float) -> fs.Estimate:
    """A run that never says yes claims nothing, so its estimate counts as warned."""
    monitor = fs.Monitor()
    for chunk in np.array_split(values, len(values) // 50):
        if monitor.update(chunk).is_precise(half_width=half_width):
            return monitor.analysis().mean
    mean = monitor.analysis().mean
    return dataclasses.replace(mean, warnings=(fs.Caveat("budget_spent", "", ""),))


class FadingModel:
    """10 + N(0, 1) + 3 (1 + t / 20)^-0.7."""

    def start(self) -> int:
        return 0

    def advance(self, time: int, streams: Any, n: int) -> tuple[int, dict[str, Floats]]:
        level = 10 + 3 * (1 + np.arange(time, time + n) / 20) ** -0.7
        return time + n, {"x": level + streams["noise"].standard_normal(n)}


def stopped(model: Any, metric: str, truth: float, statistic: str = "mean", **goal: Any) -> Trial:
    def estimate(seed: int) -> fs.Estimate:
        result = fs.simulate(model, metrics=metric, statistic=statistic, seed=seed, progress=False, **goal)
        return result[metric].estimates()[statistic]

    return Trial(lambda rng: int(rng.integers(2**48)), estimate, truth)


def stopped_queue(load: float, p: float | None = None) -> Trial:
    model = fs.models.MM1(load)
    if p is None:
        return stopped(model, "wait", load / (1 - load), relative_precision=0.15)
    truth = math.log(load / (1 - p)) / (1 - load)
    return stopped(model, "wait", truth, f"p{100 * p:g}", quantiles=p, relative_precision=0.15)


COPIES = {
    "4 copies of one run": of_runs(lambda rng: [ar1_values(rng, 2000, 0.9)] * 4, 0.0),
    "6 runs, of which 2 are copies": of_runs(lambda rng: (own := chains(rng)) + own[:2], None),
    "a run and its first half": of_runs(lambda rng: [*(own := chains(rng, n=9000)), own[1][:4500]], None),
    "4 chains that merge": of_runs(merging_chains, None),
    "4 copies of whole numbers": of_runs(lambda rng: [rng.poisson(3, 300)] * 4, None),
    "4 runs that were centred": of_runs(lambda rng: [x - x.mean() for x in chains(rng, 8, 500, 0)], None),
    "5 results, 5 times over": of_rows(lambda rng: np.tile(rng.normal(size=5), 5), None),
    "20 whole results, 5 times, shuffled": of_rows(
        lambda rng: rng.permutation(np.tile(rng.poisson(100, 20), 5)), None
    ),
    "30 results, and 10 again": of_rows(lambda rng: np.resize(rng.normal(size=30), 40), None),
    **{
        f"a block of {size:,} in a run of {n:,}": of_shape(
            lambda rng, n, size=size: np.resize(ar1_values(rng, size, 0.5).round(4), n), n, None
        )
        for size, n in ((100, 1500), (7919, 30_000), (1000, 100_000), (77, 100_000))
    },
}

TIES = {
    "4 runs of rare events": of_runs(lambda rng: list(rng.random((4, 20_000)) < 0.002), 0.002, True),
    "200 runs of 20 coins": of_runs(lambda rng: list(rng.random((200, 20)) < 0.5), 0.5, True),
    "30 dice": of_rows(lambda rng: rng.integers(1, 7, 30), 3.5, True),
    "100 counts": of_rows(lambda rng: rng.poisson(100, 100), 100.0, True),
    "200 shares of small counts": of_rows(
        lambda rng: rng.binomial(size := rng.integers(1, 12, 200), 0.3) / size, 0.3, True
    ),
    "rounded AR(1)": of_shape(lambda rng, n: ar1_values(rng, n, 0.5).round(1), 2000, healthy=True),
}

HEALTHY = {
    "1,000 independent values": of_process("normal", 1000, True),
    "200,000 independent values": of_process("normal", 200_000, True),
    "AR(1) 0.5, 1,000 effective": of_shape(lambda rng, n: ar1_values(rng, n, 0.5), 3000, healthy=True),
    "AR(1) 0.9, 1,000 effective": of_process("AR(1) 0.9", 19_000, True),
    "M/M/1 0.5, 1,000 effective": of_process("M/M/1 0.5", 10_000, True),
    "M/M/1 0.5, 3,000 effective": of_process("M/M/1 0.5", 30_000, True),
    "M/M/1 0.8, 1,000 effective": of_process("M/M/1 0.8", 82_000, True),
    "p99 of 1,000 independent values": Trial(
        lambda rng: rng.standard_normal(1000), quantile(0.99), special.ndtri(0.99), True
    ),
    "independent values beneath spikes": of_shape(shapes.beneath_spikes(0.0), 5000, healthy=True),
    "30 exponential replications": of_rows(lambda rng: rng.exponential(size=30), 1.0, True),
    "1,000 lognormal replications": of_rows(lambda rng: rng.lognormal(size=1000), math.exp(0.5), True),
    "weights that are tilted well": of_rows(lambda rng: tilted(rng, 1000, 3.0), special.ndtr(-3), True),
}

LONG_MEMORY = {
    **{
        f"fractional noise {hurst}, n = {n:,}": of_process(f"fractional noise {hurst}", n)
        for hurst in (0.6, 0.7, 0.8)
        for n in (1000, 30_000)
    },
    **{
        f"p99 of fractional noise 0.8, n = {n:,}": Trial(
            functools.partial(fractional_values, n=n, hurst=0.8), quantile(0.99), special.ndtri(0.99)
        )
        for n in (10_000, 100_000)
    },
    "AR(1) 0.99 beneath spikes": of_shape(shapes.beneath_spikes(0.99), 1000),
}

HEAVY_TAILS = {
    **{
        f"M/G/1 {load}, Pareto 2.5, n = {n:,}": of_process(f"M/G/1 {load}, Pareto 2.5", n)
        for load in (0.5, 0.8)
        for n in (10**5, 10**6)
    },
    **{
        f"weights that are tilted by {shift}, n = {n:,}": of_rows(
            functools.partial(tilted, n=n, shift=shift), special.ndtr(-3)
        )
        for shift in (6, 7, 8)
        for n in (100, 10_000)
    },
    **{
        f"lognormal {sigma} replications, n = {n:,}": of_rows(
            lambda rng, n=n, sigma=sigma: rng.lognormal(-sigma * sigma / 2, sigma, n), 1.0
        )
        for sigma in (2, 3, 4)
        for n in (100, 10_000)
    },
}

FADING_TAILS = {
    f"{label} after {name}": Trial(functools.partial(shapes.decaying(name), n=20_000), estimate, truth)
    for name in ("faint decay, 15 over 10%", "fast, then slow decay, 25", "power law 1, 400")
    for label, estimate, truth in (
        ("p50", quantile(0.5), 0.0),
        ("p90", quantile(0.9), special.ndtri(0.9)),
        ("P(X > 1)", lambda values: fs.analyze(values, thresholds=1).exceedances[1], special.ndtr(-1)),
    )
}

STOPPING = {
    **{
        f"fractional noise {hurst}, to {half_width}": Trial(
            functools.partial(fractional_values, n=30_000, hurst=hurst),
            functools.partial(fed_until_precise, half_width=half_width),
            0.0,
        )
        for hurst in (0.6, 0.7, 0.8)
        for half_width in (0.1, 0.05)
    },
    "a fading warm-up, to 0.02": stopped(FadingModel(), "x", 10.0, half_width=0.02),
    "p99 of M/M/1 0.9, to 15%": stopped_queue(0.9, 0.99),
    "p99 of M/M/1 0.5, to 15%": stopped_queue(0.5, 0.99),
}
