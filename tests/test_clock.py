"""Events on a clock: throughput, cuts, stalls, windows and limits."""

import datetime
import json
import re
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from scipy import stats

import fastsim as fs
import logs
from fastsim.passes import from_spool, spool, windows

EPOCH = 1_767_225_600  # a midnight


def codes(analysis):
    return {warning.code for warning in analysis.mean.warnings}


def holds(estimate, truth):
    return abs(estimate.value - truth) < 4 * estimate.stderr


@pytest.fixture
def log(rng):
    """In the order in which requests end. The first 5 s are ten times as slow."""
    t = logs.poisson_times(rng)
    ms = logs.latencies(rng, len(t)) * np.where(t < 5, 10, 1)
    return pl.DataFrame({"t": t, "ms": ms, "page": rng.choice(["a", "b"], len(t), p=[0.8, 0.2])}).sort(
        pl.col("t") + pl.col("ms") / 1000
    )


@pytest.fixture(params=[False, True], ids=["in memory", "spilled"])
def either_way(request, monkeypatch):
    if request.param:
        for module, name in ((from_spool, "MOST_LOADED"), (windows, "MOST_LOADED"), (windows, "CHUNK")):
            monkeypatch.setattr(module, name, 500)
        monkeypatch.setattr(spool, "MOST_HELD", 4000)
        monkeypatch.setattr(spool, "LUMP", 300)


def test_a_clock_cuts_and_weights_nothing(log, either_way):
    found = fs.analyze_table(log, clock="t", since=5, until=-10, group_by="page", quantiles=0.9)
    for page, rate in (("a", 80), ("b", 20)):
        kept = log.filter(pl.col("t").is_between(5, log["t"].max() - 10), page=page)["ms"].to_numpy()
        own = found[f"ms [{page}]"]
        assert (own.kept, own.mean.value) == (len(kept), pytest.approx(kept.mean()))
        assert own.quantiles[0.9].value == np.quantile(kept, 0.9, method="inverted_cdf")
        assert holds(found[f"throughput [{page}]"].mean, rate)
        assert not found[f"throughput [{page}]"].quantiles


@pytest.mark.parametrize(
    "clock",
    [
        pl.col("t").alias("t_s"),
        (1000 * pl.col("t")).alias("time (ms)"),
        (1000 * (pl.col("t") + EPOCH)).round().cast(pl.Int64).alias("stamp"),
        pl.from_epoch((1e6 * (pl.col("t") + EPOCH)).cast(pl.Int64), "us").alias("at"),
        pl.from_epoch((1e6 * (pl.col("t") + EPOCH)).cast(pl.Int64), "us")
        .dt.to_string("%FT%T%.3f+01:00")
        .alias("text"),
    ],
    ids=lambda clock: clock.meta.output_name(),
)
def test_a_clock_with_a_unit_takes_durations(log, clock):
    table, minute = log.select("ms", clock), datetime.timedelta(minutes=1)
    found = fs.analyze_table(table, clock=table.columns[1], since="5500ms", until=minute)
    assert found["ms"].kept == pytest.approx(log["t"].is_between(5.5, 60).sum(), abs=8)  # by the first time
    assert holds(found["throughput"].mean, 100)


@pytest.mark.parametrize("times", [logs.poisson_times, logs.paced_times, logs.bursty_times])
def test_the_interval_of_throughput_holds(times):
    found = [
        fs.analyze_table({"t": times(np.random.default_rng(i))}, clock="t")["throughput"] for i in range(60)
    ]
    assert sum(not own.mean.low <= 100 <= own.mean.high for own in found) <= stats.binom.isf(1e-3, 60, 0.05)
    assert sum(not own.reliable for own in found) <= stats.binom.isf(1e-3, 60, 0.05)


def test_an_exact_pace_is_reliable():
    found = fs.analyze_table({"t": np.arange(10_000) / 100}, clock="t")["throughput"].mean
    assert (found.value, found.reliable, found.half_width > 0) == (pytest.approx(100), True, True)


def test_the_remedy_for_a_ramp_down_leads_to_the_level(analysed, rng):
    t = logs.ramped_times(rng)
    pl.DataFrame(
        {"t_s": t, "users": np.interp(t, [0, 96, 120], [50, 50, 0]) + rng.normal(size=len(t))}
    ).write_csv("log")
    assert "--clock t_s and --until" in analysed("log")["users"]["mean"]["warnings"][0]["remedy"]
    remedy = analysed("log", "--clock", "t_s")["throughput"]["mean"]["warnings"][0]["remedy"]
    mean = analysed("log", "--clock", "t_s", *re.search(r"--until \S+s", remedy)[0].split())["throughput"][
        "mean"
    ]
    assert mean["reliable"]
    assert abs(mean["value"] - 100) < 4 * mean["stderr"]


def test_a_clock_that_starts_again_is_noticed(log):
    assert "unclear_rows" in codes(
        fs.analyze_table(pl.concat([log, log.with_columns(ms=1 + log["ms"])]), clock="t")["throughput"]
    )
    assert fs.analyze_table(log, clock="t", since=5)["throughput"].reliable


def as_jmeter(t, ms, ok):
    rows = (
        f"{round(1000 * (EPOCH + a))},{b:.0f},home,{str(c).lower()}"
        for a, b, c in zip(t, ms, ok, strict=True)
    )
    return ["timeStamp,elapsed,label,success", *rows]


def as_gatling(t, ms, ok):
    starts = np.round(1000 * (EPOCH + t)).astype(int)
    rows = (
        f"REQUEST\t\thome\t{a}\t{a + round(b)}\t{'OK' if c else 'KO'}\t "
        for a, b, c in zip(starts, ms, ok, strict=True)
    )
    return ["RUN\tdemo.Sim\tdemo\t17\t \t3.9.5", "USER\tSim\tSTART\t17", *rows]


def as_hey(t, ms, ok):
    rows = (f"{b / 1000:.4f},{200 if c else 503},{a:.4f}" for a, b, c in zip(t, ms, ok, strict=True))
    return ["response-time,status-code,offset", *rows]


def as_k6(t, ms, ok):
    metrics = ("http_reqs", "http_req_duration", "http_req_failed")
    rows = (
        f"{name},{int(EPOCH + a)},{value:.3f}"
        for a, b, c in zip(t, ms, ok, strict=True)
        for name, value in zip(metrics, (1, b, not c), strict=True)
    )
    return ["metric_name,timestamp,metric_value", *rows]


@pytest.mark.parametrize("tool", [as_jmeter, as_gatling, as_hey, as_k6])
def test_a_load_test_gives_throughput_and_failures_by_default(analysed, compared, rng, tool):
    for name, t in (("old", logs.poisson_times(rng)), ("new", logs.poisson_times(rng, 60.0)[::2])):
        Path(name).write_text(
            "\n".join(tool(t, logs.latencies(rng, len(t)), rng.random(len(t)) > 0.02)) + "\n"
        )
    found = analysed("old")
    (failures,) = (own["mean"] for name, own in found.items() if "fail" in name)
    for mean, truth in ((found["throughput"]["mean"], 100), (failures, 0.02)):
        assert abs(mean["value"] - truth) < 4 * mean["stderr"]
    status, document = compared("old", "new", "--fail-on-regression", "10%")
    (worse,) = (own for own in document["series"] if own["regression"])
    assert (status, worse["name"]) == (1, "throughput")
    assert any("clock spans" in note for note in worse["notes"])
    assert compared("new", "old", "--fail-on-regression", "10%")[0] == 0


def test_a_log_without_failures_can_meet_a_limit(command, rng):
    t = logs.poisson_times(rng)
    Path("log").write_text("\n".join(as_jmeter(t, logs.latencies(rng, len(t)), t > -1)))
    assert command("analyze", "log", "--require", "failures<0.1%", "--require", "p99(elapsed)<0.1s")[0] == 0
    assert command("analyze", "log", "--require", "failures<0.001%")[0] == 1


@pytest.mark.parametrize("clock", ["start", "end"])
def test_stalls_are_named_and_the_remedy_adds_what_was_omitted(rng, clock, either_way):
    table = logs.closed_loop(rng, clock)
    (warning, *_) = fs.analyze_table(table, clock="t")["latency"].mean.warnings
    interval = float(re.search(r"expected_interval=([\d.]+)", warning.remedy)[1])
    assert (warning.code, interval) == ("coordinated_omission", pytest.approx(40, rel=0.1))
    added = [v - k * interval for v in table["latency"] for k in range(max(int(v // interval), 1))]
    for options in ({"clock": "t"}, {"columns": "latency"}):
        found = fs.analyze_table(table, expected_interval=interval, warmup=0, **options)["latency"]
        assert (found.n, found.mean.value) == (len(added), pytest.approx(np.mean(added)))
        assert "coordinated_omission" not in codes(found)
    assert "coordinated_omission" not in codes(
        fs.analyze_table(logs.open_loop(rng, clock), clock="t")["latency"]
    )


def test_random_arrivals_have_no_stalls(rng):
    for times in [logs.poisson_times, logs.bursty_times] * 5:
        table = {"t": (t := times(rng)), "latency": logs.latencies(rng, len(t), 1.5)}
        assert "coordinated_omission" not in codes(fs.analyze_table(table, clock="t")["latency"])


def test_windows_hold_the_statistics_of_their_rows(rng, either_way):
    calls = pl.DataFrame(logs.calls(rng)).sample(fraction=1, shuffle=True, seed=1)
    options = {
        "clock": "t",
        "every": 3600,
        "period": 86400,
        "quantiles": 0.9,
        "thresholds": 2,
        "restarts": "ignore",
    }
    found = fs.analyze_table(calls, **options)
    json.dumps(found.to_dict(), allow_nan=False)
    frame = found.to_frame()
    assert frame["window"].unique().sort().to_list() == [3600 * hour for hour in range(9, 17)]
    for row in frame.filter(statistic="mean").iter_rows(named=True):
        waits, own = (
            calls.filter(pl.col("t") % 86400 // 3600 == row["window"] / 3600)["wait"],
            found[row["series"]],
        )
        if row["column"] == "wait":
            assert (own.n, own.runs, own.mean.value) == (len(waits), 40, pytest.approx(waits.mean()))
            assert own.quantiles[0.9].value == np.quantile(waits, 0.9, method="inverted_cdf")
            assert own.exceedances[2].value == pytest.approx((waits > 2).mean())
        else:
            assert own.mean.value == pytest.approx(len(waits) / 40 / 3600, rel=0.01)


def test_the_intervals_of_windows_hold_although_days_differ():
    missed = 0
    for seed in range(100):
        found = fs.analyze_table(logs.calls(np.random.default_rng(seed)), clock="t", every=3600, period=86400)
        missed += (
            not found["wait [39600]"].mean.low <= logs.MEAN_WAIT_BY_HOUR[2] <= found["wait [39600]"].mean.high
        )
    assert missed <= stats.binom.isf(1e-3, 100, 0.05)


def test_values_that_hold_are_split_at_the_edges(either_way):
    table = {"day": [1, 1, 1, 2, 2, 2], "t": [0, 5, 12, 0, 15, 18], "queue": [2, 4, 0, 1, 3, 5]}
    found = fs.analyze_table(table, time="t", run_by="day", every=10, end_time=20)
    assert {name: own.mean.value for name, own in found.items()} == pytest.approx(
        {"queue [0]": (5 * 2 + 5 * 4 + 10) / 20, "queue [10]": (2 * 4 + 5 + 3 * 3 + 2 * 5) / 20}
    )
    assert "weighted by time" in repr(found)
    cut = fs.analyze_table(table, time="t", where={"day": 1}, since=4, until=11)["queue"]
    assert cut.mean.value == pytest.approx((2 + 6 * 4) / 7)


def test_the_hour_of_the_day_is_the_local_one_and_is_drawn(rng, tmp_path):
    calls = logs.calls(rng, 10)
    stamps = pl.from_epoch(pl.Series(calls["t"] + EPOCH).cast(pl.Int64)).dt.replace_time_zone("Asia/Tokyo")
    found = fs.analyze_table(
        pl.DataFrame({"at": stamps, "wait": calls["wait"]}), clock="at", every="1h", period="1d"
    )
    assert next(iter(found)) == "wait [09:00]"
    band = fs.plot.intervals(found).collections[0].get_paths()[0].vertices
    pyplot.close("all")
    assert band[band[:, 0] == 9 * 3600, 1].max() > found["wait [09:00]"].mean.high
    fs.write_report(found, tmp_path / "report.html")
    assert "mean of throughput along the clock" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("limits", "verdicts", "status"),
    [
        (["p99(ms)<200", "mean(ms) > 10", "P(ms>30)<20%", "throughput>=90", "std(ms)<30ms"], {"met"}, 0),
        (["ms<0.015s"], {"violated"}, 1),
        (["ms<20", "double<41"], {"undecided", "met"}, 1),
    ],
)
def test_limits(command, log, limits, verdicts, status):
    log.write_csv("log")
    line = ["analyze", "log", "--clock", "t", "--since", 5, "--derive", "double=2*ms"]
    line += [word for limit in limits for word in ("--require", limit)]
    found = json.loads(command(*line, "--json")[1])["requirements"]
    assert {own["verdict"] for own in found} == verdicts
    code, out, _ = command(*line, "--markdown")
    assert code == status
    assert f"| `{limits[-1]}`" in out or "&#60;" in out
    assert ("longer to decide" in out or "too close" in out) == ("undecided" in verdicts)


def test_a_limit_in_python_is_one_sided_and_needs_a_reliable_estimate():
    estimate = fs.mean_interval([11, 12, 13, 14])
    bound = 12.5 + stats.t.ppf(0.95, 3) * estimate.stderr
    assert estimate.require(below=bound + 1e-6).bound == pytest.approx(bound)
    assert [bool(estimate.require(below=bound + step)) for step in (1e-6, -1e-6)] == [True, False]
    assert estimate.require(above=20).verdict == "violated"
    assert not fs.mean_interval([1, 1, 1]).require(below=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--clock t --every 0", "--every must be above 0"),
        ("--clock t --every 0.0001", "Make them longer"),
        ("--clock t --every 7 --period 10", "whole multiple"),
        ("--clock t --period 10", "needs --every"),
        ("--clock t --since 30s", 'unit of "t" is not known'),
        ("--clock t --since 3x", "such as 30s"),
        ("--clock t --since 100 --until 50", "leave no rows"),
        ("--since 5", "--clock t"),
        ("--clock nope", 'no column "nope"'),
        ("--clock page", "is not a timestamp"),
        ("--expected-interval 1e-6", "in the unit of the latency"),
        ("--require p99(nope)<1", '"nope" is not among'),
        ("--require p200(ms)<1", "between 0 and 100"),
        ("--require __import__('os')", "is no limit"),
    ],
)
def test_bad_input(refused, log, options, message):
    log.write_csv("log")
    assert message in refused("analyze", "log", *options.split())


def test_load_tests_run_in_turns(tmp_path):
    (script := tmp_path / "tester.py").write_text(
        "import sys, random\nrate, t = float(sys.argv[1]), 0\nwith open(sys.argv[2], 'w') as out:\n"
        "    print('response-time,offset', file=out)\n"
        "    for _ in range(2000): print(0.02, t := t + random.expovariate(rate), sep=',', file=out)\n"
    )
    commands = {
        name: [sys.executable, "-S", script, rate, "{out}"] for name, rate in (("a", "100"), ("b", "50"))
    }
    assert fs.bench(commands, budget=1)["b: throughput"].verdict == "lower"
