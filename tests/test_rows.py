"""What the rows of a table are: several series, settings, summaries, or no trace at all."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fastsim as fs
import reference
import score_rows
from row_tables import HEALTHY_TABLES, OTHER_TABLES, devices, grid
from tool_files import workbook


def warnings_of(analysis):
    return {warning.code: warning for warning in analysis.mean.warnings}


@pytest.mark.parametrize("name", HEALTHY_TABLES)
@pytest.mark.parametrize("rows", [30, 900])
@pytest.mark.slow
def test_healthy_tables_are_seldom_flagged(name, rows):
    assert reference.at_most(round(30 * score_rows.share_found(name, rows, 30)), 30, 0.02)


@pytest.mark.parametrize("name", OTHER_TABLES)
def test_other_tables_are_named_for_what_they_are(name):
    assert reference.at_most(round(10 * (1 - score_rows.share_found(name, 900, 10))), 10, 0.05)


@pytest.mark.slow
def test_long_blocks_of_an_unrelated_label_are_seldom_flagged():
    share = score_rows.share_found("labels in blocks, beside slow series", 5000, 60)
    assert reference.at_most(round(60 * share), 60, 0.02)


@pytest.mark.parametrize(
    ("levels", "rows"), [((10, 20, 20), 2000), ((10, 12, 9, 11, 14, 10), 1500), ([8, 13, 10] * 50, 1200)]
)
@pytest.mark.parametrize("file", ["f.csv", "f.parquet"])
def test_the_remedy_for_blocks_that_outlast_the_first_rows(analysed, rng, levels, rows, file):
    which = np.arange(len(levels)).repeat(rows)
    frame = pl.DataFrame({"case": [f"b{i}" for i in which], "ns": rng.normal(np.take(levels, which))})
    (frame.write_csv if file.endswith("csv") else frame.write_parquet)(file)
    pooled = analysed(file)["ns"]
    assert pooled["mean"]["value"] == pytest.approx(frame["ns"].mean())  # nothing is cut
    (warning,) = pooled["mean"]["warnings"]
    apart = analysed(file, *re.search(r"--group-by \w+", warning["remedy"])[0].split(), "--warmup", 0)
    assert apart["ns [b0]"]["mean"]["value"] == pytest.approx(frame["ns"][:rows].mean())
    assert "unclear_rows" not in str(analysed(file, "--restarts", "ignore"))


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_remedy_for_turns_leads_to_each_series(analysed, rng, missing):
    frame = pl.DataFrame(devices(missing)(rng, 600))
    frame.write_csv("power.csv")
    (warning,) = analysed("power.csv")["watts"]["mean"]["warnings"]
    assert warning["code"] == "unclear_rows"
    apart = analysed("power.csv", *re.search(r"--group-by \w+", warning["remedy"])[0].split(), "--warmup", 0)
    for device, mean in frame.group_by("device").mean().rows():
        assert apart[f"watts [{device}]"]["mean"]["value"] == pytest.approx(mean)
        assert apart[f"watts [{device}]"]["mean"]["reliable"]


def test_a_second_label_in_turns_is_found_after_the_first(rng):
    row = np.arange(1200)
    host, disk = row // 2 % 2, row % 2
    table = {"host": np.where(host, "a", "b"), "disk": np.where(disk, "x", "y")}
    table["busy"] = rng.normal(10 + 40 * host + 10 * disk)
    by_host = fs.analyze_table(table, group_by="host")
    assert all('"disk"' in warnings_of(each)["unclear_rows"].remedy for each in by_host.values())
    assert fs.analyze_table(table, restarts="ignore")["busy"].mean.value == pytest.approx(35, abs=0.2)


@pytest.mark.parametrize("independent", [False, True])
def test_settings_are_no_series_and_have_no_reliable_mean(rng, independent):
    result = fs.analyze_table(grid(rng, 200), independent=independent)
    assert (list(result), list(warnings_of(result["wait"]))) == (["wait"], ["unclear_rows"])


def test_configuration_lines_of_go_keep_runs_apart(analysed):
    blocks = (
        f"goos: linux\ngoarch: {arch}\n"
        + "".join(f"BenchmarkA-2\t10\t{level + i} ns/op\n" for i in (-1, 0, 1))
        for arch, level in (("amd64", 100), ("arm64", 200), ("amd64", 100))
    )
    Path("go.txt").write_text("".join(blocks))
    means = {name: series["mean"]["value"] for name, series in analysed("go.txt").items()}
    assert means == pytest.approx({"BenchmarkA-2 [amd64]": 1e-7, "BenchmarkA-2 [arm64]": 2e-7})


def test_what_a_go_benchmark_prints_is_no_setting(analysed):
    lines = (f"BenchmarkA-2\nsize: {i}\nBenchmarkA-2\t10\t{100 + i} ns/op\n" for i in range(5))
    Path("go.txt").write_text("goos: linux\n" + "".join(lines))
    assert [(name, series["n"]) for name, series in analysed("go.txt").items()] == [("BenchmarkA-2", 5)]


def test_itervars_keep_vectors_apart(analysed):
    for run, load in enumerate([1, 1, 2, 2]):
        head = f"version 3\nrun r{run}\nitervar load {load}\nitervar seed {run}\n\nvector 0 Net delay ETV\n"
        rows = (f"0\t{i}\t{i}\t{10 * load + (i + run) % 2}\n" for i in range(40))
        Path(f"{run}.vec").write_text(head + "".join(rows))
    found = {name: (series["runs"], series["mean"]["value"]) for name, series in analysed(".").items()}
    assert found == {"Net.delay [1]": (2, 10.5), "Net.delay [2]": (2, 20.5)}


FOOTERS = {
    "a labelled total": lambda x: [["Total", *x.sum(axis=0)]],
    "a mean and a deviation": lambda x: [["Average", *x.mean(axis=0)], ["Std dev", *x.std(axis=0, ddof=1)]],
    "an unlabelled total": lambda x: [["", *x.sum(axis=0)]],
    "an unlabelled mean": lambda x: [["", *x.mean(axis=0)]],
    "a foreign label": lambda x: [["Summe", *x.sum(axis=0)], ["Mittel", *x.mean(axis=0)]],
}


@pytest.mark.parametrize("footer", FOOTERS)
@pytest.mark.parametrize("form", ["bottom", "top", "workbook", "frame"])
def test_summary_rows_are_left_out(tmp_path, rng, footer, form):
    values = rng.gamma(9, [1, 5], (40, 2)).round(3)
    body, summaries = [[f"day{i}", *row] for i, row in enumerate(values.tolist())], FOOTERS[footer](values)
    rows = summaries + body if form == "top" else body + summaries
    source = pl.DataFrame(rows, ["label", "wait", "cost"], orient="row")
    if form == "workbook":
        (source := tmp_path / "t.xlsx").write_bytes(workbook({"s": [["label", "wait", "cost"], *rows]}))
    elif form != "frame":
        source.write_csv(source := tmp_path / "t.csv")
    result = fs.analyze_table(source, independent=True)
    assert [result[name].mean.value for name in ("wait", "cost")] == pytest.approx(values.mean(axis=0))
    (entry,) = (each for each in result.to_dict()["left_out"] if each["what"] == "rows")
    assert (entry["count"], entry["cause"] in result.notes) == (len(summaries), True)


def test_a_labelled_footer_is_found_in_a_large_file(analysed, rng):
    values = rng.gamma(9, 1, 300_000).round(6)
    pl.DataFrame({"step": np.arange(len(values)), "wait": values}).write_csv("large.csv")
    with open("large.csv", "a") as file:
        file.write(f"Total,{values.sum()}\n")
    assert analysed("large.csv", "--warmup", 0)["wait"]["mean"]["value"] == pytest.approx(values.mean())


def test_google_benchmarks_csv_loses_its_preamble_and_its_aggregates(analysed, rng):
    times = rng.normal(250, 4, 30).round(3)
    rows = [f'"BM_a",1000,{time},ns' for time in times]
    rows += [f'"BM_a_{name}",30,7,ns' for name in ("mean", "median", "stddev", "cv")]
    preamble = "2026-01-05T10:00:00+00:00\nRunning ./bench\nCPU Caches:\n  L1 Data 48 KiB (x1)\n"
    preamble += "Load Average: 0.52, 0.58, 0.59\nname,iterations,real_time,time_unit\n"
    Path("g.csv").write_text(preamble + "\n".join(rows) + "\n")
    series = analysed("g.csv", "--column", "real_time", "--independent")["real_time"]
    assert (series["n"], series["mean"]["value"]) == (30, pytest.approx(times.mean()))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (np.sort, "sorted"),
        (lambda x: np.sort(x)[::-1], "sorted"),
        (np.cumsum, "running total"),
        (lambda x: np.cumsum(x) / np.arange(1, len(x) + 1), "running mean"),
    ],
)
def test_what_is_no_trace_is_not_cut_or_told_to_run_longer(rng, make, words):
    analysis = fs.analyze(make(rng.lognormal(3, 0.4, 5000)))
    (warning,) = analysis.mean.warnings
    assert (analysis.warmup, warning.code, warning.times_longer) == (0, "not_a_trace", 0)
    assert words in warning.cause


def test_the_remedy_for_a_histogram_gives_its_mean_and_stays_flagged(analysed, rng):
    counts, edges = np.histogram(rng.lognormal(3, 0.4, 20_000), 60)
    pl.DataFrame({"ms": edges[1:], "count": counts}).write_csv("h.csv")
    assert "--weights count" in analysed("h.csv")["ms"]["mean"]["warnings"][0]["remedy"]
    mean = analysed("h.csv", "--weights", "count")["ms"]["mean"]
    assert (mean["value"], mean["reliable"]) == (pytest.approx(np.average(edges[1:], weights=counts)), False)


def test_a_level_that_was_cut_is_given_with_its_step(rng):
    noise = rng.normal(0, 0.1, 200)
    (note,) = fs.analyze(np.where(np.arange(200) < 60, 100, 125) + noise).notes
    assert re.search(r"100\S* for the first 60 observations, and then steps to 125", note)
    assert not fs.analyze(100 + 25 * np.exp(-np.arange(200) / 15) + noise).notes


def test_json_holds_the_account(command):
    Path("t.csv").write_text(
        "step,who,wait\n" + "".join(f"{i},u{i * 7 % 50},{i % 7 or ''}\n" for i in range(50))
    )
    entries = json.loads(command("analyze", "t.csv", "--json")[1])["left_out"]
    assert {(each["what"], each["reason"], *each["names"], each["count"]) for each in entries} == {
        ("series", "not_series", "step", None),
        ("series", "not_series", "who", None),
        ("values", "missing", "wait", 8),
    }
