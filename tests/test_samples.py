"""Real files, against their published answers or an independent reading."""

import csv
import json

import numpy as np
import polars as pl
import pytest

import fastsim as fs


@pytest.fixture
def traces(shared):
    return shared / "traces"


def test_stan_chains_are_runs(traces, analysed):
    found = analysed(*sorted(traces.glob("stan/cmdstanpy_*")), "--warmup", 0)["beta.1"]
    assert (found["runs"], found["mean"]["value"]) == (4, pytest.approx(1.345767078273, abs=1e-12))


def test_stan_chains_that_do_not_mix(traces, analysed):
    found = analysed(*sorted(traces.glob("stan/cmdstan_mix*")))
    disagree = {n for n, s in found.items() if "runs_disagree" in [w["code"] for w in s["mean"]["warnings"]]}
    assert {"mu.1", "mu.2", "theta", "sigma.1"} <= disagree  # as Stan's own diagnosis has it
    assert found["sigma.1"]["rhat"] == pytest.approx(1.023943, abs=1e-4)  # from ArviZ 0.23


def test_qmcpack(traces, analysed):
    found = analysed(traces / "qmcpack/diamond_vmc.s000.scalar.dat", "--warmup", 5)
    assert found["LocalEnergy"]["mean"]["value"] == pytest.approx(-10.45972798, abs=5e-9)
    assert "index" not in found
    exact = analysed(traces / "qmcpack/H_exact.s000.scalar.dat")["LocalEnergy"]
    assert (exact["mean"]["value"], exact["std"]) == (-0.5, 0)


@pytest.mark.parametrize(
    ("file", "options", "name"),
    [
        ("xvg/alchemtest_dhdl_05.xvg", {}, "pV (kJ/mol)"),
        ("lammps/avetime_tutorials_umbrella1.dat", {}, "v_xdes"),
        ("openmm/folding_md_log.txt", {"delimiter": ","}, "Box Volume (nm^3)"),
        ("fio/fioplot_randread_qd16_lat.1.log", {"delimiter": ","}, "4"),
    ],
)
def test_tables_match_loadtxt(traces, analysed, file, options, name):
    expected = np.loadtxt(traces / file, comments=("#", "@"), **options)
    found = analysed(traces / file, "--warmup", 0)
    assert list(found)[-1] == name
    assert [s["mean"]["value"] for s in found.values()] == pytest.approx(expected[:, 1:].mean(axis=0))
    assert "as an index or a clock" in analysed.notes


@pytest.mark.parametrize(
    ("file", "column", "group"),
    [
        ("jmeter/taurus_slow-stdev.jtl", "elapsed", "responseCode"),
        ("jmeter/jenkins_multiLineCSV.jtl", "elapsed", "IdleTime"),
        ("k6/taurus_k6_kpi.csv", "metric_value", "metric_name"),
    ],
)
def test_long_tables_match_the_csv_module(traces, file, column, group):
    expected = {}
    with open(traces / file, newline="") as lines:
        for row in csv.DictReader(lines):
            expected.setdefault(f"{column} [{row[group]}]", []).append(float(row[column]))
    table = fs.read(traces / file, group_by=group)
    assert {name: np.asarray(table[name]).tolist() for name in table.matching([f"{column} *"])} == expected


SECONDS = {"ns/op": 1e-9, "us/op": 1e-6, "ms/op": 1e-3, "ops/s": 1, "ops/ms": 1e3, "ops/us": 1e6}
PUBLISHED = {
    "jmh": lambda d: [e["primaryMetric"]["score"] * SECONDS[e["primaryMetric"]["scoreUnit"]] for e in d],
    "hyperfine": lambda d: [e["mean"] for e in d["results"]],
    "pytest_benchmark": lambda d: [e["stats"]["mean"] for e in d["benchmarks"]],
    "gbench": lambda d: [e["real_time"] / 1e9 for e in d["benchmarks"] if e["name"].endswith("_mean")],
}


@pytest.mark.parametrize(
    "file",
    [
        "jmh/bencher_six.json",
        "jmh/jcasbin.json",
        "hyperfine/bencher_one.json",
        "pytest_benchmark/pyexasol_performance.json",
        "gbench/scope_plot_UM_Coherence.json",
    ],
)
def test_benchmark_means_match_the_tools_own(traces, analysed, file):
    expected = PUBLISHED[file.split("/")[0]](json.loads((traces / file).read_text()))
    found = analysed(traces / file, "--warmup", 0)
    assert [series["mean"]["value"] for series in found.values()] == pytest.approx(expected)


def test_a_run_without_raw_data_says_how_to_record_it(traces, refused):
    assert "--benchmark-save-data" in refused("analyze", traces / "pytest_benchmark/ffats_no_raw_data.json")


def test_two_pythons(traces, command):
    old, new = sorted(traces.glob("pyperf/mult_list_*"))
    status, out, _ = command("compare", old, new, "--fail-on-regression", "2%")
    assert (status, "faster" in out) == (0, True)
    assert command("compare", new, old, "--fail-on-regression", "2%")[0] == 1


@pytest.mark.parametrize(
    ("file", "column", "runs"),
    [
        ("simpy/patient.csv", "q_time_nurse", 5),
        ("simmer/arrivals.csv", "wait_time", 10),
        ("jmeter/taurus_slow-stdev.jtl", "elapsed", 1),
    ],
)
def test_real_tables_are_understood(traces, analysed, file, column, runs):
    found = analysed(traces / file, "--warmup", 0)
    assert (found[column]["runs"], "unclear_rows" in str(found)) == (runs, False)
    assert found[column]["mean"]["value"] == pytest.approx(
        pl.read_csv(traces / file, null_values="NA")[column].mean()
    )
