"""Score the default interval on cycles, decays and odd runs."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import fastsim as fs
import shapes
from processes import PROCESSES, ar1_values
from scoring import Row, Score, Solve, Suite, generators, main, other, percent

LENGTHS = (2000, 50_000)
STATIONARY = shapes.CYCLES | shapes.FALLING


def score_stationary(name: str, n: int, runs: int) -> Row:
    analyses, means = [], []
    for rng in generators(name, n, runs):
        analyses.append(fs.analyze(values := STATIONARY[name](rng, n)))
        means.append(values.mean())
    noted = np.mean([any("cycle" in note for note in a.notes) for a in analyses])
    score = Score.of_estimates((a.mean for a in analyses), 0.0, 3.92 * np.sqrt(np.mean(np.square(means))))
    return score.figures() | other("period noted", percent(noted))


def score_decay(name: str, n: int, runs: int) -> Row:
    means = (fs.analyze(shapes.decaying(name)(rng, n)).mean for rng in generators(name, n, runs))
    return Score.of_estimates(means, 0.0, 3.92 * np.sqrt(3 / n)).figures()


def score_visit(name: str, n: int, runs: int) -> Row:
    analyses = (fs.analyze(shapes.VISITS[name](rng, n)) for rng in generators(name, n, runs))
    return {"warned": percent(np.mean([not analysis.reliable for analysis in analyses]))}


def score_mishap(mishap: str, process: str, count: int, n: int, runs: int) -> Row:
    """How often the odd run is named. Without a mishap, how often the runs are said to disagree."""
    found = []
    for rng in generators(f"{mishap} {process} {count}", n, runs):
        chains = [PROCESSES[process].draw(rng, n)[0] for _ in range(count)]
        chains[2] = shapes.MISHAPS[mishap](chains[2])
        causes = [w.cause for w in fs.analyze_runs(chains).mean.warnings if w.code == "runs_disagree"]
        found.append(bool(causes) if mishap == "none" else any("run 2 " in cause for cause in causes))
    return other("said to disagree" if mishap == "none" else "odd run named", percent(np.mean(found)))


def score_short_runs(phi: float, count: int, n: int, runs: int) -> Row:
    draws = (
        [ar1_values(rng, n, phi) for _ in range(count)] for rng in generators(f"short {phi} {count}", n, runs)
    )
    means = [fs.analyze_runs(chains).mean for chains in draws]
    told = np.mean([any(w.code == "runs_disagree" for w in mean.warnings) for mean in means])
    return Score.of_estimates(means, 0.0).figures() | other("said to disagree", percent(told))


def score_weights(shift: float, n: int, runs: int) -> Row:
    """Standard normal draws, reweighted to the mean `shift`."""
    draws = (rng.standard_normal(n) for rng in generators(f"weights {shift}", n, runs))
    return Score.of_estimates(
        (fs.analyze(x - shift, weights=np.exp(shift * x)).mean for x in draws), 0.0
    ).figures()


def by_length(score: Callable[..., Row], names: Iterable[Any], title: str = "{}") -> Suite:
    def suite(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
        solved = solve((score, name, n, options.runs) for name in names for n in LENGTHS)
        return ({"case": title.format(name), "n": n} | row for (_, name, n, _), row in solved.items())

    return suite


def odd_runs(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    sets = [("normal", 4, 500), ("AR(1) 0.9", 4, 2000), ("lognormal", 8, 1000), ("M/M/1 0.8", 4, 20_000)]
    sets.append(("rare 0/1 state", 16, 20_000))
    solved = solve((score_mishap, mishap, *case, options.runs) for mishap in shapes.MISHAPS for case in sets)
    for (_, mishap, process, count, n, _), row in solved.items():
        yield {"case": f"{count} runs of {process}, mishap: {mishap}", "n": n} | row


def short_runs(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    cases = [(0.0, 10), (0.9, 20), (0.9, 100), (0.99, 100)]
    solved = solve((score_short_runs, phi, count, n, options.runs) for phi, n in cases for count in (10, 50))
    for (_, phi, count, n, _), row in solved.items():
        yield {"case": f"{count} runs of AR(1) {phi}", "n": n} | row


SUITES = {
    "cycles": by_length(score_stationary, STATIONARY),
    "decays": by_length(score_decay, shapes.DECAYS),
    "visits": by_length(score_visit, shapes.VISITS),
    "odd runs": odd_runs,
    "short runs": short_runs,
    "weights": by_length(score_weights, (0.5, 1, 1.5, 2, 3), "importance weights, shifted by {}"),
}

if __name__ == "__main__":
    main(SUITES)
