"""The trials on which ablation.py scores each rule."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

import fastsim as fs
import shapes
import trials
from processes import PROCESSES, UNSTEADY, Floats, ar1_values
from trials import Trial, chains, of_process, of_runs, of_shape, waits

# Processes and their lengths. In the first group a warning is a false alarm.
EASY = {
    1000: ("lognormal", "Student t 3", "Bernoulli 0.05", "MA(1) -0.8", "step warm-up, spikes"),
    10**4: ("AR(1) 0.9, 10 sd off", "decaying warm-up, spikes", "ringing warm-up", "M/M/1 0.5"),
    10**5: ("M/M/1 0.8, 113 waiting", "smooth AR(2)", "moving sum of 100", "rare 0/1 state"),
}
HARD = {
    30: ("exponential", "AR(1) 0.9", "AR(1) -0.5", "M/M/1 0.5"),
    1000: ("AR(1) 0.9", "AR(1) 0.9, 10 sd off", "M/M/1 0.5", "rare 0/1 state", "decaying warm-up, spikes"),
    10**4: ("M/M/1 0.8", "M/M/1 0.8, 113 waiting", "M/M/1 0.9, 113 waiting", "M/M/1 LIFO 0.8"),
    10**5: ("M/G/1 0.5, Pareto 2.5", "M/G/1 0.8, Pareto 2.5"),
}
HARD[10**4] += ("noise + fainter slow", "fractional noise 0.7", "smooth AR(2)")


def with_mishap(mishap: str) -> Trial:
    return of_runs(lambda rng: [*chains(rng, 3), shapes.MISHAPS[mishap](ar1_values(rng, 2000, 0.9))], None)


def unsteady(name: str) -> Trial:
    """To be called too short is no help to such a run."""
    return of_shape(lambda rng, n: UNSTEADY[name](rng, n)[0], 1000, None)._replace(code="not_stationary")


def starting_at(rng: Generator, starts: Sequence[float]) -> list[Floats]:
    return [ar1_values(rng, 1000, 0.95, start) for start in starts]


def late_warmup(rng: Generator, n: int) -> Floats:
    """As when a compiler sets to work after the first few iterations."""
    return ar1_values(rng, n, 0.5) + 50 * np.isin(np.arange(n), range(6, 9))


TRIALS: dict[str, Trial] = {
    **{f"{name}, n = {n:,}": of_process(name, n, True) for n, names in EASY.items() for name in names},
    **{f"{name}, n = {n:,}": of_process(name, n) for n, names in HARD.items() for name in names},
    **{name: of_shape(shape, 5000, healthy=True) for name, shape in (shapes.CYCLES | shapes.FALLING).items()},
    **{name: of_shape(shapes.decaying(name), 5000) for name in shapes.DECAYS},
    **{name: unsteady(name) for name in list(UNSTEADY)[:6]},
    **{name: of_shape(shape, 2000, None) for name, shape in shapes.VISITS.items()},
    **{name: with_mishap(name) for name in ("frozen for 20%", "2 times as wide")},
    "daily, 200 periods": of_shape(shapes.daily(200, 10), 50_000, healthy=True),
    "p90 after a power law": Trial(
        lambda rng: shapes.decaying("power law 1, 1200")(rng, 5000), trials.quantile(0.9), special.ndtri(0.9)
    ),
    "batch means after a power law": Trial(
        lambda rng: shapes.decaying("power law 1, 1200")(rng, 5000),
        lambda values: fs.analyze(values, method="batch_means").mean,
        0.0,
    ),
    "a few large weights": Trial(
        lambda rng: (rng.standard_normal(1000), rng.lognormal(0, 3, 1000)),
        lambda run: fs.analyze(run[0], weights=run[1]).mean,
        0.0,
    ),
    "AR(1) 0.999 beneath spikes": of_shape(shapes.beneath_spikes(0.999), 1000),
    "a late warm-up": of_shape(late_warmup, 2000, healthy=True),
    "a faint trend": unsteady("trend of 0.5 sd")._replace(code=None),
    "Cauchy": of_shape(lambda rng, n: rng.standard_cauchy(n), 1000, None),
    "steady M/M/1 0.9": of_shape(lambda rng, n: PROCESSES["M/M/1 0.9"].steady(rng, n)[0], 30_000, 9.0),
    "p99 of M/M/1 0.8": Trial(lambda rng: waits(rng, 30_000, 0.8), trials.quantile(0.99), 5 * math.log(80)),
    "importance weights": Trial(lambda rng: rng.standard_normal(2000), trials.reweighted, 0.0),
    "4 healthy runs": of_runs(chains, 0.0, True),
    "4 very short runs": of_runs(lambda rng: chains(rng, 4, 25, 0.8), 0.0),
    "16 healthy queues": of_runs(lambda rng: [waits(rng, 3000, 0.5) for _ in range(16)], 1.0, True),
    "4 runs that differ": of_runs(lambda rng: [x + rng.normal(0, 0.3) for x in chains(rng)], 0.0),
    "a run in another mode": of_runs(
        lambda rng: [*chains(rng, 3), ar1_values(rng, 2000, 0.9) + 2], None
    )._replace(code="runs_disagree"),
    "4 runs from opposite starts": of_runs(lambda rng: starting_at(rng, (-30, 0, 0, 30)), 0.0, True),
    "20 runs with a faint arch": of_runs(
        lambda rng: [x + 0.4 * np.sin(np.arange(200) / 30) for x in chains(rng, 20, 200, 0.5)], None
    ),
    "a trace as replications": trials.of_rows(lambda rng: ar1_values(rng, 300, 0.7), 0.0),
    "M/M/1 0.8, to 30%": trials.stopped(fs.models.MM1(0.8), "wait", 4.0, relative_precision=0.3),
    **trials.HEALTHY,
    **trials.TIES,
    **trials.COPIES,
    **trials.LONG_MEMORY,
    **{name: trial for name, trial in trials.HEAVY_TAILS.items() if "M/G/1" not in name},
    "p99 of M/M/1 0.5, to 15%": trials.stopped_queue(0.5, 0.99),
}
