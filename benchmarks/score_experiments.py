"""Control variates, the choice of the best, and workers: their tables in docs/coverage.md and performance.md.

Run it with nothing else running, since it also times.
"""

import argparse
import functools
import runpy
import time
from pathlib import Path

import numpy as np

import fastsim as fs
from fastsim.models import MG1, MM1, Deterministic, Exponential, GGc, Lognormal
from selection_cases import inventory_designs, normal_designs

QUEUES = {
    "M/M/1 at 0.9": (MM1(), 0.003),
    "M/M/4 at 0.9": (GGc(Exponential(1 / 3.6), Exponential(1), 4), 0.003),
    "M/D/1 at 0.9": (MG1(0.9, Deterministic(1)), 0.003),
    "M/G/1 at 0.9, lognormal of CV 2": (MG1(0.9, Lognormal(1, 2)), 0.003),
    "M/M/1 at 0.5": (MM1(0.5), 0.003),
    "M/M/4 at 0.5": (GGc(Exponential(1 / 2), Exponential(1), 4), 0.02),
    "M/M/1 at 0.9, loosely": (MM1(), 0.05),
}
PLAIN_RUNS = 3  # they take up to seconds each


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def controls(runs):
    header("Queue", "Precision", "Covered", "Steps", "Times fewer", "Seconds", "Without controls")
    for name, (model, precision) in QUEUES.items():
        run = functools.partial(
            fs.simulate, model, relative_precision=precision, metrics="wait", progress=False
        )
        ours = [timed(functools.partial(run, seed=seed, method="control_variates")) for seed in range(runs)]
        plain = [timed(functools.partial(run, seed=seed)) for seed in range(PLAIN_RUNS)]
        means, truth = [result["wait"].mean for result, _ in ours], model.exact()["wait"]
        steps, plain_steps = (np.median([result.n for result, _ in side]) for side in (ours, plain))
        row(
            name,
            f"{precision:.1%}",
            f"{np.mean([mean.low < truth < mean.high for mean in means]):.1%}",
            f"{steps:,.0f}",
            f"{plain_steps / steps:,.0f}",
            *(f"{np.median([seconds for _, seconds in side]):.2f}" for side in (ours, plain)),
        )


def selection(runs):
    lead = 24**-0.5
    cases = {
        f"{k} normal designs, the best ahead by the indifference": (
            normal_designs([0] + [lead] * (k - 1), [1] * k),
            lead,
            0,
        )
        for k in (2, 5, 10)
    }
    cases["5, with standard deviations from 2 down to 0.25"] = (
        normal_designs([0] + [0.4] * 4, [2, 1.5, 1, 0.5, 0.25]),
        0.4,
        0,
    )
    cases["Koenig and Law's five inventory policies, indifference 1"] = inventory_designs(), 1, (20, 80)
    header("Designs", "Chose the best", "Runs in all")
    for name, (designs, indifference, best) in cases.items():
        choices = [
            fs.select_best(designs, best="lowest", indifference=indifference, seed=seed, progress=False)
            for seed in range(runs)
        ]
        spent = np.mean([sum(choice.runs.values()) for choice in choices])
        row(name, f"{np.mean([choice.best == best for choice in choices]):.1%}", f"{spent:,.0f}")


def plain_python_queue(rng):
    wait = total = 0.0
    for _ in range(100_000):
        wait = max(0.0, wait + rng.exponential(0.8) - rng.exponential(1.0))
        total += wait
    return total / 100_000


def workers(_):
    clinic = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "clinic.py"))["day"]
    header("Model", "Replications", "Seconds", "Times as fast on two workers, their start included")
    for name, model, n in (
        ("A queue in plain Python", plain_python_queue, 60),
        ("The SimPy clinic", clinic, 3000),
    ):
        run = functools.partial(fs.simulate, model, n, seed=1, progress=False)
        rounds = np.array([[timed(functools.partial(run, workers=k))[1] for k in (1, 2)] for _ in range(3)])
        row(name, f"{n:,}", f"{np.median(rounds[:, 0]):.1f}", f"{np.median(rounds[:, 0] / rounds[:, 1]):.2f}")


if __name__ == "__main__":
    suites = {suite.__name__: suite for suite in (controls, selection, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--suites", nargs="+", choices=suites, default=list(suites))
    options = parser.parse_args()
    for name in options.suites:
        suites[name](options.runs)
