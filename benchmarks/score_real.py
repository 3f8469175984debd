"""Score the word "reliable" on real timings, whose true means are unknown.

Neighbouring windows of one process should differ in 5% of the pairs in which both are reliable.
"""

import argparse
import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

import fastsim as fs

WINDOW = 1000
SETUP = "import hashlib, json, random, re; data = random.sample(range(10**6), 500); text = json.dumps(data)"
WORK = (
    "sorted(data)",
    "{x: x for x in data}",
    "json.loads(text)",
    "re.findall(r'[0-9]+', text)",
    "hashlib.sha256(text.encode() * 10).digest()",
    "sum(x * x % 7 for x in data)",
)


def timed(statement: str) -> np.ndarray:
    """In a new process, which loads nothing else."""
    timings = f"timeit.repeat({statement!r}, {SETUP!r}, number=1, repeat={5 * WINDOW})"
    printed = subprocess.check_output([sys.executable, "-c", f"import timeit; print(*{timings})"])
    return np.array(printed.split(), dtype=float)


def fresh_timings(processes: int) -> list[np.ndarray]:
    return [timed(statement) for statement in WORK * processes]


def differ(first: fs.Estimate, second: fs.Estimate) -> bool:
    lower, higher = sorted((first, second), key=float)
    return higher.value - lower.value > math.hypot(lower.high - lower.value, higher.value - higher.low)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="each with the timings of one process; by default new ones")
    parser.add_argument("--processes", type=int, default=40)
    parser.add_argument("--keep", metavar="FOLDER", type=Path, help="write the timings here")
    options, pairs = parser.parse_args(), []
    for number, timings in enumerate(
        list(map(np.loadtxt, options.files)) or fresh_timings(options.processes)
    ):
        if options.keep:
            np.savetxt(options.keep / f"{number}.txt", timings)
        windows = np.reshape(timings[: len(timings) // WINDOW * WINDOW], (-1, WINDOW))
        pairs += itertools.pairwise(fs.analyze(window).mean for window in windows)
    reliable = [pair for pair in pairs if all(mean.reliable for mean in pair)]
    differing = sum(itertools.starmap(differ, reliable))
    print(f"Of {len(pairs)} pairs, {len(reliable)} are reliable, and {differing} of those differ.")
