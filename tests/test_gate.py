"""`fastsim compare` as a gate: its statistics, and all that must not pass unseen."""

import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import reference
import score_gate
from test_benchmark_files import google, jmh, saved, timings

GATE = ("--fail-on-regression", "2%")


def codes(series):
    return [warning["code"] for warning in series["ratio"]["warnings"]]


def suite(name, benchmarks):
    return saved(name, [jmh(forks, "s/op") | {"benchmark": f"m{i}"} for i, forks in enumerate(benchmarks)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forks", "most_failed", "least_found"),
    [(1, 0.1, (0, 0, 0.85)), (2, 0.07, (0, 0.55, 0.9)), (3, 0.05, (0.45, 0, 0)), (5, 0.05, (0.62, 0, 0))],
)
def test_false_alarms_and_power_on_uneven_suites(forks, most_failed, least_found):
    runs = 40
    failed, *found = score_gate.score_gate(forks, runs)
    assert reference.at_most(round(failed * runs), runs, most_failed)
    trials = runs * score_gate.BENCHMARKS
    for share, least in zip(found, least_found, strict=True):
        assert reference.at_most(round((1 - share) * trials), trials, 1 - least)


def test_the_interval_is_smyths_moderated_t(compared, rng):
    logs = rng.normal(size=(2, 6, 3)) * np.geomspace(0.005, 0.1, 6)[:, np.newaxis]  # side, benchmark, fork
    files = [suite(f"{side}.json", np.exp(logs[side])[..., np.newaxis].repeat(4, axis=2)) for side in (0, 1)]
    variances = logs.var(axis=2, ddof=1).mean(axis=0)
    typical = np.mean([*(np.log(variances) - special.digamma(2) + math.log(2)), *[math.log(0.02**2)] * 2])
    prior = math.exp(typical + special.digamma(0.65) - math.log(0.65))
    reach = stats.t.isf(0.025 / 6, 5.3) * np.sqrt((1.3 * prior + 4 * variances) / 5.3 * 2 / 3)
    lows = [series["ratio"]["low"] for series in compared(*files)[1]["series"]]
    assert lows == pytest.approx(np.exp((logs[1] - logs[0]).mean(axis=1) - reach))


def test_one_process_is_assumed_to_vary(compared, rng):
    for name, level in (("old.json", 1), ("new.json", 1.06)):
        saved(name, timings(f=level * (1 + rng.normal(size=500) / 1000)))
    status, found = compared("old.json", "new.json", *GATE)
    (series,) = found["series"]
    assert (status, series["verdict"], codes(series)[0]) == (0, "undecided", "one_process")
    assert series["detectable"] > 0.06
    status, found = compared("old.json", "new.json", *GATE, "--process-variation", "1%")
    assert (status, found["series"][0]["reliable"]) == (1, False)
    assert found["series"][0]["ratio"]["low"] == pytest.approx(
        1.06 / math.exp(1.96 * 0.01 * 2**0.5), rel=1e-3
    )


@pytest.mark.parametrize("wild", [0.01, 0.4, 100, 10_000])
@pytest.mark.parametrize("n", [5, 1000])
def test_a_wild_timing_hides_no_tenfold_slowdown(compared, rng, wild, n):
    old, new = 1 + rng.normal(size=(2, n)) / 100
    old[n // 2] *= wild
    np.save("old.npy", old)
    np.save("new.npy", 10 * new)
    for files in (("old.npy", "new.npy"), (suite("a.json", [[old]]), suite("b.json", [[10 * new]]))):
        status, found = compared(*files, *GATE)
        assert status == 1
        assert 1 < found["series"][0]["ratio"]["low"] < found["series"][0]["ratio"]["high"]


def test_the_advised_number_of_processes_settles_the_margin(compared, rng):
    def sides(forks):
        return [
            suite(f"{side}.json", np.exp(0.02 * rng.normal(size=(12, forks, 1))).repeat(3, axis=2))
            for side in "ab"
        ]

    first = compared(*sides(4), "--margin", "2%")[1]["series"]
    needed = round(np.median([series["processes_needed"] for series in first]))
    verdicts = [series["verdict"] for series in compared(*sides(needed), "--margin", "2%")[1]["series"]]
    assert [series["verdict"] for series in first].count("equivalent") < verdicts.count("equivalent")


def test_undecided_missing_and_crashed(command, compared):
    rows = [google(name, time) for name in "ab" for time in (10, 10.1, 9.9)]
    saved("old.json", {"benchmarks": rows})
    saved("less.json", {"benchmarks": rows[:3]})
    saved(
        "crash.json",
        {"benchmarks": [*rows, google("b", 0) | {"error_occurred": True, "error_message": "oom"}]},
    )
    assert [compared("old.json", "less.json", *GATE, *more)[0] for more in ([], ["--fail-on-missing"])] == [
        0,
        1,
    ]
    assert compared("less.json", "old.json", *GATE, "--fail-on-missing")[0] == 0
    assert compared("old.json", "old.json", *GATE, "--fail-on-undecided")[0] == 1
    status, found = compared("old.json", "crash.json", *GATE)
    assert (status, [s["name"] for s in found["series"]], found["errors"][0]["name"]) == (1, ["a"], "b")
    assert "oom" in command("compare", "old.json", "crash.json")[1]


def hyperfine(name, rng, **commands):
    results = [
        {
            "command": command,
            "times": list(level * (1 + rng.normal(size=30) / 100)),
            "exit_codes": [code] * 30,
        }
        for command, (level, code) in commands.items()
    ]
    return saved(name, {"results": results})


def test_a_command_that_now_fails_is_not_faster(command, compared, rng):
    old, new = hyperfine("a.json", rng, run=(1, 0)), hyperfine("b.json", rng, run=(0.1, 1))
    status, found = compared(old, new, *GATE)
    assert (status, found["series"]) == (1, [])
    assert command("compare", old, new, *GATE, "--report", "page.html")[0] == 1
    assert compared(new, new, *GATE)[0] == 0  # as grep, which may always end with 1


def test_within_one_file_and_under_other_names(compared, refused, rng):
    file = hyperfine("a.json", rng, old=(1, 0), new=(1.2, 0), third=(0.5, 0))

    def ratios(*arguments):
        return {s["candidate_name"]: s["ratio"]["value"] for s in compared(*arguments)[1]["series"]}

    assert ratios(file) == pytest.approx({"new": 1.2, "third": 0.5}, rel=0.012)  # 4.6 standard errors
    assert ratios(file, "--against", "third") == pytest.approx({"old": 2, "new": 2.4}, rel=0.012)
    other = hyperfine("b.json", rng, x=(3, 0), y=(1, 0))
    assert "--match OLD NEW" in refused("compare", file, other)
    assert ratios(file, other, "--match", "old", "x") == pytest.approx({"x": 3}, rel=0.012)
    assert list(ratios(hyperfine("c.json", rng, c=(1, 0)), hyperfine("d.json", rng, d=(1, 0)))) == ["d"]


def test_directions_and_margins_by_name(command, compared, refused, rng):
    names = {
        "Requests/s": True,
        "latency_ms": False,
        "Failures/s": False,
        "throughput": True,
        "points": False,
    }
    for file, level in (("old.csv", 100), ("new.csv", 90)):
        pl.DataFrame({name: level + rng.normal(size=1000) for name in names}).write_csv(file)

    def regressions(*options):
        return {
            s["name"]: s["regression"] for s in compared("old.csv", "new.csv", *GATE, *options)[1]["series"]
        }

    assert regressions() == names
    changed = regressions("--better", "poi*=higher", "--margin-for", "Requests/s=20%")
    assert changed == names | {"points": True, "Requests/s": False}
    assert (
        "Higher is taken to be better only for Requests/s; throughput"
        in command("compare", "old.csv", "new.csv")[1]
    )
    assert 'No series matches "pints"' in refused("compare", "old.csv", "new.csv", "--better", "pints=higher")


def test_a_slow_start_is_not_equivalent(compared, rng):
    old, new = 100 + rng.normal(size=(2, 1000))
    np.save("old.npy", old)
    np.save("new.npy", new * np.where(np.arange(1000) < 400, 3, 1))
    (series,) = compared("old.npy", "new.npy", *GATE)[1]["series"]
    assert (series["verdict"], codes(series)[0], series["baseline_warmup"]) == (
        "undecided",
        "different_warmups",
        0,
    )
    assert series["candidate_warmup"] >= 400
    assert compared("old.npy", "new.npy", *GATE, "--fail-on-undecided")[0] == 1


def test_failed_requests(command, compared, rng):
    for file, share in (("old.jtl", 1), ("new.jtl", 0.5)):
        success = rng.random(2000) < share
        pl.DataFrame({"elapsed": np.where(success, 200, 5) + rng.random(2000), "success": success}).write_csv(
            file
        )
    line = ("old.jtl", "new.jtl", "--column", "elapsed", *GATE)
    assert f"{(~success).sum():,} of the 2,000 requests in new.jtl failed" in command("compare", *line)[2]
    assert codes(compared(*line)[1]["series"][0])[0] == "failed_requests"
    assert compared(*line, "--where", "success=true")[1]["series"][0]["verdict"] == "equivalent"
    assert compared(*line, "--column", "success")[0] == 1


def test_regressions_come_first_and_the_unchanged_are_folded(command, compared, rng):
    old, new = np.exp(rng.normal(size=(2, 12, 8, 1)) / 1000).repeat(3, axis=3)
    new[3], new[9] = new[3] / 2, new[9] * 4
    files = suite("old.json", old), suite("new.json", new)
    rows = [
        line.split()[0]
        for line in command("compare", *files, *GATE, "--markdown")[1].replace("|", "").splitlines()
        if "`" in line
    ]
    assert rows == ["`m9", "`m3"]
    assert command("compare", *files, *GATE, "--all")[1].count("equivalent") == 10
    (mean,) = compared(*files)[1]["geometric_means"]
    assert mean["ratio"]["low"] < 2 ** (1 / 12) < mean["ratio"]["high"] < 1.07


def go_text(name, nanoseconds, allocations, more=""):
    rows = [
        f"BenchmarkA/n=1-8 \t 1000\t {t} ns/op\t {1000 / t:.3f} MB/s\t {allocations} allocs/op\n"
        for t in nanoseconds
    ]
    Path(name).write_text("goos: linux\npkg: demo\n" + "".join(rows) + more)
    return name


def test_go_with_all_its_units(compared):
    status, found = compared(go_text("a.txt", [100, 101, 99], 0), go_text("b.txt", [200, 202, 198], 1), *GATE)
    assert status == 1
    assert [(s["name"], s["verdict"], s["regression"]) for s in found["series"]] == [
        ("BenchmarkA/n=1-8", "higher", True),
        ("BenchmarkA/n=1-8 MB/s", "lower", True),
        ("BenchmarkA/n=1-8 allocs/op", "higher", True),
    ]


@pytest.mark.parametrize(
    "ending",
    [
        "--- FAIL: BenchmarkA/n=1\nFAIL\n",
        "BenchmarkB-8 \tpanic: nil map\n",
        "exit status 2\nFAIL\tdemo\t0.1s\n",
    ],
)
def test_a_go_run_that_failed(compared, ending):
    status, found = compared(go_text("a.txt", [100, 101], 0), go_text("b.txt", [100, 101], 0, ending), *GATE)
    assert (status, bool(found["errors"])) == (1, True)


def test_a_folder_of_single_samples(compared, rng):
    for side, level in (("old", 100), ("new", 150)):
        Path(side).mkdir()
        for run in range(5):
            go_text(f"{side}/{run}.txt", [level + rng.random()], 0)
    status, found = compared("old", "new", *GATE)
    assert (status, found["series"][0]["reliable"]) == (1, True)


@pytest.mark.parametrize("name", ["parse[columns=100]", "end_time", 'x run_by="a"'])
def test_a_name_that_looks_like_an_option_stays_as_it_is(command, name):
    header = '"' + name.replace('"', '""') + '"'
    Path("few.csv").write_text(f"{header},other\n" + "".join(f"{5 + i % 3},{i % 4}\n" for i in range(12)))
    status, out, remarks = command("compare", "few.csv", "few.csv", "--csv")
    assert status == 0
    assert name in remarks
    assert name.partition('"')[0] in out
