"""Seeded runs of a process, the scores of intervals on them, and the table that keeps those."""

import argparse
import csv
import dataclasses
import functools
import math
import multiprocessing
import os
import shelve
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import fastsim as fs
from processes import PROCESSES

SIMULATED = 10**5
TABLE = Path(__file__).resolve().parents[1] / "docs" / "coverage.csv"
KEYS = ("suite", "case", "n", "statistic", "method", "confidence")
FIGURES = ("runs", "span", "coverage", "warned", "silent", "width", "other", "other_value")

Task = tuple[Any, ...]  # a function and its arguments
Solve = Callable[[Iterable[Task]], dict[Task, Any]]
Row = dict[str, Any]  # by the names of KEYS and FIGURES
Suite = Callable[[argparse.Namespace, Solve], Iterable[Row]]


def generators(name: str, n: int, runs: int) -> Iterator[Generator]:
    """One for each run of a case. Every method sees the same runs."""
    return (np.random.default_rng([zlib.crc32(name.encode()), n, run]) for run in range(runs))


def oracle_width(name: str, n: int, runs: int) -> float:
    """3.92 times the standard deviation of the mean of n steady-state observations, by simulation."""
    process, means = PROCESSES[name], []
    if n > SIMULATED >= 250 * process.slowest:  # the square-root law then holds to 0.2%
        return oracle_width(name, SIMULATED, runs) * (SIMULATED / n) ** 0.5
    for rng in generators(name, n, runs):
        values, times = (process.steady or process.draw)(rng, n)
        means.append(values.mean() if times is None else np.average(values[:-1], weights=np.diff(times)))
    return 3.92 * float(np.sqrt(np.mean((np.array(means) - process.mean) ** 2)))


@dataclass(frozen=True)
class Score:
    coverage: float
    warned: float
    silent: float  # the interval missed, and there was no warning
    width: float  # the median

    @classmethod
    def of(cls, intervals: Sequence[tuple[float, float, bool]], truth: float) -> "Score":
        low, high, warned = np.array(intervals, dtype=float).T
        held = (low <= truth) & (truth <= high)
        widths = np.where(np.isnan(high - low), np.inf, high - low)
        return cls(
            held.mean(),
            warned.mean(),
            np.mean(~held & (warned == 0)),
            np.quantile(widths, 0.5, method="lower"),
        )

    @classmethod
    def of_estimates(
        cls, estimates: Iterable[fs.Estimate], truth: float, oracle: float | None = None
    ) -> "Score":
        """The width is over that of the `oracle`, by default 3.92 times the estimates' own error."""
        listed = list(estimates)
        score = cls.of([(e.low, e.high, not e.reliable) for e in listed], truth)
        error = math.sqrt(np.mean([(e.value - truth) ** 2 for e in listed]))
        return score.over(oracle or 3.92 * error)

    def over(self, oracle: float) -> "Score":
        return dataclasses.replace(self, width=self.width / oracle if oracle else math.nan)

    def figures(self) -> Row:
        shares = {name: percent(getattr(self, name)) for name in ("coverage", "warned", "silent")}
        return shares | {"width": f"{self.width:.3f}" if math.isfinite(self.width) else ""}


def other(name: str, value: object) -> Row:
    """A figure that only some suites have."""
    return {"other": name, "other_value": value}


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n## {title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def perform(task: Task) -> tuple[Task, Any]:
    return task, task[0](*task[1:])


def solve_all(store: Any, tasks: Iterable[Task]) -> dict[Task, Any]:
    """On every core. `store` keeps the finished ones."""
    keys = {task: repr((task[0].__name__, *task[1:])) for task in tasks}
    os.environ.update(FASTSIM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # the processes fill the cores
    with multiprocessing.get_context("spawn").Pool() as pool:
        for task, result in pool.imap_unordered(perform, [task for task in keys if keys[task] not in store]):
            store[keys[task]] = result
    return {task: store[key] for task, key in keys.items()}


def published() -> list[Row]:
    with TABLE.open(newline="") as file:
        return list(csv.DictReader(file))


def publish(rows: Sequence[Row]) -> None:
    """Each replaces any row of the table for the same case."""
    by_case = {tuple(str(row.get(key, "")) for key in KEYS): row for row in (*published(), *rows)}
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, (*KEYS, *FIGURES), lineterminator="\n")
        writer.writeheader()
        writer.writerows(by_case.values())


def main(suites: Mapping[str, Suite], parser: argparse.ArgumentParser | None = None) -> None:
    parser = parser or argparse.ArgumentParser()
    parser.add_argument("--suites", nargs="+", choices=suites, default=list(suites))
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--resume", metavar="FILE", help="keep finished cases here, and reuse them")
    parser.add_argument("--publish", action="store_true", help="write the rows into docs/coverage.csv")
    options = parser.parse_args()
    with shelve.open(options.resume) if options.resume else shelve.Shelf({}) as store:
        for suite in options.suites:
            own = {"suite": suite, "method": "fastsim", "confidence": 0.95, "runs": options.runs}
            rows = [own | row for row in suites[suite](options, functools.partial(solve_all, store))]
            used = [key for key in (*KEYS[1:], *FIGURES) if any(key in row for row in rows)]
            if rows:
                print_table(suite, used, ([row.get(key, "") for key in used] for row in rows))
            if options.publish:
                publish(rows)
