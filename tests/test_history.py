"""Histories of benchmarks: their changes, the gate on the latest run, and their sources."""

import datetime
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fastsim as fs
from histories import NOISES, timings

RUNS = np.arange(150)


def suite_of(rows, **options):
    return fs.history({f"b{i}": row for i, row in enumerate(timings(np.asarray(rows)))}, **options)


def findings(history):
    return {
        name: [c.index for c in (*own.changes, *own.drifts)]
        for name, own in {**history, **history.suites}.items()
        if own.changes or own.drifts
    }


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_false_changes_are_rare_in_a_whole_suite(noise):
    found = [findings(suite_of(NOISES[noise](np.random.default_rng(seed), (10, 150)))) for seed in range(60)]
    assert sum(map(bool, found)) <= stats.binom.isf(1e-3, 60, 0.05)


@pytest.mark.parametrize(("noise", "share"), [("Independent", 0.9), ("AR(1) at 0.5", 0.85)])
@pytest.mark.slow
def test_a_step_of_two_deviations_is_placed(rng, noise, share):
    steps = [suite_of([x + 2 * (RUNS >= 60)])["b0"].changes for x in NOISES[noise](rng, (200, 150))]
    near = [change for own in steps for change in own if abs(change.index - 60) <= 5]
    assert len(near) >= stats.binom.ppf(1e-3, 200, share)
    for held in (
        [c.ratio.low <= np.exp(0.02) <= c.ratio.high for c in near],
        [c.first <= 60 <= c.last for c in near],
    ):
        assert sum(held) >= stats.binom.ppf(1e-3, len(near), 0.95)


def test_undone_regressions_outliers_and_drifts(rng):
    x = rng.normal(size=(3, 150)) + np.array(
        [10 * ((RUNS >= 70) & (RUNS < 80)), 30 * (RUNS == 40), RUNS / 10]
    )
    undone, odd, drifting = suite_of(x).values()
    assert [(change.index, change.regression) for change in undone.changes] == [(70, True), (80, False)]
    assert (odd.changes, odd.outliers) == ((), (40,))
    assert (drifting.changes, len(drifting.drifts)) == ((), 1)
    assert drifting.drifts[0].ratio.value == pytest.approx(np.exp(0.15), abs=0.02)


def test_counts_that_never_vary():
    found = fs.history({"allocs": [0] * 20 + [3] * 10, "bytes": [64] * 29 + [72], "same": [5] * 30})
    assert findings(found) == {"allocs": [20]}
    assert [own.latest.verdict for own in found.values()] == ["equivalent", "higher", "equivalent"]
    json.dumps(found.to_dict(), allow_nan=False)
    assert found.to_frame()["kind"].to_list() == ["latest", "step"]
    assert len(fs.history({"same": [5] * 30}).to_frame()) == 0


def test_what_a_suite_shares_is_taken_out_and_reported_once(rng):
    x = rng.normal(size=(20, 150)) + 6 * rng.normal(size=150) + 20 * (RUNS >= 100)
    x[0] += 3 * (RUNS >= 50)
    x[1, :30] = x[2, 120:] = x[3, ::3] = np.nan
    x[4] = rng.normal(size=150)  # it does not feel the machine
    found = findings(suite_of(x))
    assert found == {"b0": [pytest.approx(50, abs=5)], "the whole suite": [pytest.approx(100, abs=5)]}


def write_runs(values, **more):
    pl.DataFrame({"commit": [f"c{i}" for i in range(len(values))], "parse_ms": values, **more}).write_csv(
        "runs.csv"
    )


def test_the_gate_fails_for_a_new_regression_and_not_for_an_old_one(command, rng):
    times, statuses = timings(rng.normal(size=40) + 20 * (np.arange(40) >= 30)), []
    for count in (30, 31, 40):
        write_runs(times[:count])
        statuses.append(command("history", "runs.csv", "--fail-on-regression", "5%")[0])
    assert statuses == [0, 1, 0]
    write_runs(times[:31])
    for options in (
        ["--fail-on-regression", "50%"],
        ["--fail-on-regression", "5%", "--better", "parse*=higher"],
        [],
    ):
        assert command("history", "runs.csv", *options)[0] == 0


def test_a_step_too_small_for_one_run_fails_once_it_is_established(rng):
    x = rng.normal(size=130) + 1.5 * (np.arange(130) >= 100)
    histories = [suite_of([x[:count]]) for count in range(101, 131)]
    first = next(history for history in histories if history["b0"].changes)
    assert first.to_dict()["regressions"] == ["b0"]
    assert not histories[-1]["b0"].changes[0].is_new


def test_a_latest_run_that_is_slow_throughout_fails_once(rng):
    found = suite_of(rng.normal(size=(8, 40)) + 50 * (np.arange(40) == 39), relative_margin=0.05)
    assert found.to_dict()["regressions"] == ["the whole suite"]
    assert {own.latest.verdict for own in found.values()} == {"higher"}


@pytest.mark.parametrize(("last", "flag"), [(np.nan, "--fail-on-regression=5%"), (None, "--fail-on-missing")])
def test_the_gate_fails_closed(command, rng, last, flag):
    write_runs(timings(rng.normal(size=20)), render=[1.0, 1.1] * 9 + [1.0, last])
    status, out, _ = command("history", "runs.csv", flag)
    assert (status, "render" in out) == (1, True)


TIMES = 0.01 * timings(np.random.default_rng(1).normal(size=30) + 10 * (np.arange(30) >= 17))
DAYS = [datetime.datetime(2026, 1, 1) + datetime.timedelta(days=i) for i in range(30)]
COMMITS = [f"{i * 7919 % 101:02}".ljust(40, "a") for i in range(30)]  # their order is not that of the runs


def write_json(path, document):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document))


def autosave(folder, host="a", factor=1):
    for time, day, commit in zip(TIMES, DAYS, COMMITS, strict=True):
        facts = {
            "machine_info": {"node": host or commit},
            "commit_info": {"id": commit},
            "datetime": day.isoformat(),
        }
        entry = {"name": "parse", "stats": {"median": time * factor, "mean": 1}}
        write_json(folder / "Linux-CPython" / f"{commit}{host}.json", facts | {"benchmarks": [entry]})
    return folder


def google(folder):
    for time, day, commit in zip(TIMES, DAYS, COMMITS, strict=True):
        entry = {"name": "parse", "run_type": "iteration", "real_time": time * 1e3, "time_unit": "ms"}
        write_json(
            folder / f"{commit[:10]}.json", {"context": {"date": day.isoformat()}, "benchmarks": [entry]}
        )
    return folder


def action(folder):
    entries = [
        {"commit": {"id": commit}, "date": 1000 * day.timestamp(), "tool": "pytest"}
        | {"benches": [{"name": "parse", "value": 1 / time, "unit": "iter/sec"}]}
        for time, day, commit in zip(TIMES, DAYS, COMMITS, strict=True)
    ]
    (folder / "data.js").write_text(
        f"window.BENCHMARK_DATA = {json.dumps({'entries': {'Benchmark': entries}})}"
    )
    return folder / "data.js"


def asv(folder):
    write_json(folder / "results" / "box" / "machine.json", {"machine": "box"})
    write_json(
        folder / "results" / "benchmarks.json", {"version": 2, "parse": {"unit": "seconds", "version": "v"}}
    )
    for time, day, commit in zip(TIMES, DAYS, COMMITS, strict=True):
        results = {"parse": [[time], [], "v"], "sized": [[1.0, float("nan")], [["1", "2"]], "w"]}
        facts = {"commit_hash": commit, "env_name": "py", "date": 1000 * day.timestamp(), "version": 2}
        columns = {"result_columns": ["result", "params", "version"], "results": results}
        write_json(folder / "results" / "box" / f"{commit[:8]}-py.json", facts | columns)
    return folder


def wide(folder):
    pl.DataFrame({"date": DAYS, "sha": COMMITS, "build": range(30), "parse": TIMES}).reverse().write_csv(
        folder / "w.csv"
    )
    return folder / "w.csv"


def long(folder):
    rows = pl.DataFrame({"timestamp": DAYS, "commit": COMMITS, "parse": TIMES, "render": 1.0})
    rows = rows.unpivot(index=["timestamp", "commit"], variable_name="benchmark").with_columns(stddev=0.1)
    return rows.sample(fraction=1, shuffle=True, seed=1)


@pytest.mark.parametrize("source", [autosave, lambda f: autosave(f, ""), google, action, asv, wide, long])
def test_each_source_gives_the_step_at_its_commit(tmp_path, source):
    found = fs.history(source(tmp_path))
    assert findings(found) == {"parse": [17]}
    (change,) = found["parse"].changes
    assert (change.label, change.regression) == (COMMITS[17][:10], True)
    assert abs(np.log(change.ratio.value)) == pytest.approx(0.1, abs=0.015)  # four standard errors


def test_machines_stay_apart(tmp_path):
    assert findings(fs.history(autosave(autosave(tmp_path), "b", 3))) == {
        "parse [a]": [17],
        "parse [b]": [17],
    }
    rows = pl.DataFrame(
        {"date": DAYS * 2, "host": ["a"] * 30 + ["b"] * 30, "parse": np.append(TIMES, 3 * TIMES)}
    )
    assert findings(fs.history(rows)) == {"parse [a]": [17], "parse [b]": [17]}


def test_files_without_times_go_by_their_numbers_and_a_broken_last_one_fails(command):
    Path("runs").mkdir()
    for i, time in enumerate(TIMES):
        Path("runs", f"run{i}.txt").write_text(
            f"goos: linux\nBenchmarkParse-2 \t100\t{time * 1e9:.0f} ns/op\n"
        )
    status, out, _ = command(
        "history", "runs", "--fail-on-regression", "5%", "--markdown", "--report", "h.html"
    )
    assert (status, "`run17`" in out, "in each run" in Path("h.html").read_text()) == (0, True, True)
    Path("runs", "run30.txt").write_text("")
    assert command("history", "runs", "--fail-on-regression", "5%")[0] == 1


def test_compare_takes_a_median_for_its_process(compared):
    for name, median in (("old", 1.0), ("new", 10.0)):
        write_json(Path(name), {"benchmarks": [{"name": "parse", "stats": {"median": median}}]})
    status, document = compared("old", "new", "--fail-on-regression", "5%")
    assert (status, document["series"][0]["ratio"]["value"]) == (1, pytest.approx(10))
    assert not document["series"][0]["reliable"]


def test_a_level_shift_points_to_history(rng):
    (warning, *_) = fs.analyze(rng.normal(size=300) + 9 * (np.arange(300) > 220)).mean.warnings
    assert "fastsim history" in warning.remedy


def test_a_row_of_dashes_is_no_benchmark(tmp_path, rng):
    rows = [f"{run},{name},{rng.normal(10, 0.1):.3f}" for run in range(30) for name in ("parse", "sort")]
    found = []
    for filler in ([], ["-,-,-"]):
        (path := tmp_path / "runs.csv").write_text("\n".join(["build,benchmark,value", *filler, *rows]))
        found.append(fs.history(path).to_dict())
    assert found[0] == found[1]
