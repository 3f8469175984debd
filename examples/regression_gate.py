"""Benchmark fastsim twice with pytest-benchmark, slow one benchmark down, and see what the gate finds."""

import os
import subprocess
import sys

import numpy as np

import fastsim as fs

TRACE = np.random.default_rng(1).exponential(size=200_000)


def test_moments(benchmark):
    data = TRACE.tolist() if os.environ["SIDE"] == "new" else TRACE  # a list must be converted first
    assert benchmark(lambda: fs.Moments().update(data).mean) > 0


def test_analyze(benchmark):
    assert benchmark(fs.analyze, TRACE).n == len(TRACE)


if __name__ == "__main__":
    for side in ("old", "new"):
        os.makedirs(side, exist_ok=True)
        for run in range(4):  # several processes, so that the interval includes their variation
            line = ["pytest", __file__, "--benchmark-warmup=on", "--benchmark-max-time=0.2"]
            line += [f"--benchmark-json={side}/{run}.json", "-p", "no:cacheprovider"]
            environment = os.environ | {"SIDE": side}
            subprocess.run([sys.executable, "-m", *line], env=environment, capture_output=True, check=True)
    gate = subprocess.run(
        [sys.executable, "-m", "fastsim", "compare", "old", "new", "--fail-on-regression", "2%"]
    )
    print("exit status:", gate.returncode)
