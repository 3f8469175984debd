"""The JSON of benchmark tools, and `fastsim compare`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastsim as fs


def saved(name, document):
    Path(name).write_text(json.dumps(document, indent=1))
    return name


def jmh(forks, unit="ms/op", mode="avgt", **more):
    metric = {"score": 99, "scoreUnit": unit, "rawData": np.array(forks).tolist()}
    return {"benchmark": "a.B.run", "mode": mode, "primaryMetric": metric, **more}


def timings(**samples):
    return {"benchmarks": [{"name": name, "stats": {"data": list(x)}} for name, x in samples.items()]}


def google(name, time, kind="iteration", unit="us"):
    return {
        "name": name,
        "run_name": name.split("_")[0],
        "run_type": kind,
        "real_time": time,
        "time_unit": unit,
    }


def dotnet(stage, launch, nanoseconds):
    row = {"IterationMode": "Workload", "IterationStage": stage, "LaunchIndex": launch}
    return row | {"Operations": 10, "Nanoseconds": nanoseconds}


GO_TEXT = (
    "goos: linux\npkg: p\n"
    + "".join(f"BenchmarkA-2 \t 10\t {t} ns/op\t 8 B/op\n" for t in (4, 5, 9))
    + "PASS\n"
)
RAW_CSV = """group,function,value,throughput_num,throughput_type,sample_measured_value,unit,iteration_count
group,f,4,,,100.0,ns,10
group,f,4,,,600.0,ns,20
"""
DOCUMENTS = {
    "hyperfine 2": (
        {
            "schema_version": 2,
            "results": [
                {
                    "command": "go",
                    "name": "mine",
                    "measurements": [
                        {"time_wall_clock": {"value": t, "unit": "second"}, "exit_code": 0} for t in (1, 3)
                    ],
                }
            ],
        },
        {"mine": 2},
    ),
    "BenchmarkDotNet": (
        {
            "Benchmarks": [
                {
                    "DisplayInfo": "B.F: Job",
                    "FullName": "B.F",
                    "Measurements": [
                        dotnet("Warmup", 1, 900),
                        dotnet("Result", 1, 10),
                        dotnet("Result", 2, 30),
                    ],
                }
            ]
        },
        {"B.F": 2e-9},
    ),
    "pytest-benchmark": (timings(**{"f[1]": [1, 3], "f[2]": [5, 7]}), {"f[1]": 2, "f[2]": 6}),
    "hyperfine": (
        {
            "results": [
                {"command": "go", "parameters": {"n": n}, "mean": 9, "times": [n, n + 2]} for n in (1, 2)
            ]
        },
        {"go[n=1]": 2, "go[n=2]": 3},
    ),
    "google": (
        {
            "benchmarks": [
                google("f/8", 1),
                google("f/8", 3000, unit="ns"),
                google("f/8_mean", 9, "aggregate"),
            ]
        },
        {"f/8": 2e-6},
    ),
    "jmh": (
        [jmh([[1, 3]], params={"n": "8"}), jmh([[2, 4]], "ops/ms", "thrpt", params={"n": "8"})],
        {"a.B.run[n=8] avgt": 2e-3, "a.B.run[n=8] thrpt": 3e3},
    ),
    "pyperf": (
        {
            "metadata": {"name": "f"},
            "benchmarks": [{"runs": [{"warmups": [[1, 9]]}, {"values": [1, 2]}, {"values": [4, 5]}]}],
        },
        {"f": 3},
    ),
}


@pytest.mark.parametrize("tool", DOCUMENTS)
def test_raw_samples_in_base_units(analysed, tool):
    document, expected = DOCUMENTS[tool]
    found = analysed(saved("results.out", document))
    assert {name: series["mean"]["value"] for name, series in found.items()} == pytest.approx(expected)
    assert [s["higher_is_better"] for s in found.values()] == ["thrpt" in name for name in found]
    one_process = tool in ("pytest-benchmark", "google", "jmh")
    for series in found.values():
        codes = [warning["code"] for warning in series["mean"]["warnings"]]
        assert ("one_process" in codes, "too_short" in codes) == (one_process, False)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"benchmarks": [{"name": "f", "stats": {"mean": 1}}]}, "--benchmark-save-data"),
        ({"results": [{"command": "go", "mean": 1}]}, "--export-json"),
        ({"benchmarks": [google("f_mean", 9, "aggregate")]}, "--benchmark_repetitions"),
        ([jmh([])], "-rf json"),
        ({"benchmarks": [{"metadata": {"name": "f"}, "runs": [{}]}]}, "--processes"),
        ({"benchmarks": [{"name": "f", "stats": {"data": [1, "x"]}}]}, "real numbers"),
        ({"benchmarks": [google("f", 1, unit="weeks")]}, "'weeks' is missing or unknown"),
        ({"name": "package"}, "holds no results of"),
    ],
)
def test_files_without_samples(refused, document, message):
    assert message in refused("analyze", saved("results.json", document))


def test_a_cut_document(refused):
    Path("cut.json").write_text(json.dumps(DOCUMENTS["jmh"][0], indent=1)[:-40])
    assert "truncated" in refused("analyze", "cut.json")


def test_forks_are_replications(analysed, rng):
    forks = 10 + rng.normal(size=(6, 1)) + rng.normal(size=(6, 20)) / 10
    (found,) = analysed(saved("a.json", [jmh(forks, "s/op")]), "--warmup", 0).values()
    expected = stats.ttest_1samp(forks.mean(axis=1), 0).confidence_interval()
    assert (found["mean"]["low"], found["mean"]["high"]) == pytest.approx(expected)
    assert fs.analyze(fs.read("a.json")["a.B.run avgt"], warmup=0).mean.low == found["mean"]["low"]


@pytest.fixture
def compare(command, rng):
    def noise(level):
        return level * (1 + rng.normal(size=2000) / 100)

    saved(
        "old.json", timings(same=noise(1), slower=noise(1), faster=noise(1), slight=noise(1), gone=noise(1))
    )
    new = timings(new=noise(1), slight=noise(1.01), faster=noise(0.9), slower=noise(1.05), same=noise(1))
    saved("new.json", new)
    return lambda *options: command(
        "compare", "old.json", "new.json", "--process-variation", "0.1%", *options
    )


def test_verdicts_ratios_and_unmatched_series(compare):
    status, out, _ = compare("--json", "--margin", "2%")
    found = json.loads(out)
    assert status == 0
    assert {s["name"]: (s["verdict"], s["regression"]) for s in found["series"]} == {
        "same": ("equivalent", False),
        "slower": ("higher", True),
        "faster": ("lower", False),
        "slight": ("equivalent", False),
    }
    ratio = found["series"][1]["ratio"]
    assert abs(ratio["value"] - 1.05) < ratio["high"] - ratio["low"] < 0.01
    assert ratio["confidence"] == pytest.approx(1 - 0.05 / 4)
    assert {(u["name"], u["missing_from"]) for u in found["unmatched"]} == {
        ("new", "old.json"),
        ("gone", "new.json"),
    }


def test_the_gate(compare):
    assert [compare("--fail-on-regression", margin)[0] for margin in ("2%", "0.02", "6%", "2")] == [
        1,
        1,
        0,
        2,
    ]


def test_table_and_markdown(compare):
    assert "A regression is established for 2 of 4 comparisons" in compare()[1]
    rows = [line.split(" | ") for line in compare("--markdown")[1].splitlines() if line.startswith("| `")]
    assert [(row[0], row[-2]) for row in rows[:3]] == [
        ("| `slower`", "**slower**"),
        ("| `slight`", "**slower**"),
        ("| `faster`", "faster"),
    ]


def test_less_throughput_is_a_regression(command, refused, rng):
    forks = 100 + rng.normal(size=(2, 8, 10))
    saved("old.json", [jmh(forks[0] * 1000, "ops/s", "thrpt")])
    saved("new.json", [jmh(forks[1] * 0.9, "ops/ms", "thrpt")])
    gate = ("--fail-on-regression", "2%")
    assert [
        command("compare", *files, *gate)[0] for files in (("old.json", "new.json"), ("new.json", "old.json"))
    ] == [1, 0]
    assert "No series has the same name" in refused(
        "compare", "old.json", saved("other.json", timings(f=[1, 2]))
    )


def test_traces_and_folders_of_runs(command, rng):
    for side, level in (("old", 10), ("new", 9)):
        Path(side).mkdir()
        for run in range(3):
            np.save(f"{side}/{side}{run}.npy", level + rng.normal(size=1000))
    gate = ("--fail-on-regression", "2%")
    assert command("compare", "old/old0.npy", "new/new0.npy", *gate)[0] == 0
    assert command("compare", "old", "new", "--higher-is-better", *gate)[0] == 1


def test_jmh_secondary_metrics_and_infinity(analysed, command):
    secondary = {
        "\u00b7gc.alloc.rate.norm": {"scoreUnit": "B/op", "rawData": [[24, 24, 24]]},
        "gc.count": {"scoreUnit": "counts", "rawData": [[3, 4, 5]]},
    }
    document = [jmh([[1, 2, 3]], "s/op", secondaryMetrics=secondary)]
    document[0]["primaryMetric"]["rawData"][0][2] = "+INF"
    found = analysed(saved("a.json", document), "--nan-policy", "omit")
    assert [series["mean"]["value"] for series in found.values()] == [1.5, 24, 4]
    _, out, err = command("compare", "a.json", "a.json", "--nan-policy", "omit")
    assert ("gc.alloc.rate.norm" in out, "gc.count" in out, "gc.count" in err) == (True, False, True)


def test_go_benchmarks_that_print_and_processes_in_one_file(analysed):
    run = (
        "goos: linux\npkg: {}\nUnit hits/op better=higher\nBenchmarkA-2 \tchatter\nmore\n  10\t {} ns/op\t "
        "3 hits/op\nPASS\n"
    )
    Path("go.txt").write_text(
        "".join(run.format(*fields) for fields in (("p", 2), ("q", 10), ("p", 4), ("q", 30)))
    )
    found = analysed("go.txt")
    assert {name: (s["mean"]["value"], s["runs"], s["higher_is_better"]) for name, s in found.items()} == {
        "p.BenchmarkA-2": (pytest.approx(3e-9), 2, False),
        "p.BenchmarkA-2 hits/op": (3, 2, True),
        "q.BenchmarkA-2": (pytest.approx(20e-9), 2, False),
        "q.BenchmarkA-2 hits/op": (3, 2, True),
    }


def test_criterion_gives_the_time_of_one_iteration(analysed):
    for baseline, times in (("new", [100, 600]), ("main", [200, 1200])):
        (folder := Path("criterion/group_f/4", baseline)).mkdir(parents=True)
        saved(folder / "sample.json", {"sampling_mode": "Linear", "iters": [10, 20], "times": times})
        saved(folder / "benchmark.json", {"full_id": "group/f/4"})
        saved(folder / "estimates.json", {})
    Path("raw.csv").write_text(RAW_CSV)
    paths = ("criterion", "criterion@main", folder, folder / "sample.json", "raw.csv")
    means = [analysed(path)["group/f/4"]["mean"]["value"] for path in paths]
    assert means == pytest.approx([20e-9, 40e-9, 40e-9, 40e-9, 20e-9])
