"""Shortfalls, paired quantiles and rare events, as Markdown."""

import argparse

import numpy as np
from scipy import stats

import fastsim as fs
import overflows
from processes import PROCESSES
from scoring import generators, print_table, solve_all

NORMAL_ES99 = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
SHORTFALLS = {  # by process and length
    ("AR(1) 0.9", 10**4): NORMAL_ES99,
    ("AR(1) 0.9", 10**5): NORMAL_ES99,
    ("M/M/1 0.5", 10**4): np.log(50) + 1,
    ("M/M/1 0.5", 10**5): np.log(50) + 1,
    ("M/M/1 0.8", 10**5): 5 * (np.log(80) + 1),
    ("M/M/1 0.8", 10**6): 5 * (np.log(80) + 1),
    ("M/M/1 0.9", 10**6): 10 * (np.log(90) + 1),
}
PAIRS = {"One run of 1e6": (10**6, 1), "One run of 1e5": (10**5, 1), "10 runs of 1e5": (10**5, 10)}


def figures(estimates, truth):
    """The coverage, the share that is warned of, the silent misses, and the width over an oracle's."""
    holds = np.array([each.low <= truth <= each.high for each in estimates])
    reliable = np.array([each.reliable for each in estimates])
    width = (
        np.median([each.half_width for each in estimates]) / 1.96 / np.std([each.value for each in estimates])
    )
    return [*(f"{np.mean(own):.1%}" for own in (holds, ~reliable, ~holds & reliable)), f"{width:.2f}"]


def shortfall(name, n, runs):
    traces = (PROCESSES[name].draw(rng, n)[0] for rng in generators(f"shortfall, {name}", n, runs))
    truth = SHORTFALLS[name, n] * (2 if name == "M/M/1 0.5" else 1)
    return figures([fs.analyze(x, shortfalls=0.99).shortfalls[0.99] for x in traces], truth)


def paired(name, runs):
    """M/M/1 at 0.8, with service 2% faster."""
    (n, replications), rates, gaps, shares = PAIRS[name], [1.0, 1.02], [], []
    options = {"replications": replications, "metrics": "wait", "quantiles": 0.99, "progress": False}
    for seed in range(runs):
        found = fs.sweep(
            fs.models.MM1, {"arrival_rate": [0.8], "service_rate": rates}, n, seed=seed, **options
        )
        gaps.append(found.compare(*found, statistic="p99").difference)
        shares.append(gaps[-1].half_width / found[0.8, 1.0]["wait"].quantiles[0.99].half_width)
    before, after = (np.log(80 / rate) / (rate - 0.8) for rate in rates)
    return [*figures(gaps, after - before), f"{np.median(shares):.2f}"]


def overflow(case, runs):
    step = overflows.tandem(*case[:2])
    found = [fs.rare_event(step, [1, 0], case[2], relative_precision=0.2, seed=seed) for seed in range(runs)]
    steps = [f"{own([each.steps for each in found]):.1e}" for own in (np.median, np.max)]
    return [*figures([each.probability for each in found], overflows.exact(*case)), *steps]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--suites", nargs="+", default=["shortfall", "paired", "overflow"])
    options, heads = parser.parse_args(), ["Covers", "Warned", "Silent", "Width"]
    suites = {
        "shortfall": ("es99", shortfall, list(SHORTFALLS), []),
        "paired": ("The paired difference of p99", paired, [(name,) for name in PAIRS], ["Of p99's own"]),
        "overflow": (
            "Overflows, to 20%",
            overflow,
            [(case,) for case in overflows.CASES],
            ["Steps", "At most"],
        ),
    }
    for title, work, cases, more in map(suites.get, options.suites):
        solved = solve_all({}, ((work, *case, options.runs) for case in cases))
        rows = [[", ".join(map(str, case)), *solved[(work, *case, options.runs)]] for case in cases]
        print_table(title, ["Case", *heads, *more], rows)
