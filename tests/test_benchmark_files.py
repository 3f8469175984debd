"""The JSON of benchmark tools, and `fastsim compare`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
import score_comparisons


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


DOCUMENTS = {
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
    one_process = tool not in ("hyperfine", "pyperf")
    assert all(("between processes" in "".join(s["notes"])) == one_process for s in found.values())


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
    return lambda *options: command("compare", "old.json", "new.json", *options)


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
    assert [(row[0], row[-2]) for row in rows[1:3]] == [
        ("| `slower`", "**slower**"),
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


def test_false_alarms_of_the_gate():
    runs = 100
    alarms = [
        score_comparisons.alarms(np.random.default_rng(run), "one process, 500", 1.0)[0]
        for run in range(runs)
    ]
    assert reference.at_most(sum(alarms), runs, 0.05)
