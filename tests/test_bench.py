"""`bench`. Its statistics are tested on simulated machines; real commands test only how they are run."""

import asyncio
import functools
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fastsim as fs
import reference
import score_gate
from fastsim.benchmarking.interleaving import Tournament, play
from fastsim.benchmarking.preferences import Preferences
from fastsim.benchmarking.timers import Reading
from scoring import generators

PYTHON = shlex.quote(sys.executable) + " -S"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")


@pytest.mark.slow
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
        (["--fail-on-regression", "5%"], "two commands"),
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


@pytest.mark.slow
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


def played(draw, seed, by_means=False):
    rng, tournament = np.random.default_rng(seed), Tournament(["a", "b"], Preferences(0.02), 0.95, by_means)
    timers = {name: lambda _, name=name: {"time": Reading(draw(rng, name))} for name in "ab"}
    stop = play(tournament, timers, 4000, rng, lambda _: None, lambda: tournament.rounds)
    return tournament.changes(stop).changes[0].comparison


def with_pauses(rng, name):
    """The candidate's mean is three times the baseline's."""
    return rng.lognormal(0, 0.01) + (name == "b" and rng.random() < 0.25) * 8


def test_rare_pauses_are_warned_of_and_the_mean_shows_them():
    assert "means_differ" in [warning.code for warning in played(with_pauses, 1).ratio.warnings]
    found = [played(with_pauses, seed, by_means=True) for seed in range(40)]
    assert {each.verdict for each in found} == {"higher"}
    assert sum(not each.ratio.low <= 3 <= each.ratio.high for each in found) <= 6  # of 40 at 5%, once in 300


@pytest.mark.slow
@pytest.mark.parametrize("by_means", [False, True])
def test_hiccups_of_the_machine_raise_no_alarm(by_means):
    found = [
        played(lambda rng, _: rng.lognormal(0, 0.01) + (rng.random() < 0.01) * 10, seed, by_means)
        for seed in range(40)
    ]
    alarms = [c.verdict in ("higher", "lower") or "means_differ" in repr(c.ratio) for c in found]
    assert sum(alarms) <= 6


def test_coroutines_are_awaited_also_within_a_running_loop():
    async def main():
        return fs.bench(
            {"a": lambda: asyncio.sleep(0.001), "b": functools.partial(asyncio.sleep, 0.02)}, budget=1
        )

    result = asyncio.run(main())
    assert result.timings["b"].min() >= 0.02
    assert result["b"].verdict == "higher"


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_one_command_with_its_preparation_failures_and_costs(command):
    hungry = f"{sys.executable} -Sc 'x = bytes([1]) * 2**26'; rm made; exit 3"
    line = ["bench", "--shell", hungry, "--prepare", "test ! -e made && touch made", "--budget", 0.3]
    assert "failed with status 3" in command(*line)[2]
    status, out, _ = command(*line, "--ignore-failure", "--json")
    (found,) = json.loads(out)["candidates"]
    assert (status, found["failures"]) == (0, json.loads(out)["rounds"])
    assert 2**26 < found["peak_memory"] < 2**26 + 2**25  # and not that of this process
    assert found["cpu_time"] > 0
    assert "peak memory" in command(*line, "--ignore-failure", "--report", "one.html")[1]


@pytest.mark.skipif(os.name != "posix", reason="needs the command sleep")
def test_a_command_that_hangs_is_ended(refused):
    assert "after its timeout of 0.3 s" in refused("bench", "true", "sleep 1000", "--timeout", "300ms")
