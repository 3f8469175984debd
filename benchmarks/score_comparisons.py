"""Error rates of comparisons, by simulation, as Markdown."""

import argparse
import itertools

import numpy as np
from scipy import signal

import fastsim as fs
from scoring import generators, percent, print_table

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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    family_wise(parser.parse_args().runs)
