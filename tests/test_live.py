"""Pipes and growing files, read until they are precise."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from manual import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
ANALYZE = [sys.executable, "-m", "fastsim", "analyze", "--json"]


def series_in(out):
    return {entry["name"]: entry for entry in json.loads(out)["series"]}


def rows(rng, start, count):
    """Two desks take turns, with means of 1 and 2."""
    values = rng.exponential(size=count)
    return "".join(f"{i},{'ab'[i % 2]},{x * (1 + i % 2):.5f}\n" for i, x in enumerate(values, start))


@pytest.fixture
def writer(tmp_path, rng):
    """Writes a file or a named pipe in a thread, until the test or the reader ends."""
    done, threads = threading.Event(), []

    def write(path, blocks):
        try:
            with open(path, "a") as file:
                file.write("t,desk,wait\n")
                for block in range(blocks):
                    text = rows(rng, 2000 * block, 2000)
                    for part in (text[:-3], text[-3:]):  # a writer's buffer may end anywhere
                        file.write(part)
                        file.flush()
                    if done.wait(0.005):
                        return
        except BrokenPipeError:
            pass

    def start(kind, blocks=10**4):
        (os.mkfifo if kind == "pipe" else type(tmp_path).touch)(path := tmp_path / "rows")
        threads.append(threading.Thread(target=write, args=(path, blocks), daemon=True))
        threads[0].start()
        return path

    yield start
    done.set()
    threads[0].join(10)


@pytest.mark.parametrize("kind", ["pipe", "file"])
@pytest.mark.parametrize("options", [[], ["--time", "t", "--labels", "signals"]])
def test_reading_stops_once_every_group_is_precise(analysed, writer, kind, options):
    follow = ["--follow"] * (kind == "file")
    goal = ["--column", "wait", "--group-by", "desk", "--relative-precision", "3%", "--quantiles", 0.9]
    found = analysed(writer(kind), *goal, *follow, *options)
    for desk, mean in (("a", 1), ("b", 2)):
        own = found[f"wait [{desk}]"]
        assert own["reliable"]
        assert own["n"] < 10**7
        for estimate, exact in ((own["mean"], mean), (own["quantiles"]["0.9"], mean * np.log(10))):
            assert estimate["half_width"] <= 0.03 * estimate["value"]
            assert abs(estimate["value"] - exact) < 4 * estimate["stderr"]


def test_an_input_that_ends_first_is_marked(analysed, writer):
    found = analysed(writer("pipe", 2), "--column", "wait", "--where", "desk=a", "--half-width", 1e-3)["wait"]
    (warning,) = found["mean"]["warnings"]
    assert (found["n"], warning["code"]) == (2000, "budget_spent")
    assert "the input ended" in warning["cause"]


@pytest.mark.parametrize("options", [[], ["--half-width", "1e-9"]])
def test_ctrl_c_prints_the_result_so_far(options):
    with subprocess.Popen([*ANALYZE, "-", *options], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdin.write(b"x\n" + b"1\n2\n3\n" * 500_000 + b"12")  # it returns once most has been read
        child.stdin.flush()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        found = series_in(child.stdout.read())["x"]
        assert (child.wait(), found["max"]) == (130, 3)
        assert found["n"] > 10**6


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_simulator_of_the_manual_is_stopped(tmp_path):
    subprocess.run(["cc", "-O2", ROOT / "examples" / "queue.c", "-o", tmp_path / "queue", "-lm"], check=True)
    with subprocess.Popen(tmp_path / "queue", stdout=subprocess.PIPE) as simulator:
        goal = ["--relative-precision", "2%", "--quantiles", "0.99"]
        wait = series_in(subprocess.check_output([*ANALYZE, "-", *goal], stdin=simulator.stdout))["wait"]
    assert simulator.returncode == -signal.SIGPIPE
    for estimate, exact in ((wait["mean"], 4), (wait["quantiles"]["0.99"], 5 * np.log(80))):
        assert estimate["reliable"]
        assert abs(estimate["value"] - exact) < 4 * estimate["stderr"] < 0.045 * exact
