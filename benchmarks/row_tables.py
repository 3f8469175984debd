"""Tables for the checks of what rows are: healthy ones with unrelated labels, and ones that are no trace."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from processes import PROCESSES, Floats, ar1_values

Table = dict[str, Any]
Draw = Callable[[Generator, int], Table]


def named(codes: Any) -> list[str]:
    return [f"k{code}" for code in codes]


def healthy_columns(rng: Generator, n: int) -> Table:
    return {
        "level": ar1_values(rng, n, 0.8).round(2),
        "wait": PROCESSES["M/M/1 0.5"].draw(rng, n)[0].round(3),
        "latency": rng.lognormal(2, 0.7, n).round(1),
        "count": rng.poisson(3, n),
        "lost": (rng.random(n) < 0.3).astype(int),
    }


def beside(labels: Draw) -> Draw:
    return lambda rng, n: labels(rng, n) | healthy_columns(rng, n)


def mix_of_pages(rng: Generator, n: int) -> Table:
    pages = rng.integers(0, 3, n)
    return {"page": named(pages), "ms": rng.lognormal(2 + pages, 0.3).round(1)}


def modulated(rng: Generator, n: int) -> Table:
    """The state lasts for a random time, and explains the values."""
    state = np.cumsum(rng.random(n) < 0.2) % 2
    return {"mode": named(state), "ms": rng.exponential(1 + 4 * state)}


COUNTERS = ("lot", "uptime")  # these columns are rightly called clocks
HEALTHY_TABLES: dict[str, Draw] = {
    "no labels": healthy_columns,
    "one column": lambda rng, n: {"ms": rng.normal(100, 3, n).round(1)},
    "labels at random": beside(
        lambda rng, n: {"a": named(rng.integers(0, 4, n)), "b": rng.integers(0, 2, n)}
    ),
    "labels in turns": beside(lambda rng, n: {"host": named(np.arange(n) % 3), "slot": np.arange(n) % 4}),
    "labels in blocks": beside(
        lambda rng, n: {"file": named(np.arange(n) * 3 // n), "lot": np.arange(n) // 10}
    ),
    "labels in blocks, beside slow series": lambda rng, n: {
        "file": named(np.arange(n) * 3 // n),
        "level": ar1_values(rng, n, 0.99),
        "wait": PROCESSES["M/M/1 0.8"].draw(rng, n)[0],
    },
    "a clock of an unknown name": beside(lambda rng, n: {"uptime": 5.0 * np.arange(n)}),
    "a name for each row": beside(lambda rng, n: {"who": named(rng.permutation(n))}),
    "a random mix that explains the values": mix_of_pages,
    "a random state that explains them": modulated,
}


def devices(missing: float = 0.0, shuffled: bool = False, count: int = 2) -> Draw:
    def draw(rng: Generator, n: int) -> Table:
        rounds = [rng.permutation(count) if shuffled else np.arange(count) for _ in range(n // count)]
        device = np.concatenate(rounds)[rng.random(n // count * count) >= missing]
        return {"device": named(device), "watts": rng.normal(110 + 140 * device, 20)}

    return draw


def stacked(rng: Generator, n: int) -> Table:
    which = np.arange(n) * 3 // n
    return {"what": named(which), "ns": rng.normal(100 * (1 + which), 5)}


def grid(rng: Generator, n: int) -> Table:
    settings = rng.permutation(
        list(itertools.product((1, 2, 4), (0.2, 0.5, 0.8, 0.9), range(max(n // 50, 1))))
    )
    servers, load, room = settings.T
    return {"servers": servers, "load": load, "room": room, "wait": rng.gamma(50, load / servers)}


def scan(rng: Generator, n: int) -> Table:
    size = rng.permutation(n)
    return {"size": size, "seconds": rng.normal(1 + size / n, 0.05)}


def histogram(rng: Generator, n: int) -> Table:
    counts, edges = np.histogram(rng.lognormal(3, 0.4, 100 * n), min(n, 50))
    return {"ms": edges[1:], "seen": counts}


def percentiles(rng: Generator, n: int) -> Table:
    ps = np.array([10, 25, 50, 75, 90, 99])
    return {"percentile": ps, "ms": np.percentile(rng.lognormal(3, 0.4, n), ps)}


def running_mean(values: Floats) -> Table:
    return {"x": np.cumsum(values) / np.arange(1, len(values) + 1)}


# With words of the cause that each should be given.
OTHER_TABLES: dict[str, tuple[Draw, str]] = {
    "2 devices in turns": (devices(), "take turns"),
    "with a fifth of the rows missing": (devices(0.2), "take turns"),
    "5 devices, in any order in each round": (devices(0.0, True, 5), "take turns"),
    "3 stacked benchmarks": (stacked, "in blocks"),
    "a shuffled grid": (grid, "another setting"),
    "a shuffled scan": (scan, "another setting"),
    "a histogram": (histogram, "histogram"),
    "percentiles": (percentiles, "percentiles"),
    "sorted values": (lambda rng, n: {"x": np.sort(rng.lognormal(3, 0.4, n))}, "sorted"),
    "a running total": (lambda rng, n: {"x": np.cumsum(rng.poisson(4, n))}, "running total"),
    "a running mean": (lambda rng, n: running_mean(rng.exponential(2, n)), "running mean"),
    "a running mean of waits": (lambda rng, n: running_mean(healthy_columns(rng, n)["wait"]), "running mean"),
}
