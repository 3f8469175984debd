"""Files in the page cache, and the start of the command."""

import functools
import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from fastsim.cli import main

TABLE = "Files", "row"
ROWS = 2**24
LEAST_SCRIPT = """
import numba, numpy, polars, scipy.special

@numba.njit(cache=True)
def total(x):
    return x.sum()

total(numpy.ones(9))
"""


@pytest.mark.parametrize("kind", ["CSV", "CSV of whole numbers", "Parquet"])
def test_file(measure, waits, tmp_path, capsys, kind):
    frame, path = pl.DataFrame({"wait": waits[:ROWS], "other": waits[-ROWS:]}), tmp_path / "trace"
    frame = (100 * frame).cast(pl.Int64) if "whole" in kind else frame
    (frame.write_parquet if kind == "Parquet" else frame.write_csv)(path)
    scan = pl.scan_parquet if kind == "Parquet" else pl.scan_csv

    def ours():
        main(["analyze", str(path), "--json", "--warmup", "0"])
        return json.loads(capsys.readouterr().out)["series"][0]["mean"]["value"]

    peers = {"Polars streaming sum": lambda: scan(path).sum().collect(engine="streaming")}
    assert measure(f"{kind}, two columns", ROWS, ours, 15, peers=peers) == pytest.approx(frame["wait"].mean())
    path.unlink()


def test_start(measure, waits, tmp_path):
    np.savetxt(tmp_path / "small.csv", waits[:2000].reshape(2, -1).T, delimiter=",", header="a,b")
    (tmp_path / "least.py").write_text(LEAST_SCRIPT)

    def python(*line):
        return subprocess.run([sys.executable, *line], cwd=tmp_path, capture_output=True, check=True).stdout

    ours = functools.partial(python, "-m", "fastsim", "analyze", "small.csv")
    peers = {"imports and one cached kernel": lambda: python("least.py")}
    assert b"1,000" in measure("The command on 1,000 rows, start to exit", 1000, ours, 11, peers=peers)
