"""What the rows of a table mean: inferred where that is plain, and else flagged with advice that works."""

import csv
import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from rich.cells import cell_len
from scipy import stats

import fastsim as fs
import reference
from processes import lindley

RUNS, STEPS = 6, 400
X = reference.ar1(RUNS * STEPS, 0.5).reshape(RUNS, STEPS) + 20 * np.exp(-np.arange(STEPS) / 5)
RUN, STEP = (index.ravel() for index in np.indices(X.shape))
POOLED = fs.analyze_runs(X).mean


def save(columns, path="x.csv"):
    pl.DataFrame(columns).write_csv(path)
    return path


def advised(series, number=0):
    """A flag from the first warning's remedy, with its value."""
    assert not series["reliable"]
    return shlex.split(
        re.findall(r"--[a-z-]+ (?:'[^']*'|[\w]+)", series["mean"]["warnings"][0]["remedy"])[number]
    )


def assert_pooled(series):
    mean = series["mean"]
    assert (mean["value"], mean["high"], series["runs"], series["reliable"]) == pytest.approx(
        (POOLED.value, POOLED.high, RUNS, True)
    )


@pytest.mark.parametrize(
    "name", ["replication", "rep", "Run", "run_id", "RunId", "[run number]", "trial", ".chain", "seed"]
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_column_that_plainly_names_the_run(analysed, name, order):
    rows = np.arange(X.size).reshape(X.shape).ravel(order)
    found = analysed(save({name: RUN[rows], "[step]": STEP[rows], "x": X.ravel()[rows]}))
    assert list(found) == ["x"]
    assert_pooled(found["x"])
    assert f'"{name}" names the run' in analysed.notes
    assert analysed("x.csv", "--run-by", "")["x"]["runs"] == 1


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("options", [[], ["--column", "x"]])
@pytest.mark.parametrize("labels", [RUN * 7, [f"case {i}" for i in RUN]], ids=["numbers", "text"])
def test_any_other_is_named_in_the_remedy(analysed, order, options, labels):
    rows = np.arange(X.size).reshape(X.shape).ravel(order)
    save({"other": np.ones(X.size), "k": np.array(labels)[rows], "tick": STEP[rows], "x": X.ravel()[rows]})
    flag = advised(analysed("x.csv", *options)["x"])
    assert flag == ["--run-by", "k"]
    assert_pooled(analysed("x.csv", *options, *flag)["x"])


def test_a_clock_that_starts_again_without_any_label(analysed, refused):
    save({"time": STEP / 2, "x": X.ravel()})
    found = analysed("x.csv")["x"]
    assert 'line 402, column "time": 0 follows 199.5' in found["mean"]["warnings"][0]["cause"]
    assert_pooled(analysed("x.csv", *advised(found))["x"])
    assert "unclear" not in str(analysed("x.csv", *advised(found, 1)))
    assert "--restarts runs" in refused("analyze", "x.csv", "--time", "time")
    assert analysed("x.csv", "--time", "time", "--restarts", "runs")["x"]["runs"] == RUNS
    save({"time": STEP / 2, "x": X.ravel(), "k": RUN})
    assert "--run-by k" in refused("analyze", "x.csv", "--time", "time")


def test_scenarios_that_reuse_the_numbers_of_runs(analysed):
    save({"staff": RUN // 3, "rep": RUN % 3, "t": STEP, "x": X.ravel()})
    assert advised(analysed("x.csv")["x"], 1) == ["--group-by", "staff"]
    assert [series["runs"] for series in analysed("x.csv", "--group-by", "staff").values()] == [3, 3]
    save({"scenario": RUN // 3, "x": X[:, 100:].ravel().tolist() + [0.0] * 600})
    assert advised(analysed("x.csv")["x"]) == ["--group-by", "scenario"]


@pytest.mark.parametrize("overlap", [1, 2, 300])
def test_an_overlap_after_a_restart(analysed, overlap):
    x, steps = reference.ar1(5000, 0.5), np.arange(5000)
    first, second = slice(3000), slice(3000 - overlap, None)
    parts = [save({"step": steps[rows], "x": x[rows]}, f"{i}.csv") for i, rows in enumerate((first, second))]
    joined = save(
        {name: np.append(column[first], column[second]) for name, column in (("step", steps), ("x", x))}
    )
    for files in [[*parts, "--concat"], *([[joined]] if overlap > 1 else [])]:
        flag = advised(analysed(*files)["x"])
        assert flag == ["--restarts", "drop"]
        settled = analysed(*files, *flag)["x"]
        assert (settled["n"], settled["mean"]["value"], settled["reliable"]) == (
            5000,
            pytest.approx(x.mean()),
            True,
        )
        assert f"left out {overlap} row(s)" in analysed.notes


def test_runs_that_were_joined_by_mistake(analysed):
    files = [save({"step": STEP[:STEPS], "x": x}, f"{i}.csv") for i, x in enumerate(X)]
    assert "leave out --concat" in analysed(*files, "--concat")["x"]["mean"]["warnings"][0]["remedy"]
    assert_pooled(analysed(*files)["x"])


@pytest.mark.parametrize("mean_stay", [0.3, 3, 30])
def test_rows_in_the_order_of_departure_are_no_restart(analysed, rng, mean_stay):
    arrivals, stays = np.cumsum(rng.exponential(size=3000)), rng.exponential(mean_stay, 3000)
    order = np.argsort(arrivals + stays)
    rows = {
        "customer_id": order,
        "arrival_time": arrivals[order],
        "end_time": (arrivals + stays)[order],
        "stay": stays[order],
    }
    found = analysed(save(rows))
    assert (list(found), "unclear" in str(found)) == (["stay"], False)
    twice = analysed(save({name: np.tile(column, 2) for name, column in rows.items()}))
    assert twice["stay"]["mean"]["warnings"][0]["code"] == "unclear_rows"


def test_identifiers_and_clocks_are_left_out_but_not_their_namesakes(analysed, rng):
    noise, walk = rng.exponential(size=300), np.abs(np.cumsum(rng.choice([-1, 1], 300)))
    clocks = {name: np.arange(300) * 500 for name in ("Gen", "state", "Sample", "day")}
    assert list(analysed(save(clocks | {"userId": rng.integers(0, 9, 300), "x": noise}))) == ["x"]
    measured = {
        "state": walk % 2,
        "n": walk,
        "time": noise,
        "run": noise,
        "waiting_time": np.cumsum(noise),
        "grid": walk,
    }
    assert list(analysed(save(measured))) == list(measured)


@pytest.mark.parametrize(
    "names", [("metric", "value"), ("metric_name", "metric_value"), ("key", "value"), ("variable", "ms")]
)
def test_metrics_are_never_pooled(analysed, names):
    metric, value = names
    save({metric: ["bytes", "seconds"] * 3, value: [900, 1, 1100, 2, 1000, 3]})
    for options in ([], ["--column", value]):
        found = analysed("x.csv", *options)
        assert {name: series["mean"]["value"] for name, series in found.items()} == {
            f"{value} [bytes]": 1000,
            f"{value} [seconds]": 2,
        }
    assert list(analysed("x.csv", "--where", f"{metric}=bytes")) == [value]


def test_an_unused_weight_gets_a_note(analysed):
    analysed(save({"weight": [1, 3, 1], "x": [0, 5, 0]}))
    assert "--weights weight" in analysed.notes
    assert analysed("x.csv", "--weights", "weight")["x"]["mean"]["value"] == 3


@pytest.mark.parametrize("name", ["responseCode", "http_status", "exit code"])
def test_an_averaged_code_gets_a_note(analysed, name):
    analysed(save({name: [200, 500, 200, 500], "x": [1, 10, 3, 30]}))
    assert f"--group-by {shlex.quote(name)}" in analysed.notes
    apart = analysed("x.csv", "--group-by", name)
    assert [series["mean"]["value"] for series in apart.values()] == [2, 20]
    assert "like a code" not in analysed.notes


@pytest.mark.parametrize("odd", ["timeout", "", "inf"])
def test_an_odd_code_stops_no_other_series(analysed, odd):
    found = analysed(save({"status": ["200", "500", odd, "200"], "x": [1, 10, 3, 30]}), "--warmup", 0)
    assert found["x"]["mean"]["value"] == 11


def test_one_row_for_each_replication(analysed, rng):
    x = rng.normal(10, 1, 10)
    expected = pytest.approx(stats.ttest_1samp(x, 0).confidence_interval().high)
    assert analysed(save({"replication": range(10), "x": x}))["x"]["mean"]["high"] == expected
    for table in ({"run": range(10), "x": x}, {"x": x}):
        assert not analysed(save(table))["x"]["reliable"]
        assert "give --independent" in analysed.notes
        assert analysed("x.csv", "--independent")["x"]["mean"]["high"] == expected
    assert (
        analysed(*(save({"x": [value]}, f"{i}.csv") for i, value in enumerate(x)))["x"]["mean"]["high"]
        == expected
    )


def test_compare_pairs_replications_by_their_labels(command, refused, rng):
    old = rng.normal(10, 2, 12)
    new, order = old * 1.05 + rng.normal(0, 0.02, 12), rng.permutation(12)
    save({"rep": range(12), "x": old}, "old.csv")
    save({"rep": order, "x": new[order]}, "new.csv")
    for flag, test in (
        ("--paired", stats.ttest_rel(new, old)),
        ("--independent", stats.ttest_ind(new, old, equal_var=False)),
    ):
        (series,) = json.loads(command("compare", "old.csv", "new.csv", flag, "--json")[1])["series"]
        assert (series["difference"]["low"], series["difference"]["high"]) == pytest.approx(
            test.confidence_interval()
        )
    save({"rep": order + 1, "x": new}, "new.csv")
    assert "the run 0 is in only one" in refused("compare", "old.csv", "new.csv", "--paired")


def test_days_keep_their_mornings(analysed, rng):
    days = [np.linspace(0, 3, n) + rng.normal(size=n) for n in rng.integers(80, 120, 40)]
    save({"rep": np.repeat(np.arange(40), list(map(len, days))), "wait": np.concatenate(days)})
    found = analysed("x.csv")["wait"]
    assert "share a course" in found["mean"]["warnings"][0]["cause"]
    expected = stats.ttest_1samp([day.mean() for day in days], 0).confidence_interval()
    for options in (advised(found) + advised(found, 1), ["--independent"]):
        whole = analysed("x.csv", *options)["wait"]
        assert (whole["mean"]["low"], whole["mean"]["high"], whole["reliable"]) == pytest.approx(
            (*expected, True)
        )


@pytest.mark.parametrize("customers", [100, 300, 1000, 3000])
@pytest.mark.slow
def test_stacked_trials_of_a_queue_cover_or_warn(rng, customers):
    """M/M/1 at 0.9 from empty, whose mean wait is 9."""
    trials, silent = 100, 0
    for _ in range(trials):
        steps = rng.exponential(size=(60, customers)) - rng.exponential(1 / 0.9, (60, customers))
        mean = fs.analyze_runs([lindley(run, 0.0) for run in steps]).mean
        silent += mean.reliable and not mean.low <= 9 <= mean.high
    assert silent <= stats.binom.ppf(0.999, trials, 0.05)


def test_the_table_fits_80_columns_and_explains_each_warning_once(command, rng):
    names = [
        "x",
        "a name that is long, and has blanks in it as well as a comma",
        "\u5f85\u3061\u6642\u9593" * 5,
    ]
    status, out, _ = command(
        "analyze", save({name: rng.normal(size=15) * 1e-4 for name in names}), "--quantiles", "0.5"
    )
    assert (status, max(map(cell_len, out.splitlines())) <= 80) == (0, True)
    assert all(any(line.startswith(name) for line in out.splitlines()[:12]) for name in names)
    assert ("std err" in out, out.count("no: too short"), " ".join(out.split()).count("Too short")) == (
        True,
        3,
        1,
    )


def test_names_stay_text_in_a_spreadsheet(command, rng):
    names = ["=1+1", "@SUM(A1)", "-x", "1e5", "3-4", "MARCH1", "TRUE", "plain, with a comma"]
    pl.DataFrame({name: rng.normal(-5, 1, 300) for name in names}).write_parquet("x.parquet")
    rows = list(csv.DictReader(command("analyze", "x.parquet", "--csv")[1].splitlines()))
    assert [row["series"] for row in rows] == [*(f"'{name}" for name in names[:-1]), names[-1]]
    assert all(abs(float(row["value"]) + 5) < 5 * float(row["stderr"]) for row in rows)


def test_labels_that_are_nearly_alike_get_a_note(analysed):
    found = analysed(save({"page": ["home", "Home"] * 2, "x": [1, 2, 3, 4]}), "--group-by", "page")
    assert (len(found), '"home", "Home" are reported apart' in analysed.notes) == (2, True)
