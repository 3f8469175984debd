"""Seeded runs of a process, and the scores of intervals on them."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from processes import PROCESSES

SIMULATED = 10**5


def generators(name: str, n: int, runs: int) -> Iterator[Generator]:
    """One for each run of a cell. Every method sees the same runs."""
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
