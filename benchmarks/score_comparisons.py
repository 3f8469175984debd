"""Error rates of comparisons, by simulation, as Markdown."""

import argparse
import itertools

import numpy as np
from scipy import signal, stats

import fastsim as fs
from fastsim.benchmarking.changes import Measured, changes
from fastsim.inputs.sources import Piece, Streamed
from fastsim.passes.over_runs import RunInput, analyzed
from fastsim.passes.plan import AnalysisOptions
from fastsim.results.table import SeriesInfo
from score_intervals import percent, print_table
from scoring import generators

REPLICATIONS, TRACE, PHI = 10, 2000, 0.8


def draw_designs(rng, method, means):
    """Data that meet the method's assumptions, and no more than those."""
    k = len(means)
    if method == "auto":
        noise = signal.lfilter([1.0], [1.0, -PHI], rng.normal(size=(k, TRACE)))
    else:
        noise = rng.normal(size=(k, REPLICATIONS))
        noise *= 1.0 if method == "pooled" else np.linspace(0.5, 2, k)[:, None]
        noise += (method == "paired") * 3 * rng.normal(size=REPLICATIONS)
    data = noise + np.array(means)[:, None]
    return {i: fs.analyze(row) if method == "auto" else row for i, row in enumerate(data)}


def family_wise(runs: int) -> None:
    rows = []
    for method, k in itertools.product(("paired", "pooled", "welch", "auto"), (3, 8)):
        misses = np.zeros(3)
        for rng in generators(method, k, runs):
            designs = draw_designs(rng, method, [0.0] * k)
            alone = [fs.compare(designs[0], designs[i], method=method) for i in range(1, k)]
            together = fs.compare_with_baseline(designs, 0, method=method).values()
            ranking = fs.compare_with_best(designs, best="lowest", method=method)
            misses += (
                *(any(c.verdict != "undecided" for c in family) for family in (alone, together)),
                0 not in ranking.contenders,
            )
        rows.append([method, k, *map(percent, misses / runs)])
    headers = ["method", "designs", "`compare` on each", "`compare_with_baseline`", "`compare_with_best`"]
    print_table("Percentage of studies with a false finding", headers, rows)


SERIES, MARGIN = 5, 0.02
# Processes, iterations in each, lag-1 correlation, and the spread between processes.
SCENES = {
    "one process, 20": (1, 20, 0.5, 0.0),
    "one process, 500": (1, 500, 0.8, 0.0),
    "one process, 5,000": (1, 5000, 0.98, 0.0),
    "3 forks of 20": (3, 20, 0.5, 0.03),
    "10 forks of 100": (10, 100, 0.8, 0.03),
}


def draw_timings(rng, scene):
    """Lognormal, with 10% noise. A warm-up of random height fades over a fiftieth of each process."""
    forks, n, phi, between = SCENES[scene]
    shocks = rng.normal(size=(forks, n))
    shocks[:, 1:] *= np.sqrt(1 - phi**2)
    noise = 0.1 * signal.lfilter([1.0], [1.0, -phi], shocks) + between * rng.normal(size=(forks, 1))
    return np.exp(noise) * (1 + rng.uniform(0, 2, (forks, 1)) * np.exp(-50 * np.arange(n) / n))


def measured(suite):
    """As the command analyses a benchmark file."""

    def process(x):
        trace = Streamed(lambda: iter([Piece(x)]))
        trace.in_process = True
        return RunInput(trace)

    analyses = {
        str(i): analyzed(list(map(process, forks)), AnalysisOptions()) for i, forks in enumerate(suite)
    }
    return Measured("", analyses, dict.fromkeys(analyses, SeriesInfo()))


def alarms(rng, scene, *slowdowns):
    """For each slowdown of the first series: the gate at 0% and at 2%, then Welch's t-test at both."""
    old, new = ([draw_timings(rng, scene) for _ in range(SERIES)] for _ in range(2))
    before, after, found = measured(old), measured(new), []
    for factor in slowdowns:
        slowed = [factor * new[0], *new[1:]]
        candidate = after._replace(analyses={**after.analyses, **measured(slowed[:1]).analyses})
        for margin in (0.0, MARGIN):
            found.append(any(c.regression for c in changes(before, [candidate], 0.95, margin, False).changes))
        for margin in (0.0, MARGIN):
            x, y = np.reshape(old, (SERIES, -1)) * (1 + margin), np.reshape(slowed, (SERIES, -1))
            test = stats.ttest_ind(y, x, axis=1, equal_var=False, alternative="greater")
            found.append(test.pvalue.min() < 0.025 / SERIES)
    return found


def regressions(runs: int) -> None:
    slowdowns, rows = (1.0, 1.1, 1.25), []
    for scene in SCENES:
        rates = np.mean([alarms(rng, scene, *slowdowns) for rng in generators(scene, SERIES, runs)], axis=0)
        same, *slower = rates.reshape(len(slowdowns), 2, 2)
        pairs = [same[:, 0], same[:, 1], *(rate[:, 1] for rate in slower)]
        rows.append([scene, *(" / ".join(map(percent, pair)) for pair in pairs)])
    headers = ["iterations", "no change, gate 0%", "no change, gate 2%", "10% slower", "25% slower"]
    print_table("Percentage of suites that fail the gate: fastsim / t-test", headers, rows)


SUITES = {"family": family_wise, "regressions": regressions}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    for suite in options.suites:
        SUITES[suite](options.runs)
