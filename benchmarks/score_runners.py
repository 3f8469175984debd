"""`bench` beside hyperfine and pytest-benchmark, under a load that comes and goes. Prints Markdown."""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

import fastsim as fs
from scoring import print_table

MARGIN, SLOWDOWN, BUDGET = 0.02, 1.05, 4.0
STEPS = 200_000  # of a loop, which takes some milliseconds
LOAD = """
import random, time
random.seed(1)
while True:
    time.sleep(random.expovariate(2))
    until = time.monotonic() + random.expovariate(2)
    while time.monotonic() < until:
        pass
"""
TESTS = """
import pytest

@pytest.mark.parametrize("side", [0, 1])
def test_sum(benchmark, side):
    benchmark(lambda: sum(range({steps}[side])))
"""

# A change beyond the margin was found; it was a slowdown; the seconds of timing.
Finding = tuple[bool, bool, float]


@contextlib.contextmanager
def load() -> Iterator[None]:
    """On the one core that everything here then shares: busy and idle for half a second each, on average."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    child = subprocess.Popen([sys.executable, "-c", LOAD])
    try:
        yield
    finally:
        child.kill()
        child.wait()


def command(steps: int) -> str:
    return f"awk 'BEGIN {{ for (i = 0; i < {steps}; i++) s += i }}'"


def by_welch(old: Sequence[float], new: Sequence[float]) -> tuple[bool, bool]:
    """The peers give no verdict, so their times get Welch's test against the same margin."""
    slower = stats.ttest_ind(new, np.multiply(old, 1 + MARGIN), equal_var=False, alternative="greater")
    faster = stats.ttest_ind(new, np.multiply(old, 1 - MARGIN), equal_var=False, alternative="less")
    return min(slower.pvalue, faster.pvalue) < 0.025, slower.pvalue < 0.025


def by_bench(old: object, new: object) -> Finding:
    start = time.monotonic()
    verdict = fs.bench({"old": old, "new": new}, relative_margin=MARGIN, budget=BUDGET, progress=False)[
        "new"
    ].verdict
    return verdict in ("higher", "lower"), verdict == "higher", time.monotonic() - start


def by_hyperfine(steps: tuple[int, int], out: Path) -> Finding:
    """As many runs as fill about half of bench's budget."""
    line = ["hyperfine", "-N", "--warmup", "1", "--runs", "80", "--export-json", out, *map(command, steps)]
    subprocess.run(line, check=True, capture_output=True)
    old, new = (result["times"] for result in json.loads(out.read_text())["results"])
    return *by_welch(old, new), sum(old) + sum(new)


def by_pytest_benchmark(steps: tuple[int, int], out: Path) -> Finding:
    """With its defaults."""
    (tests := out.with_name("test_sum.py")).write_text(TESTS.format(steps=steps))
    line = [sys.executable, "-m", "pytest", "-p", "pytest_benchmark.plugin", tests, f"--benchmark-json={out}"]
    subprocess.run(
        line,
        check=True,
        capture_output=True,
        cwd=out.parent,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
    )
    old, new = (entry["stats"]["data"] for entry in json.loads(out.read_text())["benchmarks"])
    return *by_welch(old, new), sum(old) + sum(new)


RUNNERS: dict[str, Callable[[tuple[int, int], Path], Finding]] = {
    "fastsim bench, commands": lambda steps, out: by_bench(*map(command, steps)),
    "hyperfine": by_hyperfine,
    "fs.bench, functions": lambda steps, out: by_bench(*(lambda n=n: sum(range(n)) for n in steps)),
    "pytest-benchmark": by_pytest_benchmark,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    trials, rows = parser.parse_args().trials, []
    by_bench(int, lambda: sum(range(99)))  # loads the kernels
    with load(), tempfile.TemporaryDirectory() as folder:
        for name, run in RUNNERS.items():
            same, slower = (
                [run((STEPS, round(factor * STEPS)), Path(folder, "out.json")) for _ in range(trials)]
                for factor in (1, SLOWDOWN)
            )
            seconds = [took for _, is_slower, took in slower if is_slower]
            false, wrong_way = (
                sum(found for found, _, _ in same),
                sum(found and not up for found, up, _ in slower),
            )
            rows.append(
                [name, false, len(seconds), wrong_way, f"{np.median(seconds):.1f}" if seconds else ""]
            )
    headers = ["runner", "false findings", "5% slowdown found", "called faster", "median seconds to find it"]
    print_table(f"Of {trials} trials each", headers, rows)
