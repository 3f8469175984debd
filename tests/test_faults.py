"""The machine's faults: few file handles, a damaged cache, a full disk, signals, and workers that die."""

import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

import fastsim as fs
from fastsim.benchmarking import bench
from fastsim.experiments import checkpoint

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")
PATIENCE = 60  # seconds


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def write_run(kind, path, values):
    if kind == "h5":
        with h5py.File(path, "w") as file:
            file["x"] = values
    else:
        np.savez(path, x=values) if kind == "npz" else np.save(path, values)


@posix_only
@pytest.mark.parametrize(
    ("kind", "shape"), [("npy", 200), ("npy", 150_000), ("npy", (2, 9000, 2)), ("npz", 200), ("h5", 200)]
)
def test_more_files_than_can_be_open(tmp_path, rng, kind, shape):
    import resource

    for run in range(60):
        write_run(kind, tmp_path / f"{run}.{kind}", rng.normal(size=shape))
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 30, before[1]))
    try:
        found = fs.analyze_table(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert {analysis.runs for analysis in found.values()} == {60 if isinstance(shape, int) else 120}


@pytest.mark.slow
@posix_only
def test_a_damaged_cache_and_a_full_disk(tmp_path):
    script = (
        "import numpy, resource, sys; from fastsim_kernels import text\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]), -1))\n"
        "print(text.census(numpy.frombuffer(b'a,b\\n', 'u1'), 44), len(text.census.stats.cache_hits))"
    )

    def run(largest_file=-1):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        words = [sys.executable, "-c", script, str(largest_file)]
        return subprocess.run(words, env=environment, capture_output=True, text=True, check=True).stdout

    assert [run(2000), run()] == ["(1, 1) 0\n"] * 2
    for suffix in ("nbi", "nbc"):
        for path in tmp_path.rglob(f"*.{suffix}"):
            path.write_bytes(path.read_bytes()[:200])
        assert run() == "(1, 1) 0\n"
    assert run() == "(1, 1) 1\n"


def test_a_checkpoint_does_not_wait_for_the_next_design(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", 1e-9)
    monkeypatch.setattr(checkpoint, "LONGEST_WAIT", 1.0)
    path = tmp_path / "sweep"

    def make(load):
        def model(rng):
            if load == 3:  # it lasts until the others are in the file
                wait_until(lambda: len(fs.load(path)) == 2)
            return rng.normal(load)

        return model

    assert len(fs.sweep(make, {"load": [1, 2, 3]}, n=20, seed=1, checkpoint=path)) == 3
    assert not any(
        isinstance(own, threading.Timer) and not own.finished.is_set() for own in threading.enumerate()
    )


SLOW_MODEL = """
import os, pathlib, time

def slow(rng):
    if os.environ.get("FASTSIM_THREADS") == "1":  # in a worker
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(600)
    time.sleep(0.05)
    return rng.normal()

def dying(rng):
    if os.environ.get("FASTSIM_THREADS") == "1":
        os._exit(3)
    time.sleep(0.05)
    return rng.normal()
"""
CALLERS = {
    "command": [
        "-m",
        "fastsim",
        "simulate",
        "model.py:slow",
        "--n",
        "1000",
        "--workers",
        "2",
        "--out",
        "x.npy",
    ],
    "library": ["-c", "import fastsim, model; fastsim.simulate(model.slow, n=1000, workers=2, out='x.npy')"],
}


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("caller", "name", "status"),
    [("command", "SIGHUP", 130), ("library", "SIGTERM", -15), ("command", "SIGKILL", -9)],
)
def test_no_worker_outlives_its_parent(tmp_path, monkeypatch, caller, name, status):
    monkeypatch.delenv("FASTSIM_THREADS", raising=False)
    (tmp_path / "model.py").write_text(SLOW_MODEL)
    with subprocess.Popen(
        [sys.executable, *CALLERS[caller]],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # the tests may run under nohup
    ) as parent:
        try:
            wait_until(lambda: any(tmp_path.glob("*.pid")))
            assert any(tmp_path.glob(".fastsim-*"))
        finally:
            parent.send_signal(getattr(signal, name))
        assert parent.wait(PATIENCE) == status
    wait_until(lambda: not any(is_running(path.stem) for path in tmp_path.glob("*.pid")))
    assert name == "SIGKILL" or not any(tmp_path.glob(".fastsim-*"))


def test_a_worker_that_dies_gets_one_line(refused, monkeypatch):
    monkeypatch.delenv("FASTSIM_THREADS", raising=False)
    Path("model.py").write_text(SLOW_MODEL)
    (line,) = refused("simulate", "model.py:dying", "--n", 1000, "--workers", 2).splitlines()
    assert "A worker process died" in line


@pytest.mark.parametrize("flag", ["--save", "--out"])
def test_a_destination_is_checked_before_the_run(refused, flag):
    assert "nowhere/x.npy" in refused("simulate", "mm1", "--n", "1e15", flag, "nowhere/x.npy")


def test_timings_are_shown_though_they_cannot_be_saved(command, monkeypatch):
    def full_disk(result, path):
        raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr(bench, "save_timings", full_disk)
    status, out, err = command("bench", f"{sys.executable} -Sc 0", "--budget", 0.3, "--save", "t.json")
    assert (status, "The time is the" in out, "t.json: No space" in err) == (2, True, True)


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("room", [10, 100_000, 800_100], ids=["no header", "midway", "the last bytes"])
def test_a_result_is_shown_though_its_trace_does_not_fit(command, room):
    line = "simulate", "ar1", "--n", 100_000, "--seed", 1, "--json"
    expected = command(*line)[1]
    Path("t.npy").write_text("an earlier trace")
    script = (
        "import resource, sys, fastsim.cli\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, -1))\n"
        "sys.exit(fastsim.cli.main())"
    )
    words = [sys.executable, "-Bc", script, *map(str, line), "--out", "t.npy"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stdout, "t.npy: File too large" in done.stderr) == (2, expected, True)
    assert (os.listdir(), Path("t.npy").read_text()) == (["t.npy"], "an earlier trace")


def test_an_unsaved_trace_keeps_its_kind_of_error_and_the_result(tmp_path, monkeypatch):
    def denied(draft, target):
        raise PermissionError(13, "Permission denied", str(draft))

    expected = fs.simulate(fs.models.AR1(), 1000, seed=1)
    monkeypatch.setattr(os, "replace", denied)
    with pytest.raises(PermissionError, match=r"t\.npy") as raised:
        fs.simulate(fs.models.AR1(), 1000, seed=1, out=tmp_path / "t.npy")
    assert dict(raised.value.result) == dict(expected)


def test_too_many_groups_or_runs_are_refused_before_they_take_memory(refused, rng):
    Path("f.csv").write_text("id,x\n" + "".join(f"u{i},{i % 7}\n" for i in range(100_000)))
    np.save("f.npy", rng.normal(size=(400_000, 3)))
    tracemalloc.start()
    messages = (
        refused("analyze", "f.csv", "--group-by", "id"),
        refused("analyze", "f.npy", "--axes", "run,step"),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ("limit is 10,000" in messages[0], "limit is 100,000" in messages[1]) == (True, True)
    assert peak < 100 * 2**20


def test_a_run_that_a_warning_names_stands_out(rng):
    runs = rng.normal(size=(12, 2000))
    runs[10] *= 5
    analysis = fs.analyze_runs(list(runs))
    assert "run 10" in analysis.mean.warnings[0].cause
    lines = fs.plot.trace(analysis).get_lines()
    widest = max(lines, key=lambda line: line.get_linewidth())
    assert widest.get_label().startswith("run 10")
    assert np.std(widest.get_ydata()) > 3 * np.std(lines[0].get_ydata())


def test_a_name_with_an_underscore_keeps_its_legend():
    found = fs.sweep(lambda a, _b: lambda rng: rng.normal(a + _b), {"a": [1, 2], "_b": [1, 2]}, n=30, seed=1)
    legend = fs.plot.sweep(found, "a").get_legend()
    assert [text.get_text().strip() for text in legend.get_texts()][:2] == ["_b=1", "_b=2"]


def test_the_title_of_a_report_is_short(command, rng):
    Path("a/b").mkdir(parents=True)
    paths = [f"a/b/run{i}.npy" for i in range(3)]
    for path in paths:
        np.save(path, rng.normal(size=300))
    assert command("analyze", *paths, "--report", "r.html")[0] == 0
    assert "<title>Analysis of 3 files, run0.npy to run2.npy<" in Path("r.html").read_text()
