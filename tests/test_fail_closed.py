"""Regressions that a gate must not pass: in damaged files, beneath a cut, and in shares of failures."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import reference
from test_benchmark_files import jmh, saved, timings
from test_gate import codes

GATE = ("--fail-on-regression", "5%")


def table(name, **columns):
    pl.DataFrame(columns).write_csv(name)
    return name


def go_lines(name, times, more=""):
    return "".join(f"Benchmark{name}-2\t1000\t{time:.1f} ns/op{more}\n" for time in times)


def test_one_nan_is_skipped_and_the_rest_is_judged(compared, rng):
    old, new = rng.normal(50, 5, 500), rng.normal(100, 5, 500)
    new[77] = np.nan
    status, found = compared(table("old.csv", parse=old), table("new.csv", parse=new), *GATE, "--warmup", 0)
    (series,) = found["series"]
    assert (status, series["regression"], found["unjudged"]) == (1, True, [])
    assert series["candidate"]["value"] == pytest.approx(np.nanmean(new))


@pytest.mark.parametrize(
    ("spoiled", "cause"),
    [
        (["nan"] * 300, "not finite"),
        (["nan"] * 30 + ["50.5", "49"] * 135, "30 value"),
        (["fast"] * 300, "text"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_series_that_cannot_be_judged_fails_and_is_named(command, compared, rng, spoiled, cause, order):
    render = rng.normal(100, 1, 300)
    files = [
        table("whole.csv", parse=rng.normal(50, 1, 300), render=render),
        table("spoiled.csv", parse=spoiled, render=render),
    ][::order]
    status, found = compared(*files, *GATE)
    (unjudged,) = found["unjudged"]
    assert (status, unjudged["name"], unjudged["file"], found["unmatched"]) == (1, "parse", "spoiled.csv", [])
    assert cause in unjudged["cause"]
    for form in ([], ["--markdown"]):
        status, out, _ = command("compare", *files, *GATE, *form)
        assert status == 1
        assert re.search(r"parse.* could not be judged in full", out)
        assert cause in " ".join(out.split())
    assert command("compare", *files)[0] == 0  # there is no gate


@pytest.mark.parametrize("spoiled", [0, 1])
def test_a_code_for_a_missing_value_does_not_drown_a_regression(compared, rng, spoiled):
    sides = rng.normal([[50], [100]], 1, (2, 120))
    sides[spoiled, 80] = -99999
    files = table("old.csv", parse=sides[0]), table("new.csv", parse=sides[1])
    status, found = compared(*files, *GATE, "--warmup", 0)
    assert (status, "-99999" in found["unjudged"][0]["cause"]) == (1, True)


def test_a_series_that_a_side_lacks_fails_only_on_request(compared, rng):
    render = rng.normal(100, 1, 300)
    files = table("old.csv", parse=render / 2, render=render), table("new.csv", render=render)
    assert compared(*files, *GATE)[0] == 0
    assert compared(*files, *GATE, "--fail-on-missing")[0] == 1


def test_a_process_shorter_than_the_warm_up_costs_only_itself(compared, rng):
    for side, level in (("old", 1), ("new", 2)):
        Path(side).mkdir()
        for process in range(5):
            rounds = 8 if (side, process) == ("new", 3) else 400
            times = level * rng.normal(1, 0.01, rounds) * np.where(np.arange(rounds) < 60, 3, 1)
            saved(f"{side}/{process}.json", timings(parse=times))
    status, found = compared("old", "new", *GATE)
    assert (status, found["series"][0]["ratio"]["value"]) == (1, pytest.approx(2, rel=0.01))


def test_any_unit_of_go_is_read(compared, rng):
    for name, level in (("old.txt", 29), ("new.txt", 290)):
        lines = go_lines("Metric", rng.normal(level, 0.1, 5), "\t3 99th-ms")
        Path(name).write_text("goos: linux\n" + lines + go_lines("Other", rng.normal(40, 0.1, 5)))
    status, found = compared("old.txt", "new.txt", *GATE)
    assert (status, found["series"][0]["ratio"]["value"]) == (1, pytest.approx(10, rel=0.01))


def test_a_go_benchmark_whose_lines_are_broken_is_not_judged(compared, rng):
    other = "goos: linux\n" + go_lines("Other", rng.normal(40, 0.1, 5))
    Path("old.txt").write_text(other + go_lines("Loud", rng.normal(40, 0.1, 5)))
    Path("new.txt").write_text(other + "BenchmarkLoud-2\t...1000\t400 ns/op\n" * 5)
    status, found = compared("old.txt", "new.txt", *GATE)
    assert (status, [each["name"] for each in found["unjudged"]]) == (1, ["BenchmarkLoud-2"])


def outage(rng, name, length):
    is_down = np.arange(8000) < length
    latency = np.where(is_down, 500, 0) + rng.gamma(9, 1.1, 8000)
    return table(name, latency=latency, failed=(is_down | (rng.random(8000) < 0.02)).astype(int))


def test_a_cut_does_not_hide_a_slow_start(compared, rng):
    files = outage(rng, "old.csv", 0), outage(rng, "new.csv", 600)
    status, found = compared(*files, *GATE, "--column", "latency", "--fail-on-undecided")
    (series,) = found["series"]
    assert (status, series["verdict"], series["reliable"]) == (1, "undecided", False)
    assert codes(series) == ["different_warmups"]
    assert f"{pl.read_csv('new.csv')['latency'].mean():.3g}" in series["ratio"]["warnings"][0]["cause"]
    assert compared(*files, *GATE, "--column", "latency", "--warmup", 0)[0] == 1


def test_like_starts_cancel(compared, rng):
    files = outage(rng, "old.csv", 600), outage(rng, "new.csv", 600)
    status, found = compared(*files, *GATE, "--column", "latency", "--fail-on-undecided")
    assert (status, found["series"][0]["verdict"], codes(found["series"][0])) == (0, "equivalent", [])


def test_failures_are_never_cut(compared, rng):
    files = outage(rng, "old.csv", 0), outage(rng, "new.csv", 600)
    status, found = compared(*files, *GATE, "--column", "failed")
    assert status == 1
    assert found["series"][0]["candidate"]["value"] == pytest.approx(pl.read_csv("new.csv")["failed"].mean())


@pytest.mark.parametrize("old_failures", [0, 2])
def test_a_rise_from_almost_nothing_is_established(compared, rng, old_failures):
    old, new = (rng.permutation(3000) < count for count in (old_failures, 420))
    status, found = compared(table("old.csv", failed=old), table("new.csv", failed=new), *GATE)
    assert (status, found["series"][0]["verdict"]) == (1, "higher")


def test_successes_are_judged_by_their_failures(compared, rng):
    old, new = (rng.permutation(20_000) >= count for count in (20, 900))
    status, found = compared(table("old.csv", success=old), table("new.csv", success=new), *GATE)
    assert (status, found["series"][0]["ratio"]["value"]) == (1, pytest.approx(19_100 / 19_980))
    assert compared("new.csv", "old.csv", *GATE)[0] == 0


def criterion(folder, rng, nanoseconds, size):
    (own := Path(folder, "decode", "new")).mkdir(parents=True)
    rows = (f"codec,decode,,{size},bytes,{10 * t},ns,10\n" for t in rng.normal(nanoseconds, 5, 100))
    titles = "group,function,value,throughput_num,throughput_type,sample_measured_value,unit,iteration_count"
    (own / "raw.csv").write_text(titles + "\n" + "".join(rows))
    return own / "raw.csv"


@pytest.mark.parametrize(("time", "size", "status", "ratio"), [(1600, 2048, 0, 1.25), (900, 512, 1, 5 / 9)])
def test_changed_work_is_judged_by_throughput(compared, rng, time, size, status, ratio):
    files = criterion("old", rng, 1000, 1024), criterion("new", rng, time, size)
    found = compared(*files, *GATE, "--process-variation", "1%")
    (series,) = found[1]["series"]
    assert (found[0], series["unit"], series["higher_is_better"]) == (status, "bytes/s", True)
    assert series["ratio"]["value"] == pytest.approx(ratio, rel=0.005)


def test_like_work_is_judged_by_time_and_shows_its_throughput(command, rng):
    files = criterion("old", rng, 1000, 1024), criterion("new", rng, 2000, 1024)
    status, out, _ = command("compare", *files, *GATE)
    assert status == 1
    before, after = re.search(r"([\d.]+) GB/s .* and ([\d.]+) MB/s", " ".join(out.split())).groups()
    assert (float(before), float(after)) == pytest.approx((1.024, 512), rel=0.01)


def test_a_counter_divided_by_time_has_no_direction(compared, rng):
    for name, misses in (("old.json", 100), ("new.json", 50)):
        counter = {"scoreUnit": "ops/s", "rawData": rng.normal(misses, 1, (5, 10)).tolist()}
        saved(
            name, [jmh(rng.normal(1000, 1, (5, 10)), "ops/s", "thrpt", secondaryMetrics={"misses": counter})]
        )
    status, found = compared("old.json", "new.json", *GATE)
    assert (status, len(found["series"])) == (0, 1)


def test_one_summary_row_establishes_nothing(command):
    for name, longest in (("old.csv", 80), ("new.csv", 120)):
        Path(name).write_text(f"Name,Median,Max\n/items,12,{longest}\nAggregated,12,{longest}\n")
    status, out, err = command("compare", "old.csv", "new.csv", *GATE)
    assert (status, out) == (2, "")
    assert "one observation" in err


@pytest.mark.slow
def test_unchanged_traces_with_like_starts_seldom_fail_or_warn(compared, rng):
    pairs, failed, warned = 60, 0, 0
    start = 5 * np.exp(-np.arange(2000) / 60)
    for _ in range(pairs):
        files = [table(f"{side}.csv", ms=10 + start + reference.ar1(2000, 0.7, rng)) for side in "ab"]
        status, found = compared(*files, "--fail-on-regression", "2%")
        failed, warned = failed + status, warned + ("different_warmups" in codes(found["series"][0]))
    assert reference.at_most(failed, pairs, 0.025)
    assert reference.at_most(warned, pairs, 0.02)


def as_csv(parse, render):
    return "parse,render\n" + "".join(f"{a:.3f},{b:.3f}\n" for a, b in zip(parse, render, strict=True))


def as_go(parse, render):
    return "goos: linux\npkg: p\n" + go_lines("Parse", parse[:8]) + go_lines("Render", render[:8]) + "PASS\n"


def as_json(parse, render):
    return json.dumps(timings(parse=parse.round(3), render=render.round(3)), indent=1)


SPOILED_CELLS = [
    "",
    "nan",
    "NaN",
    "inf",
    "-inf",
    "null",
    "x",
    "-",
    "0",
    "-1",
    "1e9",
    "-1e9",
    '"',
    "1,2",
    "1 2",
]


@st.composite
def spoiled(draw, text):
    """With one cell replaced, one line lost, cut, doubled or replaced, or only its start left."""
    lines = text.splitlines(keepends=True)
    at = draw(st.integers(0, len(lines) - 1))
    cells = list(re.finditer(r"[^\s,:]+", lines[at]))
    cell, word = draw(st.sampled_from(cells)), draw(st.sampled_from(SPOILED_CELLS))
    line = lines[at]
    replacements = [
        line[: cell.start()] + word + line[cell.end() :],
        line[: cell.end()],
        "",
        line * 2,
        "oops\n",
    ]
    if draw(st.integers(0, 5)) == 0:
        return "".join(lines[:at]) + line[: cell.start()]
    return "".join([*lines[:at], draw(st.sampled_from(replacements)), *lines[at + 1 :]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "ending", "processes"),
    [(as_csv, "csv", 1), (as_csv, "csv", 4), (as_go, "txt", 1), (as_go, "txt", 4), (as_json, "json", 4)],
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_no_damage_lets_a_tenfold_slowdown_pass(command, write, ending, processes, data):
    rng, files = np.random.default_rng(1), []
    for side, level in (("old", 50), ("new", 500)):
        shutil.rmtree(side, ignore_errors=True)
        Path(side).mkdir()
        for process in range(processes):
            files.append(Path(side, f"{process}.{ending}"))
            files[-1].write_text(write(level * rng.normal(1, 0.02, 120), rng.normal(100, 2, 120)))
    file = data.draw(st.sampled_from(files))
    file.write_text(data.draw(spoiled(file.read_text())))
    status, out, _ = command("compare", "old", "new", *GATE, "--fail-on-missing")
    assert status != 0, out
