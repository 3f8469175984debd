"""How speed is measured, and the tables of docs/performance.md that are printed afterwards."""

import itertools
import platform
import re
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numba
import numpy as np
import pytest

import fastsim as fs
from fastsim.runtime.threads import thread_count
from processes import PROCESSES

PACKAGES = "NumPy Numba Polars DuckDB statsmodels river ArviZ emcee pymbar pyblock SimPy Ciw cimba"
WITH_BLAS = ("NumPy", "statsmodels", "ArviZ", "emcee", "pymbar", "pyblock")


@pytest.fixture(scope="session")
def waits():
    """1 GiB from M/M/1 at 0.9: correlated, skewed, and a cycle every ten observations."""
    return PROCESSES["M/M/1 0.9"].draw(np.random.default_rng(1), 2**27)[0]


@numba.njit(nogil=True, fastmath=True)
def vector_sum(x):
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total


@pytest.fixture
def measure(benchmark, request):
    """A shared machine's speed drifts, so the yardsticks are timed again before every round.

    A ratio is the median of those of the rounds.

    A slow peer is a pair of a function and the smaller number of values that it takes.
    """

    def run(name, n, work, rounds=7, reads=(), peers=None, threads=None):
        fs.set_threads(threads)
        request.addfinalizer(lambda: fs.set_threads(None))
        parts = [part for x in reads for part in np.array_split(x, thread_count())]
        yardsticks = {
            key: peer if isinstance(peer, tuple) else (peer, n) for key, peer in (peers or {}).items()
        }
        if reads:
            yardsticks["read limit"] = lambda: sum(pool.map(vector_sum, parts)), n
        each = {key: [] for key in yardsticks}

        def time_yardsticks():
            for key, (yardstick, size) in yardsticks.items():
                each[key].append(timeit.timeit(yardstick, number=1) / size)
                if key.startswith(WITH_BLAS) and size > 10**5:
                    time.sleep(0.2)  # BLAS threads spin on after a call, and would take the next one's cores

        with ThreadPoolExecutor(thread_count()) as pool:
            result = benchmark.pedantic(work, setup=time_yardsticks, rounds=rounds, warmup_rounds=1)
        ours = np.array(benchmark.stats.stats.data) / n
        beside = {key: float(np.median(seconds[1:] / ours)) for key, seconds in each.items()}
        benchmark.extra_info.update(name=name, n=n, beside=beside, table=request.module.TABLE)
        return result

    return run


def processor():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    return (name[1] if name else platform.machine()) + (" with AVX-512" if "avx512f" in info else "")


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def cells(run):
    info, beside = run.extra_info, dict(run.extra_info["beside"])
    limit = f"{beside.pop('read limit'):.0%}" if "read limit" in beside else ""
    ratios = [f"**{peer} {figure(r)}**" if r < 1 else f"{peer} {figure(r)}" for peer, r in beside.items()]
    return info["name"], figure(1e9 * run.stats.median / info["n"]), limit, "; ".join(ratios)


def pytest_terminal_summary(terminalreporter, config):
    write = terminalreporter.write_line
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES.split())
    write(f"{thread_count()} cores of {processor()}. Python {platform.python_version()}, {packages}.")
    runs = filter(None, config._benchmarksession.benchmarks)
    for (title, unit), group in itertools.groupby(runs, lambda run: run.extra_info["table"]):
        rows = [("Work", f"ns a {unit}", "Share of the read limit", "Times as fast as"), ["---"] * 4]
        rows += map(cells, group)
        used = [any(column) for column in zip(*rows[2:], strict=True)]
        write(f"\n## {title}\n")
        for row in rows:
            write(f"| {' | '.join(itertools.compress(row, used))} |")
