import functools
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import fastsim as fs
import reference
from fastsim.display import progress
from fastsim.io.text import decoding

X = reference.ar1(20_000, 0.8) + 20 * (np.arange(20_000) < 50)
TIMES = np.cumsum(np.random.default_rng(1).exponential(size=X.size))


@pytest.fixture
def run(command, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100_000)
    np.save("x.npy", X)
    np.savetxt("x.csv", np.column_stack((TIMES, X, -X)), delimiter=",", header="t,x,minus", comments="")
    return functools.partial(command, "analyze")


def assert_same(entry, analysis):
    assert (entry["n"], entry["warmup"], entry["std"]) == pytest.approx(
        (analysis.n, analysis.warmup, analysis.std)
    )
    listed = [entry["mean"], *entry["quantiles"].values(), *entry["exceedances"].values()]
    for found, expected in zip(listed, analysis.estimates().values(), strict=True):
        assert (found["value"], found["low"], found["high"]) == pytest.approx(
            (expected.value, expected.low, expected.high)
        )
        assert found["reliable"] is expected.reliable


@pytest.mark.parametrize("file", ["x.npy", "x.csv"])
def test_json_matches_the_library(run, analysed, file):
    found = analysed(file, "--quantiles", "0.5,0.99", "--thresholds", "1", "--confidence", "0.9")["x"]
    assert list(found["quantiles"]) == ["0.5", "0.99"]
    assert_same(found, fs.analyze(X, quantiles=[0.5, 0.99], thresholds=1, confidence=0.9))


def test_columns_times_and_runs(run, analysed):
    timed = analysed("x.csv", "--time", "t", "--warmup", "77", "--quantiles", "0.9")
    assert list(timed) == ["x", "minus"]
    assert_same(timed["minus"], fs.analyze(-X, TIMES, warmup=77, quantiles=0.9))
    assert list(analysed("x.csv", "--column", "minus", "--column", "t")) == ["minus", "t"]
    np.save("other.npy", X[:9000])
    assert_same(analysed("x.npy", "other.npy")["x"], fs.analyze_runs([X, X[:9000]]))


def test_the_table_gives_the_reason_and_keeps_names_as_text(run, tmp_path):
    (tmp_path / "odd.csv").write_text("[bold]:smile:\x1b[2J,b\n1,\n5,1\n2,2\n")
    status, out, err = run("odd.csv")
    assert status == 0
    assert re.search(r"(?m)^\[bold\]:smile:\\x1b\[2J +mean .* no: too short$", out)
    assert "95% interval" in out
    assert err.startswith('note: "b": skipped 1 missing value(s).\n')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.npy"], "absent.npy: No such file"),
        ([os.devnull], "not a regular file"),
        (["x.csv", "--column", "y"], 'no column "y". Its numeric columns are "t", "x", "minus"'),
        (["x.csv", "--time", "x"], "Time runs backwards at x.csv, line "),
        (["x.npy", "--warmup", "50000"], 'x.npy, column "x": --warmup 50,000 leaves'),
        (["x.npy", "--warmup", "-3"], "whole number"),
        (["x.npy", "--confidence", "95"], "between 0 and 1"),
        (["x.npy", "--quantiles", "50"], "between 0 and 1"),
        (["x.csv", "--encoding", "klingon"], "text encoding"),
        (
            ["nan.npy"],
            "2 is NaN, masked or missing. Fix the source, or skip such values with --nan-policy",
        ),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(run, arguments, message):
    np.save("nan.npy", [1, 2, np.nan])
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_column_without_numbers_does_not_stop_the_others(run, tmp_path):
    (tmp_path / "gaps.csv").write_text("a,note,b\n1,,\n2,,7\n4,,\n")
    status, out, err = run("gaps.csv", "--json")
    assert (status, [entry["name"] for entry in json.loads(out)["series"]]) == (0, ["a"])
    assert all(f'"{name}"' in err for name in ("note", "b"))
    assert run("gaps.csv", "--column", "note")[0] == 2


def test_progress_shows_on_a_terminal_only(run, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    assert run("x.csv", "--column", "x")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "Reading" in run("x.csv", "--json")[2]


def test_python_dash_m(run):
    done = subprocess.run(
        [sys.executable, "-m", "fastsim", "analyze", "x.npy"], capture_output=True, check=True
    )
    assert b"20,000" in done.stdout


def test_a_method_by_name(run, analysed):
    found = analysed("x.csv", "--column", "x", "--method", "lugsail", "--batches", "20")["x"]
    assert_same(found, fs.analyze(X, method="lugsail", batches=20))
    np.save("states.npy", np.arange(999) % 4 // 3)
    assert "Cycles begin at 0, the most visited value" in run("states.npy", "--method", "regenerative")[1]


@pytest.mark.slow
@pytest.mark.parametrize("style", [[], ["--json"]])
def test_a_closed_pipe_does_not_lose_the_saved_run(run, style):
    line = [
        sys.executable,
        "-m",
        "fastsim",
        "simulate",
        "ar1",
        "--seed",
        "1",
        "--save",
        "run.fastsim",
        *style,
    ]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (b"Error" in process.stderr.read(), process.wait()) == (False, 0)
    assert fs.load("run.fastsim").n == 10**6
