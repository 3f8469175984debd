"""Score variances, functions of means and control variates beside pyerrors."""

import argparse
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.random import Generator

import fastsim as fs
from processes import Floats, ar1_values, lindley
from scoring import Row, Score, Solve, generators, main

SIDE, BETA = 4, math.log(1 + math.sqrt(2)) / 2  # of the periodic Ising model, at the critical temperature
SITES = SIDE * SIDE


@numba.njit
def ising(rng: Generator, sweeps: int) -> tuple[Floats, Floats]:
    """Energy and magnetisation per site, by Metropolis' rule at random sites, from all spins up."""
    spins, energy, energies, magnets = np.ones((SIDE, SIDE)), -2.0 * SITES, np.empty(sweeps), np.empty(sweeps)
    for sweep in range(sweeps):
        for _ in range(SITES):
            i, j = divmod(int(rng.random() * SITES), SIDE)
            around = spins[i - 1, j] + spins[(i + 1) % SIDE, j] + spins[i, j - 1] + spins[i, (j + 1) % SIDE]
            if rng.random() < math.exp(-2 * BETA * spins[i, j] * around):
                energy += 2 * spins[i, j] * around
                spins[i, j] *= -1
        energies[sweep], magnets[sweep] = energy / SITES, spins.mean()
    return energies, magnets


def ising_table(rng: Generator, n: int) -> dict[str, Floats]:
    e, m = ising(rng, n)
    return {"e": e, "e2": e * e, "m2": m * m, "m4": m**4}


def ar1_table(rng: Generator, n: int) -> dict[str, Floats]:
    x = ar1_values(rng, n, 0.9)
    return {"x": x, "x2": x * x}


def delayed_table(rng: Generator, n: int) -> dict[str, Floats]:
    """The output follows the input 50 steps later, so their correlation at lag 0 is nearly 0."""
    load = 10 + ar1_values(rng, n + 50, 0.9)
    return {"in": load[50:], "out": 0.5 * load[:-50] + 0.3 * rng.standard_normal(n)}


def queue_table(rng: Generator, n: int) -> dict[str, Floats]:
    """M/M/1 at 0.8, whose mean wait is 4."""
    service, gap = rng.exponential(1.0, n), rng.exponential(1.25, n)
    return {"wait": lindley(service - gap, 0.0), "service": service, "gap": gap}


class Case(NamedTuple):
    table: Callable[[Generator, int], dict[str, Floats]]
    truth: float
    function: Callable[[Any], Any] | None  # of the means, if pyerrors can take it
    ours: Callable[[fs.TableAnalysis], fs.Estimate] | None = None  # by default `derive`


CASES = {
    "AR(1) 0.9: variance": Case(ar1_table, 1.0, lambda m: m["x2"] - m["x"] ** 2, lambda t: t["x"].variance),
    "Ising: heat capacity": Case(ising_table, 0.7832668, lambda m: SITES * BETA**2 * (m["e2"] - m["e"] ** 2)),
    "Ising: Binder cumulant": Case(ising_table, 0.6171993, lambda m: 1 - m["m4"] / (3 * m["m2"] ** 2)),
    "ratio with a delay": Case(delayed_table, 0.5, lambda m: m["out"] / m["in"]),
    "M/M/1 0.8: Little's law": Case(queue_table, 3.2, lambda m: m["wait"] / m["gap"]),
    "M/M/1 0.8: variance": Case(queue_table, 24.0, None, lambda t: t["wait"].variance),
    "M/M/1 0.8: controlled": Case(
        queue_table, 4.0, None, lambda t: t.controlled("wait", {"service": 1, "gap": 1.25})
    ),
    "delay: controlled": Case(delayed_table, 5.0, None, lambda t: t.controlled("out", {"in": 10})),
}
LENGTHS = (10**4, 10**5)


def by_pyerrors(table: dict[str, Floats], function: Callable[[Any], Any]) -> tuple[float, float, bool]:
    """The Gamma method with its automatic window. It cuts no warm-up, and gives no warning."""
    import pyerrors

    found = function({name: pyerrors.Obs([values], ["run"]) for name, values in table.items()})
    found.gamma_method()
    return found.value - 1.96 * found.dvalue, found.value + 1.96 * found.dvalue, False


def score_case(name: str, n: int, runs: int, with_peer: bool = True) -> list[Score]:
    case, ours, theirs, values = CASES[name], [], [], []
    for rng in generators(name, n, runs):
        analysed = fs.analyze_table(table := case.table(rng, n))
        estimate = case.ours(analysed) if case.ours else analysed.derive(case.function)
        ours.append((estimate.low, estimate.high, not estimate.reliable))
        values.append(estimate.value)
        if with_peer and case.function:
            theirs.append(by_pyerrors(table, case.function))
    oracle = 3.92 * np.sqrt(np.mean((np.array(values) - case.truth) ** 2))
    scores = (Score.of(intervals, case.truth) for intervals in (ours, theirs) if intervals)
    return [score.over(oracle) for score in scores]


def functions(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    solved = solve((score_case, name, n, options.runs) for name in CASES for n in LENGTHS)
    for (_, name, n, _), scores in solved.items():
        for method, score in zip(("fastsim", "pyerrors"), scores, strict=False):
            yield {"case": name, "n": n, "method": method} | score.figures()


if __name__ == "__main__":
    main({"functions": functions})
