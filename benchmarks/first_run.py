"""The CPU time of a first `fastsim analyze`, with nothing compiled yet, beside that of an earlier commit."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fastsim as fs
from scoring import print_table

ROOT = Path(__file__).parents[1]
ROUNDS = 3
WORK = {"A mean": (), "A mean and a quantile": ("--quantiles", "0.99")}


def cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def first_and_second(tree: Path, trace: Path, options: tuple[str, ...]) -> list[float]:
    """CPU seconds from start to exit, of two runs that share a new cache."""
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        search_path = os.pathsep.join(map(str, (tree, tree / "kernels")))
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": search_path}
        line = [sys.executable, "-m", "fastsim", "analyze", str(trace), *options]
        for _ in range(2):
            start = cpu_seconds()
            subprocess.run(line, cwd=tree, env=environment, capture_output=True, check=True)
            seconds.append(cpu_seconds() - start)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the commit to compare with")
    commit = parser.parse_args().commit
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive, earlier, trace = Path(folder, "old.zip"), Path(folder, "old"), Path(folder, "waits.npy")
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, earlier)
        fs.simulate(fs.models.MM1(), 10**7, metrics="wait", seed=1, out=trace, progress=False)
        for work, options in WORK.items():
            rounds = []
            for _ in range(ROUNDS):
                first, second = first_and_second(ROOT, trace, options)
                old_first, old_second = first_and_second(earlier, trace, options)
                rounds.append((first, second, first / old_first, (first - second) / (old_first - old_second)))
            rows.append([work, *(f"{figure:.2f}" for figure in np.median(rounds, axis=0))])
    heads = ["Work", "Seconds, first run", "Second run", f"Times as long as {commit}", "Compiling alone"]
    print_table("The first run", heads, rows)


if __name__ == "__main__":
    main()
