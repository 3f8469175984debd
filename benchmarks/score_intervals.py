"""Score intervals on processes with known answers, and print the results as Markdown.

Every suite at full size takes 90 minutes on two cores. To score a method of your own, pass
--methods module:function; methods.py shows what it takes and returns.
"""

import argparse
import collections
import dataclasses
import functools
import itertools
import multiprocessing
import os
import pkgutil
import shelve
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

import fastsim as fs
from methods import METHODS
from processes import HELD_OUT, PROCESSES, UNSTEADY
from scoring import Score, generators, oracle_width

LENGTHS = (10**3, 10**4, 10**5, 10**6)
SHORT, LONG = 5, 500  # spans, in slowest correlation times, from which the targets apply
HELD_OUT_COMPARED = 10**4  # other methods get the held-out processes up to this length, to save time
LEVELS = (0.95, 0.9, 0.99)
PS = (0.5, 0.9, 0.99)

Task = tuple[Any, ...]  # a function and its arguments
Solve = Callable[[Iterable[Task]], dict[Task, Any]]


def score_means(name: str, n: int, runs: int, trials: Sequence[tuple[str, float]]) -> list[Score]:
    """Each (method, confidence) in `trials` on the same runs, which cost more to draw than to analyse."""
    process = PROCESSES[name]
    methods = [(METHODS[m][0] if m in METHODS else pkgutil.resolve_name(m), level) for m, level in trials]
    draws = (process.draw(rng, n) for rng in generators(name, n, runs))
    rows = [[method(run, level) for method, level in methods] for run in draws]
    return [Score.of(column, process.mean) for column in zip(*rows, strict=True)]


def score_quantiles(name: str, n: int, runs: int) -> list[Score]:
    """Exact quantiles, sketched quantiles, and the probability of exceeding the true 0.9 quantile."""
    process, rows = PROCESSES[name], []
    truths = [float(process.quantile(p)) for p in PS]
    for rng in generators(name, n, runs):
        values, times = process.draw(rng, n)
        exact = fs.analyze(values, times, quantiles=PS, thresholds=truths[1])
        stream = fs.Monitor(quantiles=PS).update(values, times).analysis()
        estimates = (*exact.quantiles.values(), *stream.quantiles.values(), *exact.exceedances.values())
        rows.append([(e.low, e.high, not e.reliable) for e in estimates])
    truths = [*truths, *truths, process.above_90]
    return [Score.of(column, truth) for column, truth in zip(zip(*rows, strict=True), truths, strict=True)]


def score_runs(name: str, n: int, runs: int, count: int, effect: float) -> Score:
    """`count` runs of n / 2 to 3 n / 2 values, each shifted by `effect` standard errors of one run."""
    process, means = PROCESSES[name], []
    shift = effect * oracle_width(name, n, 200) / 3.92 if effect else 0.0
    for rng in generators(name, n, runs):
        lengths = np.linspace(n / 2, 3 * n / 2, count).astype(int)
        means.append(fs.analyze_runs([process.draw(rng, m)[0] + rng.normal(0, shift) for m in lengths]).mean)
    score = Score.of([(mean.low, mean.high, not mean.reliable) for mean in means], process.mean)
    oracle = 3.92 * np.sqrt(np.mean([(mean.value - process.mean) ** 2 for mean in means]))
    return dataclasses.replace(score, width=score.width / oracle)


def count_warnings(name: str, n: int, runs: int) -> collections.Counter[str]:
    draw = UNSTEADY.get(name) or PROCESSES[name].draw
    counts: collections.Counter[str] = collections.Counter()
    for rng in generators(name, n, runs):
        result = fs.analyze(*draw(rng, n))
        counts.update(warning.code for warning in result.mean.warnings)
        counts.update({"any": not result.mean.reliable, "cut": result.warmup / n})
    return counts


def score_stopping(load: float, precision: float, runs: int) -> list[str]:
    """M/M/1 waits, run until precise, beside the length that Daley's (1968) variance calls for."""
    model = fs.models.MM1(arrival_rate=load)
    truth, variance = load / (1 - load), load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    needed = variance * (special.ndtri(0.975) / precision / truth) ** 2
    seeds = (int(rng.integers(2**48)) for rng in generators(f"stopping {load}", round(1e4 * precision), runs))
    waits = [fs.simulate(model, relative_precision=precision, metrics="wait", seed=s)["wait"] for s in seeds]
    score, used = (
        Score.of([(w.mean.low, w.mean.high, False) for w in waits], truth),
        np.mean([w.n for w in waits]),
    )
    return [percent(score.coverage), f"{used:,.0f}", f"{needed:,.0f}", f"{used / needed:.2f}"]


def score_bus_stop(goal: tuple[str, float], runs: int) -> list[str]:
    seeds = (int(rng.integers(2**48)) for rng in generators(f"bus stop {goal}", 0, runs))
    results = [fs.simulate(fs.models.BusStop(), seed=seed, **dict([goal])) for seed in seeds]
    scores = (
        Score.of([(r[name].mean.low, r[name].mean.high, not r[name].mean.reliable) for r in results], truth)
        for name, truth in (("wait", 10), ("long_wait", np.exp(-0.62)))
    )
    return [f"{np.mean([result.n for result in results]):,.0f}", *(percent(s.coverage) for s in scores)]


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n## {title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def span(name: str, n: int) -> int:
    return round(n / PROCESSES[name].slowest)


def label(name: str) -> str:
    return f"{name} (held out)" if name in HELD_OUT else name


def entry(s: Score | None) -> str:
    return f"{percent(s.coverage)} / {100 * s.warned:.0f} / {percent(s.silent)} / {s.width:.2f}" if s else ""


def summary_row(level: float, scores: dict[Task, Score]) -> list[str]:
    judged = [score for cell, score in scores.items() if span(*cell) >= SHORT]
    long = [score for cell, score in scores.items() if span(*cell) >= LONG]
    return [
        percent(np.mean([score.silent for score in judged])),
        f"{sum(score.silent > 1.02 - level + 1e-9 for score in judged)} of {len(judged)}",
        percent(np.mean([score.coverage for score in long])),
        f"{sum(score.coverage < level - 0.02 - 1e-9 for score in long)} of {len(long)}",
        percent(np.mean([score.warned for score in long])),
        f"{np.median([score.width for score in long]):.2f}",
    ]


def means(options: argparse.Namespace, solve: Solve) -> None:
    """fastsim at every level, and the other methods at 95%. Widths are over the oracle's at that level."""
    cells, runs = list(itertools.product(options.processes, options.lengths)), options.runs
    ours = [("fastsim", level) for level in LEVELS if "fastsim" in options.methods]
    others = [(method, 0.95) for method in options.methods if method != "fastsim"]
    compared = [(name, n) for name, n in cells if name not in HELD_OUT or n <= HELD_OUT_COMPARED]
    tasks = [
        (score_means, name, n, runs, able)
        for trials, theirs in ((ours, cells), (others, compared))
        for name, n in theirs
        if (able := tuple(trial for trial in trials if n <= METHODS.get(trial[0], (None, n))[1]))
    ]
    solved = solve([*tasks, *((oracle_width, *cell, runs) for cell in cells)])
    scores: dict[Task, dict[Task, Score]] = {trial: {} for trial in ours + others}
    for task in tasks:
        for trial, score in zip(task[-1], solved[task], strict=True):
            oracle = solved[oracle_width, *task[1:4]] * special.ndtri((1 + trial[1]) / 2) / 1.96
            scores[trial][task[1:3]] = dataclasses.replace(score, width=score.width / oracle)

    headers = ["silent misses", "cells over", "long: coverage", "cells under", "warned", "width"]
    rows = []
    for (method, level), group in itertools.product(ours, ("development", "held out")):
        chosen = {
            cell: s
            for cell, s in scores[method, level].items()
            if (cell[0] in HELD_OUT) == (group == "held out")
        }
        if any(span(*cell) >= LONG for cell in chosen):
            rows.append([f"{level:.0%}", group, *summary_row(level, chosen)])
    print_table("Summary for fastsim", ["level", "processes", *headers], rows)
    rows = []
    for most, (method, level) in itertools.product(options.lengths[1:] or options.lengths, ours[:1] + others):
        chosen = {
            cell: s for cell, s in scores[method, level].items() if cell in compared and cell[1] <= most
        }
        if any(n == most and span(name, n) >= LONG for name, n in chosen):
            rows.append([f"{most:,}", method, *summary_row(level, chosen)])
    print_table("Summary beside other methods, at 95%", ["lengths up to", "method", *headers], rows)

    for title, trials, theirs in (("fastsim", ours, cells), ("Other methods", others, compared)):
        rows = [
            [label(p), f"{n:,}", span(p, n), *(entry(scores[t].get((p, n))) for t in trials)]
            for p, n in theirs
        ]
        headers = ["process", "n", "span", *(f"{method} {level:.0%}" for method, level in trials)]
        if trials:
            print_table(f"{title}: coverage / warned / silent misses / width", headers, rows)


def quantiles(options: argparse.Namespace, solve: Solve) -> None:
    """The two shortest long cells of each process with known quantiles, as far as 100,000, or its first."""
    cells = []
    for name in (name for name in options.processes if PROCESSES[name].quantile):
        long = [n for n in options.lengths if span(name, n) >= LONG]
        cells += [(name, n) for n in [n for n in long[:2] if n <= 10**5] or long[:1]]
    solved = solve((score_quantiles, *cell, options.runs) for cell in cells)
    rows = [
        [label(name), f"{n:,}", *(f"{percent(s.coverage)} / {100 * s.warned:.0f}" for s in scores)]
        for (_, name, n, _), scores in solved.items()
    ]
    headers = [f"{kind} {p}" for kind in ("exact", "sketch") for p in PS]
    print_table("Quantiles at 95%: coverage / warned", ["process", "n", *headers, "P(X > q 0.9)"], rows)


def several_runs(options: argparse.Namespace, solve: Solve) -> None:
    cells = [
        ("normal", 100, 0),
        ("AR(1) 0.9, 10 sd off", 1000, 0),
        ("M/M/1 0.8", 1000, 0),
        ("M/M/1 0.8", 10**4, 0),
    ]
    cells += [("step warm-up, spikes", 1000, 0), *(("AR(1) 0.9", 3000, effect) for effect in (0, 1, 3, 10))]
    counts = (2, 4, 16)
    solved = solve((score_runs, p, n, options.runs, c, effect) for p, n, effect in cells for c in counts)
    scores = map(entry, solved.values())
    rows = [[p, f"{n:,}", effect, *itertools.islice(scores, len(counts))] for p, n, effect in cells]
    headers = ["process", "mean n", "run effect", *(f"{count} runs" for count in counts)]
    print_table("Several runs at 95%: coverage / warned / silent misses / width", headers, rows)


def warnings(options: argparse.Namespace, solve: Solve) -> None:
    names = [*UNSTEADY, "normal", "lognormal", "AR(1) 0.9", "M/M/1 0.8", "step warm-up, spikes"]
    solved = solve((count_warnings, name, n, options.runs) for name in names for n in (10**3, 10**5))
    codes = ("any", "not_stationary", "too_short", "heavy_tails", "few_tail_observations", "cut")
    rows = [
        [name, f"{n:,}", *(percent(c[code] / runs) for code in codes)]
        for (_, name, n, runs), c in solved.items()
    ]
    print_table("Percentage of runs with each warning, and of each run cut", ["process", "n", *codes], rows)


def stopping(options: argparse.Namespace, solve: Solve) -> None:
    cells = itertools.product((0.9, 0.8), (0.0375, 0.075, 0.15))
    solved = solve((score_stopping, *cell, options.runs) for cell in cells)
    rows = [[load, f"{100 * precision:g}%", *row] for (_, load, precision, _), row in solved.items()]
    headers = ["utilisation", "precision", "coverage", "mean length", "with known variance", "ratio"]
    print_table("M/M/1 waits at 95%, run until precise", headers, rows)
    goals = [*(("n", n) for n in (10, 100, 1000)), ("precision", 1.0), ("precision", 0.25)]
    solved = solve((score_bus_stop, goal, options.runs) for goal in goals)
    rows = [["{} = {:g}".format(*goal), *row] for (_, goal, _), row in solved.items()]
    print_table("The bus stop: coverage at 95%", ["goal", "mean length", "wait", "P(wait > 6.2)"], rows)


SUITES = {
    "stopping": stopping,
    "means": means,
    "quantiles": quantiles,
    "runs": several_runs,
    "warnings": warnings,
}


def perform(task: Task) -> tuple[Task, Any]:
    return task, task[0](*task[1:])


def solve_all(store: Any, tasks: Iterable[Task]) -> dict[Task, Any]:
    keys = {task: repr((task[0].__name__, *task[1:])) for task in tasks}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for task, result in pool.imap_unordered(perform, [task for task in keys if keys[task] not in store]):
            store[keys[task]] = result
    return {task: store[key] for task, key in keys.items()}


def main(suites: dict[str, Callable[[argparse.Namespace, Solve], None]]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=suites, default=list(suites))
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    parser.add_argument("--processes", nargs="+", choices=PROCESSES, default=list(PROCESSES), metavar="NAME")
    parser.add_argument("--lengths", nargs="+", type=int, default=LENGTHS)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--resume", metavar="FILE", help="keep finished cells here, and reuse them")
    options = parser.parse_args()
    os.environ.update(FASTSIM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # the processes fill the cores
    with shelve.open(options.resume) if options.resume else shelve.Shelf({}) as store:
        for suite in options.suites:
            suites[suite](options, functools.partial(solve_all, store))


if __name__ == "__main__":
    main(SUITES)
