"""No result mixes two versions of a file, hangs, or is lost to a stream that is closed."""

import contextlib
import gzip
import itertools
import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fastsim as fs
import tool_files
from fastsim.cli import reading
from test_formats import written

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
WRITERS = {
    "text": lambda x: pl.DataFrame({"x": x}).write_csv().encode(),
    "gzip": lambda x: gzip.compress(pl.DataFrame({"x": x}).write_csv().encode(), 1),
    "json lines": lambda x: pl.DataFrame({"x": x}).write_ndjson().encode(),
    "npy": lambda x: written(lambda file: np.save(file, x.view([("x", float)]))),
    "npz": lambda x: written(lambda file: np.savez(file, x=x)),
    "parquet": lambda x: written(pl.DataFrame({"x": x}).write_parquet),
    "arrow": lambda x: written(pl.DataFrame({"x": x}).write_ipc),
    "arrow stream": lambda x: written(pl.DataFrame({"x": x}).write_ipc_stream),
    "hdf5": lambda x: tool_files.hdf5(lambda file: file.create_dataset("x", data=x)),
}


@pytest.mark.parametrize("n", [100, 50_000])
@pytest.mark.parametrize("how", ["replaced", "rewritten"])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_changes_is_refused(tmp_path, rng, kind, how, n):
    (path := tmp_path / "file").write_bytes(WRITERS[kind](rng.random(n)))
    trace = fs.read(path)["x"]
    (target := path if how == "rewritten" else tmp_path / "new").write_bytes(WRITERS[kind](5 + rng.random(n)))
    os.replace(target, path)
    with pytest.raises(ValueError, match="while it was being read"):
        fs.analyze(trace, quantiles=0.5)


def test_one_changed_number_in_a_large_file_is_noticed(tmp_path):
    np.save(path := tmp_path / "x.npy", np.ones(10**6))
    os.utime(path, (0, 0))
    trace = fs.read(path)["x"]
    with open(path, "r+b") as file:
        file.seek(100_000)
        file.write(bytes(8))
    with pytest.raises(ValueError, match="rewritten"):
        fs.analyze(trace)


@pytest.mark.parametrize("kind", ["text", "gzip", "json lines"])
def test_a_file_that_grows_gives_the_rows_that_it_had(tmp_path, rng, kind):
    x = rng.random(50_000)
    (path := tmp_path / "file").write_bytes(WRITERS[kind](x))
    trace = fs.read(path)["x"]
    with open(path, "ab") as file:
        file.write(WRITERS[kind](x + 5))
    assert fs.analyze(trace, warmup=0, quantiles=0.5).max == x.max()


@pytest.mark.slow
def test_every_flipped_bit_of_saved_state_is_refused_or_harmless(tmp_path):
    """A member outlasts zipfile's first read, so that its checksum is not met by chance."""
    path = tmp_path / "state"
    fs.Autocorrelation(1).update([1, 4, 2]).save(path)
    small = path.read_bytes()
    fs.Monitor().update(np.arange(900.0) % 7).save(path)
    large = path.read_bytes()
    shapes = [i for i in range(len(large)) if large.startswith(b"'shape': (", i)]
    for whole, places in (
        (small, range(len(small))),
        (large, [i + k for i in shapes for k in range(10, 20)]),
    ):
        path.write_bytes(whole)
        expected = pickle.dumps(fs.load(path))
        for place, bit in itertools.product(places, range(8)):
            path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
            with contextlib.suppress(ValueError):
                assert pickle.dumps(fs.load(path)) == expected, (place, bit)


@POSIX
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", ["text", "parquet"])
def test_forked_workers_give_the_result(tmp_path, rng, kind):
    x = rng.random(5000)
    (path := tmp_path / "file").write_bytes(WRITERS[kind](x))
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        found = fs.analyze(fs.read(path)["x"], warmup=0, quantiles=0.5, executor=pool)
        assert fs.analyze_table(path, warmup=0, executor=pool)["x"].mean.value == pytest.approx(x.mean())
    assert found.quantiles[0.5].value == np.quantile(x, 0.5, method="inverted_cdf")


@pytest.mark.slow
@POSIX
@pytest.mark.parametrize(
    ("streams", "status"), [("2>&-", 0), ("2>/dev/full", 0), (">&-", 0), (">/dev/full", 2)]
)
def test_a_closed_stream_costs_no_report_and_is_no_failed_gate(tmp_path, streams, status):
    (tmp_path / "a.csv").write_text("step,x\n" + "".join(f"{i},{i * 7 % 5}\n" for i in range(50)))
    line = f"{sys.executable} -m fastsim analyze a.csv --json --report out.html {streams}"
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, (tmp_path / "out.html").exists()) == (status, True)
    assert done.stdout[:1] in ("", "{")


@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError, SystemExit])
def test_no_other_failure_looks_like_a_failed_gate(refused, monkeypatch, error):
    def fail(*_):
        raise error(1)

    monkeypatch.setattr(reading, "measure", fail)
    assert refused("compare", "a", "b", "--fail-on-regression", "2%").startswith("fastsim: ")


def test_a_fault_in_a_users_model_shows_its_line(refused):
    Path("model.py").write_text("def day(rng):\n    return int('x')\n")
    assert 'model.py", line 2' in refused("simulate", "model.py:day")


def test_running_without_the_compiler_is_refused_in_one_line():
    line = [sys.executable, "-m", "fastsim", "simulate", "ar1"]
    done = subprocess.run(line, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "NUMBA_DISABLE_JIT" in done.stderr) == (2, 1, True)
