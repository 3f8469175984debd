"""Score intervals on processes with known answers.

To score a method of your own, pass --methods module:function; methods.py shows what it takes and returns.
"""

import argparse
import collections
import itertools
import pkgutil
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

import fastsim as fs
from methods import METHODS
from processes import DEVELOPMENT, HELD_OUT, PROCESSES, UNSTEADY
from scoring import Row, Score, Solve, generators, main, oracle_width, other, percent, print_table, published

LENGTHS = (10**3, 10**4, 10**5, 10**6)
SHORTEST, LONG = 5, 500  # the spans, in slowest correlation times, of a run that counts, and of a long one
HELD_OUT_COMPARED = 10**4  # other methods get the held-out processes up to this length, to save time
LEVELS = (0.95, 0.9, 0.99)
PS = (0.5, 0.9, 0.99)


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
    return Score.of_estimates(means, process.mean)


def count_warnings(name: str, n: int, runs: int) -> collections.Counter[str]:
    draw = UNSTEADY.get(name) or PROCESSES[name].draw
    counts: collections.Counter[str] = collections.Counter()
    for rng in generators(name, n, runs):
        result = fs.analyze(*draw(rng, n))
        counts.update(warning.code for warning in result.mean.warnings)
        counts.update({"any": not result.mean.reliable})
    return counts


def score_stopping(load: float, precision: float, runs: int) -> Row:
    """M/M/1 waits, run until precise, beside the length that Daley's (1968) variance calls for."""
    model = fs.models.MM1(arrival_rate=load)
    truth, variance = load / (1 - load), load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    needed = variance * (special.ndtri(0.975) / precision / truth) ** 2
    seeds = (int(rng.integers(2**48)) for rng in generators(f"stopping {load}", round(1e4 * precision), runs))
    waits = [fs.simulate(model, relative_precision=precision, metrics="wait", seed=s)["wait"] for s in seeds]
    used = np.mean([wait.n for wait in waits])
    figures = Score.of_estimates((wait.mean for wait in waits), truth).figures()
    return figures | other("length over that for a known variance", f"{used / needed:.2f}")


def score_bus_stop(goal: tuple[str, float], runs: int) -> dict[str, Score]:
    seeds = (int(rng.integers(2**48)) for rng in generators(f"bus stop {goal}", 0, runs))
    results = [fs.simulate(fs.models.BusStop(), seed=seed, **dict([goal])) for seed in seeds]
    truths = {"wait": 10, "long_wait": np.exp(-0.62)}
    return {name: Score.of_estimates((r[name].mean for r in results), truths[name]) for name in truths}


def span(name: str, n: int) -> int:
    return round(n / PROCESSES[name].slowest)


def means(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    """fastsim at every level, and the other methods at 95%. Widths are over the oracle's at that level."""
    cases, runs = list(itertools.product(options.processes, options.lengths)), options.runs
    ours = [("fastsim", level) for level in LEVELS if "fastsim" in options.methods]
    others = [(method, 0.95) for method in options.methods if method != "fastsim"]
    compared = [(name, n) for name, n in cases if name not in HELD_OUT or n <= HELD_OUT_COMPARED]
    tasks = [
        (score_means, name, n, runs, able)
        for trials, theirs in ((ours, cases), (others, compared))
        for name, n in theirs
        if (able := tuple(trial for trial in trials if n <= METHODS.get(trial[0], (None, n))[1]))
    ]
    solved = solve([*tasks, *((oracle_width, *case, runs) for case in cases)])
    for task in tasks:
        _, name, n, _, trials = task
        for (method, level), score in zip(trials, solved[task], strict=True):
            oracle = solved[oracle_width, name, n, runs] * special.ndtri((1 + level) / 2) / 1.96
            case = {"case": name, "n": n, "method": method, "confidence": level, "span": span(name, n)}
            yield case | score.over(oracle).figures()


def quantiles(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    """The two shortest long runs of each process with known quantiles, as far as 100,000, or its first."""
    cases = []
    for name in (name for name in options.processes if PROCESSES[name].quantile):
        long = [n for n in options.lengths if span(name, n) >= LONG]
        cases += [(name, n) for n in [n for n in long[:2] if n <= 10**5] or long[:1]]
    statistics = [*(f"p{100 * p:g}{kind}" for kind in ("", " sketched") for p in PS), "P(X > p90)"]
    for (_, name, n, _), scores in solve((score_quantiles, *case, options.runs) for case in cases).items():
        for statistic, score in zip(statistics, scores, strict=True):
            yield {"case": name, "n": n, "statistic": statistic} | score.figures() | {"width": ""}


def several_runs(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    cases = [("normal", 100, 0), ("AR(1) 0.9, 10 sd off", 1000, 0), ("step warm-up, spikes", 1000, 0)]
    cases += [("M/M/1 0.8", n, 0) for n in (1000, 10**4)]
    cases += [("AR(1) 0.9", 3000, effect) for effect in (0, 1, 3, 10)]
    tasks = ((score_runs, name, n, options.runs, c, effect) for name, n, effect in cases for c in (2, 4, 16))
    for (_, name, n, _, count, effect), score in solve(tasks).items():
        yield {"case": f"{count} runs of {name}, which differ by {effect} errors", "n": n} | score.figures()


def warnings(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    names = [*UNSTEADY, "normal", "lognormal", "AR(1) 0.9", "M/M/1 0.8", "step warm-up, spikes"]
    solved = solve((count_warnings, name, n, options.runs) for name in names for n in (10**3, 10**5))
    for (_, name, n, runs), counts in solved.items():
        warned = counts.pop("any")
        commonest = [other(code, percent(count / runs)) for code, count in counts.most_common(1)]
        yield {"case": name, "n": n, "warned": percent(warned / runs)} | (commonest[0] if commonest else {})


def stopping(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    cases = itertools.product((0.9, 0.8), (0.0375, 0.075, 0.15))
    for (_, load, precision, _), row in solve(
        (score_stopping, *case, options.runs) for case in cases
    ).items():
        yield {"case": f"M/M/1 {load}, to {100 * precision:g}%"} | row
    goals = [*(("n", n) for n in (10, 100, 1000)), ("precision", 1.0), ("precision", 0.25)]
    for (_, goal, _), scores in solve((score_bus_stop, goal, options.runs) for goal in goals).items():
        for metric, score in scores.items():
            yield {"case": "bus stop, {} = {:g}".format(*goal), "statistic": metric} | score.figures()


def summary(options: argparse.Namespace, solve: Solve) -> list[Row]:
    """Print the averages of the published means. Methods are set side by side on the cases that all got."""
    rows = [row for row in published() if row["suite"] == "means" and float(row["span"]) >= SHORTEST]
    at_95 = [row for row in rows if row["confidence"] == "0.95"]
    groups = {
        f"fastsim, {kind}, {level:.0%}": [
            row
            for row in rows
            if (row["method"], float(row["confidence"])) == ("fastsim", level) and row["case"] in names
        ]
        for level in LEVELS
        for kind, names in (("development", DEVELOPMENT), ("held out", HELD_OUT))
    }
    for method in METHODS:
        own = [row for row in at_95 if row["method"] == method and int(row["n"]) <= HELD_OUT_COMPARED]
        groups[f"{method}, up to {HELD_OUT_COMPARED:,}"] = own

    def averages(group: list[Row]) -> list[object]:
        long = [row for row in group if float(row["span"]) >= LONG]
        figures = ((group, "silent"), (long, "coverage"), (long, "warned"))
        width = np.median([float(row["width"] or "inf") for row in long])
        means = (f"{np.mean([float(row[name]) for row in own]):.1f}" for own, name in figures)
        return [len(group), *means, f"{width:.2f}"]

    headers = ["", "cases", "silent misses", "long: coverage", "warned", "width"]
    print_table("Averages", headers, ([name, *averages(group)] for name, group in groups.items()))
    return []


SUITES = {
    "stopping": stopping,
    "means": means,
    "quantiles": quantiles,
    "runs": several_runs,
    "warnings": warnings,
    "summary": summary,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    parser.add_argument(
        "--processes", nargs="+", choices=PROCESSES, default=[*DEVELOPMENT, *HELD_OUT], metavar="NAME"
    )
    parser.add_argument("--lengths", nargs="+", type=int, default=LENGTHS)
    main(SUITES, parser)
