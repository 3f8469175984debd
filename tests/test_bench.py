"""`bench`. Its statistics are tested on simulated machines; real commands test only how they are run."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fastsim as fs
import reference
import score_gate
from scoring import generators

PYTHON = shlex.quote(sys.executable) + " -S"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")


@pytest.mark.parametrize("kind", ["drift", "drift and bursts"])
def test_repeated_looks_find_no_more_than_the_level_allows(kind):
    runs = 150
    found = [score_gate.bench_once(rng, kind, 1.0, 0.0, 200) for rng in generators(kind, 0, runs)]
    assert reference.at_most(sum(verdict != "undecided" for verdict, _, _ in found), runs, 0.05)
    assert not reference.at_most(sum(peeked for _, _, peeked in found), runs, 0.05)


@pytest.mark.parametrize(("factor", "verdict"), [(1.2, "higher"), (0.8, "lower"), (1.0, "equivalent")])
def test_it_stops_once_the_verdict_is_settled(rng, factor, verdict):
    found, rounds, _ = score_gate.bench_once(rng, "drift", factor, 0.05)
    assert (found, rounds < 400) == (verdict, True)


@posix
def test_rounds_are_balanced_and_timings_are_saved(command, analysed):
    lines = [f"echo {name} >> order" for name in "abc"]
    status, out, _ = command(
        "bench", "--shell", *lines, "--margin", "0", "--budget", 0.2, "--json", "--save", "t.json"
    )
    rounds, order = json.loads(out)["rounds"], Path("order").read_text().split()[3:]
    blocks = [order[i : i + 6] for i in range(0, len(order), 6)]
    assert (status, len(order)) == (0, 3 * rounds)
    assert all(block == block[::-1] and sorted(block[:3]) == list("abc") for block in blocks)
    assert [series["n"] for series in analysed("t.json").values()] == [rounds] * 3
    assert command("compare", "t.json", "--paired")[0] == 0


def test_suites_run_in_alternating_processes(command):
    Path("suite.py").write_text(
        "import random, sys\n"
        "times = {'Same': 100, 'Other': int(sys.argv[1])}\n"
        "rows = [f'Benchmark{k} 10 {t + random.random()} ns/op 2 allocs/op\\n' for k, t in times.items()]\n"
        "open(sys.argv[2], 'w').writelines(rows)\n"
    )
    lines = [f"{PYTHON} suite.py {level} {{out}}" for level in (100, 200)]
    status, out, err = command(
        "bench", *lines, "--fail-on-regression", "10%", "--json", "--save", "runs", "--budget", 200
    )
    found = {series["name"]: series["verdict"] for series in json.loads(out)["series"]}
    assert (status, found["BenchmarkSame"], found["BenchmarkOther"]) == (1, "equivalent", "higher"), err
    assert len(os.listdir("runs/2")) == json.loads(out)["rounds"]
    assert command("compare", "runs/1", "runs/2", "--fail-on-regression", "10%")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            [f"{PYTHON} -c 'print(\"last words\"); raise SystemExit(3)'"],
            "status 3. Its last output:\n  last words",
        ),
        (["no-such-program"], "cannot be started"),
        (["echo a > made"], "only a shell understands. Give --shell."),
        (["echo {out}"], "Give it to all or to none"),
        (["echo 'a"], "cannot be split"),
        ([], "two commands"),
        (["x", "--save", "absent/t.json"], "does not exist"),
    ],
)
def test_commands_that_cannot_be_timed(refused, arguments, message):
    assert message in refused("bench", f"{PYTHON} -c pass", *arguments)
    assert not Path("made").exists()


def test_an_interrupt_gives_what_there_is():
    calls = []

    def interrupted():
        calls.append(time.sleep(0.003))
        if len(calls) == 7:  # two calibrate it, and four make two blocks
            raise KeyboardInterrupt

    result = fs.bench({"a": int, "b": interrupted})
    assert (result.stopped, result.rounds, len(result.to_frame())) == ("interrupted", 4, 1)


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_children(tmp_path, number):
    os.mkfifo(tmp_path / "alive")
    hangs = "echo >> count; if [ $(wc -l < count) -gt 5 ]; then sleep 600 > alive & wait; fi"
    line = [sys.executable, "-m", "fastsim", "bench", "--shell", "true", hangs, "--json"]
    with (
        subprocess.Popen(
            line,
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as bench,
        open(tmp_path / "alive") as alive,
    ):
        bench.send_signal(number)
        assert alive.read() == ""  # which ends when the last writer has
        assert (json.load(bench.stdout)["stopped"], bench.wait()) == ("interrupted", 130)
