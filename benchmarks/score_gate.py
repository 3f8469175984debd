"""Error rates of the gate and of `bench`, on simulated machines."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from fastsim.benchmarking.gate import judged
from fastsim.benchmarking.interleaving import Tournament, play
from fastsim.benchmarking.matching import Measured, across_files
from fastsim.benchmarking.preferences import Preferences
from fastsim.benchmarking.timers import TIME_SERIES, Reading, Timer
from fastsim.inputs.assumptions import Assumptions
from fastsim.inputs.sources import Piece, Streamed
from fastsim.passes.over_runs import RunInput, analyzed
from fastsim.passes.plan import AnalysisOptions
from fastsim.results.table import SeriesInfo
from processes import Floats, ar1_values
from scoring import Row, Solve, generators, main, other, percent

BENCHMARKS, ITERATIONS, MARGIN = 20, 10, 0.02
SLOWDOWNS = (1.1, 1.25, 2.0)


def draw_benchmark(rng: Generator, forks: int) -> Floats:
    """Iterations of the same code in each fork, as uneven as in a public set of 586 JMH benchmarks.

    There, forks differ by 0.5, 2, 8 and 24% at the 10th, 50th, 90th and 99th percentile, which is lognormal.
    Here they have two modes in a fifth of the benchmarks, and heavy tails in 15%.
    """
    variation, kind, levels = 0.02 * math.exp(1.08 * rng.normal()), rng.random(), rng.normal(size=forks)
    if kind < 0.2:
        share = rng.uniform(0.1, 0.5)
        levels = 0.2 * levels + 0.98 * ((rng.random(forks) < share) - share) / math.sqrt(share * (1 - share))
    elif kind < 0.35:
        levels = rng.standard_t(3, forks) / 1.5
    noise = np.array([ar1_values(rng, ITERATIONS, 0.5) for _ in range(forks)])
    return np.exp(variation * (0.95 * levels[:, np.newaxis] + 0.6 * noise))


def measured(suite: list[Floats]) -> Measured:
    """As the command analyses a benchmark file."""

    def process(x: Floats) -> RunInput:
        trace = Streamed(lambda: iter([Piece(x)]))
        trace.assumptions = Assumptions("iterations")
        return RunInput(trace)

    analyses = {
        str(i): analyzed(list(map(process, forks)), AnalysisOptions()) for i, forks in enumerate(suite)
    }
    return Measured("", analyses, dict.fromkeys(analyses, SeriesInfo("s", False)), {})


def score_gate(forks: int, runs: int) -> list[float]:
    """The share of suites that fail on the same code, and of benchmarks in which each slowdown is found."""
    found = []
    for rng in generators("gate", forks, runs):
        suite = [draw_benchmark(rng, 2 * forks) for _ in range(BENCHMARKS)]
        old, new = measured([x[:forks] for x in suite]), measured([x[forks:] for x in suite])
        changes = judged("", across_files(old, [new], {}), 0.95, Preferences(MARGIN)).changes
        # A slowdown multiplies a ratio and its ends, and changes nothing else.
        lows = np.array([change.comparison.ratio.low for change in changes])
        failed = any(change.regression for change in changes)
        found.append([failed, *(np.mean(factor * lows > 1 + MARGIN) for factor in SLOWDOWNS)])
    return np.mean(found, axis=0).tolist()


def gate(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    figures = ["suites failed on the same code", "10% found", "25% found", "2x found"]
    for (_, forks, _), rates in solve((score_gate, forks, options.runs) for forks in (1, 2, 3, 5)).items():
        for figure, rate in zip(figures, rates, strict=True):
            yield {"case": f"{forks} fork(s) a side", "statistic": figure} | other("percent", percent(rate))


class Machine:
    """Each timing takes one tick. Its speed may drift, and a load may come and go."""

    def __init__(self, rng: Generator, kind: str, ticks: int) -> None:
        self.logs, self.tick = 0.03 * rng.standard_normal(ticks + 8), 0
        if "drift" in kind:
            self.logs += np.cumsum(0.01 * rng.standard_normal(ticks + 8))
        if "bursts" in kind:
            loaded = np.cumsum(rng.random(ticks + 8) < 0.03) % 2
            self.logs += loaded * (0.5 + 0.2 * rng.standard_normal(ticks + 8))

    def timer(self, factor: float) -> Timer:
        def timed(round_number: int) -> dict[str, Reading]:
            self.tick += 1
            return {TIME_SERIES: Reading(factor * math.exp(self.logs[self.tick]))}

        return timed


def bench_once(
    rng: Generator, kind: str, factor: float, margin: float, ticks: int = 800
) -> tuple[str, int, bool]:
    """The verdict, the rounds, and whether a paired t test after every round would have found a change."""
    machine, tournament = Machine(rng, kind, ticks), Tournament(["old", "new"], Preferences(margin), 0.95)
    timers = {"old": machine.timer(1.0), "new": machine.timer(factor)}
    stop = play(tournament, timers, ticks, rng, lambda spent: None, lambda: machine.tick)
    gaps = tournament.pairs[0].gaps(in_blocks=False)
    n = np.arange(1, len(gaps) + 1)[4:]
    means, squares = np.cumsum(gaps)[4:] / n, np.cumsum(gaps**2)[4:] / n
    peeked = np.any(np.abs(means) > stats.t.ppf(0.975, n - 1) * np.sqrt((squares - means**2) / (n - 1)))
    return tournament.changes(stop).changes[0].comparison.verdict, tournament.rounds, bool(peeked)


def score_bench(kind: str, runs: int) -> list[Any]:
    same = [bench_once(rng, kind, 1.0, 0.0) for rng in generators(kind, 0, runs)]
    slower = [bench_once(rng, kind, 1.05, MARGIN) for rng in generators(kind, 5, runs)]
    return [
        percent(np.mean([verdict != "undecided" for verdict, _, _ in same])),
        percent(np.mean([peeked for _, _, peeked in same])),
        percent(np.mean([verdict == "higher" for verdict, _, _ in slower])),
        round(np.median([rounds for _, rounds, _ in slower])),
    ]


def rounds(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
    """`bench`, within 400 rounds."""
    figures = {
        "false findings, no margin": "percent",
        "false findings by peeking at a t test": "percent",
        "5% found beyond 2%": "percent",
        "rounds to find it": "median",
    }
    kinds = ("quiet", "drift", "bursts", "drift and bursts")
    for (_, kind, _), row in solve((score_bench, kind, options.runs) for kind in kinds).items():
        for (figure, unit), value in zip(figures.items(), row, strict=True):
            yield {"case": f"machine: {kind}", "statistic": figure} | other(unit, value)


if __name__ == "__main__":
    main({"gate": gate, "rounds": rounds})
