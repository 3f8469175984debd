"""Dask and other executors give the local results."""

import functools
import multiprocessing
import os
import pickle
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

import fastsim as fs
import reference
from fastsim.io import source
from fastsim.streaming import workers
from test_formats import FILES, VEC
from test_protocol import KINDS

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
N = 200_000
X = np.maximum(reference.ar1(N, 0.9), 0) + 9 * (np.arange(N) < 700)
TIMES = np.cumsum(np.random.default_rng(1).exponential(size=N))
CHUNKS = ((300, 0, 1, 99_699, 70_000, 30_000),)  # the warm-up crosses three seams


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


class Wire(Executor):
    """Runs each call at once, pickled both ways, and counts the bytes."""

    sent = received = 0

    def submit(self, call, *arguments):
        future, message = Future(), pickle.dumps(functools.partial(call, *arguments))
        try:
            reply = pickle.dumps(pickle.loads(message)())
            self.sent, self.received = self.sent + len(message), self.received + len(reply)
            future.set_result(pickle.loads(reply))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(workers, "SHIPPED", 30_011)
    monkeypatch.setattr(source, "SMALLEST_SECTION", 7001)
    monkeypatch.setattr(source, "FEW_SECTIONS", 7)


def assert_same(found, expected):
    if isinstance(expected, fs.Analysis):
        found, expected = found.to_dict(), expected.to_dict()
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key in expected:
            assert_same(found[key], expected[key])
    else:
        assert found == (pytest.approx(expected, rel=1e-7) if isinstance(expected, float) else expected)


@pytest.mark.parametrize(
    "options",
    [
        {"quantiles": [0.3, 0.99], "thresholds": 1},
        {"quantiles": 0.9, "times": TIMES, "end_time": 3e5},
        {"method": "lag_window", "lags": 400},
        {"method": "regenerative"},
        {"method": "lugsail", "times": TIMES, "warmup": 1234},
    ],
    ids=["quantiles", "times", "lags", "cycles", "batches"],
)
def test_a_dask_array_on_a_cluster(client, options):
    expected = fs.analyze(X, **options)
    assert expected.warmup > 300
    assert_same(fs.analyze(da.from_array(X, CHUNKS), executor=client, **options), expected)
    assert_same(fs.analyze(X, executor=Wire(), **options), expected)


def test_a_dask_series_with_gaps_and_a_mask(client):
    frame = pd.DataFrame({"x": np.where(np.arange(N) % 7, X, np.nan), "t": TIMES})
    lazy, options = dd.from_pandas(frame, npartitions=5), {"nan_policy": "omit", "quantiles": 0.9}
    assert_same(
        fs.analyze(lazy.x, lazy.t, executor=client, **options), fs.analyze(frame.x, frame.t, **options)
    )
    assert_same(fs.analyze(lazy.x, TIMES, **options), fs.analyze(frame.x, frame.t, **options))
    assert_same(fs.analyze(lazy.x, where=lazy.x > 1), fs.analyze(frame.x, where=frame.x > 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_accumulators_take_dask_arrays(name):
    kind = KINDS[name]
    columns = kind.columns(70_000)
    lazy = [da.from_array(column[100:], 9001 + i) for i, column in enumerate(columns)]
    found = kind.make().update(*columns[:, :100]).update(*lazy)
    assert kind.results(found) == pytest.approx(kind.results(kind.make().update(*columns)))


@pytest.mark.slow
def test_runs_on_a_cluster_and_on_processes(client):
    runs = X[1000:].reshape(4, -1)
    expected = fs.analyze_runs(runs, quantiles=0.9)
    assert_same(fs.analyze_runs(da.from_array(runs, (1, 20_000)), quantiles=0.9, executor=client), expected)
    assert_same(fs.analyze_runs(runs, quantiles=0.9, executor=client), expected)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(fs.analyze_runs(runs, quantiles=0.9, executor=pool), expected)
        assert_same(fs.analyze(da.from_array(X, CHUNKS), executor=pool), fs.analyze(X))


def test_errors_give_the_place_in_the_whole(client):
    bad = np.where(np.arange(N) == 150_000, np.nan, X)
    for data, executor in ((da.from_array(bad, CHUNKS), client), (bad, Wire())):
        with pytest.raises(ValueError, match="index 150000 of values is NaN"):
            fs.analyze(data, executor=executor)
    with pytest.raises(ValueError, match="backwards at index 100000 of times"):
        fs.analyze(da.from_array(X, CHUNKS), np.tile(TIMES[:100_000], 2))
    with pytest.raises(ValueError, match="same length"):
        fs.analyze(da.from_array(X, CHUNKS), da.from_array(TIMES[1:]))
    with pytest.raises(ValueError, match="one-dimensional"):
        fs.analyze(da.ones((4, 4)))
    with pytest.raises(ValueError, match="executor must be"):
        fs.analyze(X, executor="tcp://host")


def die_once(flag, block, block_id=None):
    if block_id == (3,) and not os.path.exists(flag):
        Path(flag).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return block


def test_a_worker_is_killed_midway(client, tmp_path):
    flag = str(tmp_path / "killed")
    data = da.from_array(X, CHUNKS).map_blocks(functools.partial(die_once, flag), meta=X[:0])
    assert_same(fs.analyze(data, quantiles=0.99, executor=client), fs.analyze(X, quantiles=0.99))
    assert os.path.exists(flag)


def test_a_worker_is_killed_during_a_simulation(client, tmp_path):
    flag, parent = tmp_path / "killed", os.getpid()

    def replication(rng):
        if (value := rng.random()) < 0.01 and os.getpid() != parent and not flag.exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return value

    assert dict(fs.simulate(replication, 2000, seed=1, executor=client)) == dict(
        fs.simulate(replication, 2000, seed=1)
    )
    assert flag.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"n": 30_000_000}, {"n": 5000, "replications": 5}, {"relative_precision": 0.05, "replications": 3}],
)
def test_a_cluster_changes_no_bit_of_a_simulation(client, options):
    run = functools.partial(fs.simulate, fs.models.MM1(0.8), seed=5, metrics="wait", **options)
    wire = Wire()
    assert dict(run(executor=client)) == dict(run(executor=wire)) == dict(run())
    assert wire.received > 0


def test_only_summaries_travel(tmp_path):
    np.save(tmp_path / "x.npy", x := np.random.default_rng(0).normal(size=2**24))
    wire, trace = Wire(), fs.read(tmp_path / "x.npy")["x"]
    assert_same(fs.analyze(trace, executor=wire), fs.analyze(x))
    assert 0 < wire.sent + wire.received < 7 * 2**17
    assert_same(fs.analyze(trace, quantiles=0.99, executor=wire), fs.analyze(x, quantiles=0.99))
    assert wire.sent + wire.received < 2**23  # the sample is 4 MiB for any longer trace too


@pytest.mark.parametrize("kind", FILES)
def test_workers_read_their_own_sections(tmp_path, kind):
    (tmp_path / "file").write_bytes(FILES[kind])
    table = fs.read(tmp_path / "file", time="t", where={"kind": "b"})
    assert (len(table.sections(map)) > 1) == (kind not in ("npz", "compressed npz", "arrow stream"))
    assert_same(fs.analyze(table["x"], quantiles=0.9, executor=Wire()), fs.analyze(table["x"], quantiles=0.9))


@pytest.mark.slow
def test_the_commands_on_a_cluster(client, analysed, command, refused):
    notes = np.where(np.arange(9000) % 3, "two\nlines", "")
    frame = pl.DataFrame({"t": TIMES[:9000], "kind": ["a", "b"] * 4500, "note": notes, "x": X[:9000]})
    text = "Title\n" + frame.with_columns(pl.col("x").replace(0, None)).write_csv()
    Path("x.csv").write_text(text + "1e9,a,,2e-")
    Path("x.vec").write_text(
        VEC + "".join(f"0 1 {5 + t} {x}\n" for t, x in zip(TIMES[:999], X, strict=False))
    )
    np.save("x.npy", X)
    np.savez("x.npz", x=X)
    address = ("--scheduler", client.scheduler.address)
    for line in ("x.npy x.npz --concat", "x.vec", "x.csv --time t --group-by kind --quantiles 0.9"):
        expected, notes = analysed(*line.split()), analysed.notes
        assert_same(analysed(*line.split(), *address), expected)
        assert analysed.notes == notes
    assert "line 15003: dropped" in notes
    Path("x.csv").write_text(text + "1e9,a,,soon\n1e9,a,,1\n")
    assert 'x.csv, line 15003, column "x"' in refused("analyze", "x.csv", "--column", "x", *address)
    for line in ("compare x.npy x.npy --report out.html", "simulate aloha --replications 3 --n 1e4 --seed 1"):
        assert command(*line.split(), *address) == command(*line.split())


def test_a_scheduler_that_is_not_there(refused, monkeypatch):
    monkeypatch.setattr("fastsim.cli.options.CONNECT_SECONDS", 0.2)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
    assert "No Dask scheduler answers" in refused("simulate", "ar1", "--scheduler", address)
