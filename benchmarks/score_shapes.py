"""Score the default interval on cycles, decays and odd runs, and print the results as Markdown."""

import argparse
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

import fastsim as fs
import shapes
from processes import PROCESSES, ar1_values
from score_intervals import Solve, entry, main, percent, print_table
from scoring import Score, generators

LENGTHS = (2000, 50_000)
STATIONARY = shapes.CYCLES | shapes.FALLING


def scored(analyses: Sequence[fs.Analysis], oracle: float) -> Score:
    score = Score.of([(a.mean.low, a.mean.high, not a.mean.reliable) for a in analyses], 0.0)
    return dataclasses.replace(score, width=score.width / oracle)


def score_stationary(name: str, n: int, runs: int) -> str:
    analyses, means = [], []
    for rng in generators(name, n, runs):
        analyses.append(fs.analyze(values := STATIONARY[name](rng, n)))
        means.append(values.mean())
    noted = np.mean([any("cycle" in note for note in a.notes) for a in analyses])
    return f"{entry(scored(analyses, 3.92 * np.sqrt(np.mean(np.square(means)))))} / {100 * noted:.0f}"


def score_decay(name: str, n: int, runs: int) -> str:
    analyses = [fs.analyze(shapes.decaying(name)(rng, n)) for rng in generators(name, n, runs)]
    return entry(scored(analyses, 3.92 * np.sqrt(3 / n)))


def score_visit(name: str, n: int, runs: int) -> str:
    return percent(
        np.mean([not fs.analyze(shapes.VISITS[name](rng, n)).reliable for rng in generators(name, n, runs)])
    )


def score_mishap(mishap: str, process: str, count: int, n: int, runs: int) -> str:
    """How often the odd run is named. Without a mishap, how often the runs are said to disagree."""
    found = []
    for rng in generators(f"{mishap} {process} {count}", n, runs):
        chains = [PROCESSES[process].draw(rng, n)[0] for _ in range(count)]
        chains[2] = shapes.MISHAPS[mishap](chains[2])
        causes = [w.cause for w in fs.analyze_runs(chains).mean.warnings if w.code == "runs_disagree"]
        found.append(bool(causes) if mishap == "none" else any("run 2 " in cause for cause in causes))
    return percent(np.mean(found))


def score_short_runs(phi: float, count: int, n: int, runs: int) -> str:
    draws = (
        [ar1_values(rng, n, phi) for _ in range(count)] for rng in generators(f"short {phi} {count}", n, runs)
    )
    analyses = list(map(fs.analyze_runs, draws))
    told = np.mean([any(w.code == "runs_disagree" for w in a.mean.warnings) for a in analyses])
    oracle = 3.92 * np.sqrt(np.mean([a.mean.value**2 for a in analyses]))
    return f"{entry(scored(analyses, oracle))} / {percent(told)}"


def score_weights(shift: float, n: int, runs: int) -> str:
    """Standard normal draws, reweighted to the mean `shift`."""
    draws = (rng.standard_normal(n) for rng in generators(f"weights {shift}", n, runs))
    analyses = [fs.analyze(x - shift, weights=np.exp(shift * x)) for x in draws]
    return entry(scored(analyses, 3.92 * np.sqrt(np.mean([a.mean.value**2 for a in analyses]))))


def by_length(
    title: str, score: Callable[..., str], names: Iterable[Any]
) -> Callable[[argparse.Namespace, Solve], None]:
    def suite(options: argparse.Namespace, solve: Solve) -> None:
        solved = solve((score, name, n, options.runs) for name in names for n in LENGTHS)
        rows = [[name, *(solved[score, name, n, options.runs] for n in LENGTHS)] for name in names]
        print_table(title, ["", *(f"n = {n:,}" for n in LENGTHS)], rows)

    return suite


def odd_runs(options: argparse.Namespace, solve: Solve) -> None:
    sets = [
        ("normal", 4, 500),
        ("AR(1) 0.9", 4, 2000),
        ("lognormal", 8, 1000),
        ("M/M/1 0.8", 4, 20_000),
        ("rare 0/1 state", 16, 20_000),
    ]
    solved = solve((score_mishap, mishap, *cell, options.runs) for mishap in shapes.MISHAPS for cell in sets)
    rows = [
        [mishap, *(solved[score_mishap, mishap, *cell, options.runs] for cell in sets)]
        for mishap in shapes.MISHAPS
    ]
    print_table(
        "Percentage of sets in which the odd run is named",
        ["mishap", *(f"{p}, {c} of {n:,}" for p, c, n in sets)],
        rows,
    )


def short_runs(options: argparse.Namespace, solve: Solve) -> None:
    cells, counts = [(0.0, 10), (0.9, 20), (0.9, 100), (0.99, 100)], (10, 50)
    solved = solve((score_short_runs, phi, c, n, options.runs) for phi, n in cells for c in counts)
    rows = [
        [f"AR(1) {phi}", n, *(solved[score_short_runs, phi, c, n, options.runs] for c in counts)]
        for phi, n in cells
    ]
    print_table(
        f"Many short runs: {SCORES} / said to disagree",
        ["process", "n", *(f"{c} runs" for c in counts)],
        rows,
    )


SCORES = "coverage / warned / silent misses / width"
SUITES = {
    "cycles": by_length(f"Cycles and falling spectra: {SCORES} / period noted", score_stationary, STATIONARY),
    "decays": by_length(f"Slow decays: {SCORES}", score_decay, shapes.DECAYS),
    "visits": by_length("Early visits to another state: percentage warned", score_visit, shapes.VISITS),
    "odd": odd_runs,
    "short": short_runs,
    "weights": by_length(
        f"Importance weights, by the shift of the mean: {SCORES}", score_weights, (0.5, 1, 1.5, 2, 3)
    ),
}

if __name__ == "__main__":
    main(SUITES)
