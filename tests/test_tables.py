"""Every kind of table, and every way to read one, gives what its series give by themselves."""

import functools
import itertools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import fastsim as fs
import reference
from fastsim.inputs.sources import Piece
from fastsim.io import source
from fastsim.io.text import decoding
from fastsim.passes import from_spool, in_step, spool
from fastsim.tables import memory, polars_rows
from fastsim.tables.labels import Dealing
from test_cluster import Wire, assert_same

RUNS, STEPS = 3, 700
RNG = np.random.default_rng(5)
# By group, run and step. Each run starts off its level.
VALUES = reference.ar1(2 * RUNS * STEPS, 0.6).reshape(2, RUNS, STEPS) + 9 * (np.arange(STEPS) < 20)
TIMES = np.cumsum(RNG.exponential(size=VALUES.shape), axis=2)
WEIGHTS = RNG.gamma(2, size=VALUES.shape)
GROUPS, REPLICATIONS, _ = np.indices(VALUES.shape)
STACKED = pl.DataFrame(
    {
        "page": np.array(["home", "cart"])[GROUPS.ravel()],
        "k": REPLICATIONS.ravel(),
        "t": TIMES.ravel(),
        "count": WEIGHTS.ravel(),
        "x": VALUES.ravel(),
    }
)
INTERLEAVED = (
    STACKED.with_columns(pl.int_range(pl.len()).over("page", "k").alias("order"))
    .sort("order", maintain_order=True)
    .drop("order")
)


def written(write):
    def save(frame):
        write(frame, "table")
        return "table"

    return save


def npz(frame, path):
    with open(path, "wb") as file:
        np.savez(file, **{name: np.array(column) for name, column in frame.to_dict(as_series=False).items()})


KINDS = {
    "polars": lambda frame: frame,
    "lazy": pl.DataFrame.lazy,
    "pandas": pl.DataFrame.to_pandas,
    "pandas with an index": lambda frame: (
        frame.to_pandas().astype({"page": "category"}).set_index(["page", "k"])
    ),
    "arrow": pl.DataFrame.to_arrow,
    "arrow batches": lambda frame: pa.table(frame.to_arrow()).to_reader(500),
    "lists": lambda frame: frame.to_dict(as_series=False),
    "csv": written(pl.DataFrame.write_csv),
    "parquet": written(pl.DataFrame.write_parquet),
    "json lines": written(pl.DataFrame.write_ndjson),
    "npz": written(npz),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["held", "spilled", "in step", "on workers"])
def analyze_table(request, monkeypatch):
    """Small blocks, so that runs cross their seams."""
    for module, name, value in (
        (decoding, "BLOCK_BYTES", 30_000),
        (polars_rows, "BATCH_VALUES", 2000),
        (memory, "BLOCK_VALUES", 2000),
        (source, "SMALLEST_SECTION", 20_000),
    ):
        monkeypatch.setattr(module, name, value)
    if request.param == "spilled":
        monkeypatch.setattr(spool, "MOST_HELD", 9000)
        monkeypatch.setattr(spool, "LUMP", 300)
        monkeypatch.setattr(from_spool, "MOST_LOADED", 0)
    if request.param == "in step":
        monkeypatch.setattr(in_step, "SMALL_FILES", 0)
        monkeypatch.setattr(spool, "MOST_HELD", 0)
    return functools.partial(fs.analyze_table, executor=Wire() if request.param == "on workers" else None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("frame", [STACKED, INTERLEAVED], ids=["stacked", "interleaved"])
def test_runs_within_groups(analyze_table, kind, frame):
    options = {"quantiles": [0.3, 0.9], "thresholds": 1}
    found = analyze_table(KINDS[kind](frame), columns="x", run_by="k", group_by="page", **options)
    assert list(found) == ["x [home]", "x [cart]"]
    for values, analysis in zip(VALUES, found.values(), strict=True):
        assert_same(analysis, fs.analyze_runs(values, **options))
        assert (analysis.runs, analysis.warmup >= 20) == (RUNS, True)


@pytest.mark.parametrize("kind", ["pandas", "csv", "parquet"])
@pytest.mark.parametrize(
    ("roles", "options"),
    [
        ({"time": "t", "end_time": 900}, {"times": TIMES[1], "end_time": 900}),
        ({"time": "t", "warmup_time": 60}, {"times": TIMES[1], "warmup_time": 60}),
        ({"weights": "count"}, {"weights": WEIGHTS[1]}),
    ],
    ids=["time", "warm-up time", "weights"],
)
def test_weighted_runs(analyze_table, kind, roles, options):
    found = analyze_table(
        KINDS[kind](INTERLEAVED), columns="x", run_by="k", where={"page": "cart"}, quantiles=0.9, **roles
    )
    assert_same(found["x"], fs.analyze_runs(VALUES[1], quantiles=0.9, **options))


@pytest.mark.parametrize("kind", ["polars", "csv", "parquet", "json lines", "npz"])
def test_a_bad_column_stops_no_other(analyze_table, kind):
    x = VALUES[0, 0]
    frame = pl.DataFrame(
        {"limit": np.full(STEPS, np.inf), "x": x, "diverges": np.where(np.arange(STEPS) > 600, np.nan, x)}
    )
    if kind == "json lines":  # it has no infinity
        frame = frame.with_columns(pl.col("limit", "diverges").cast(pl.String))
    found = analyze_table(KINDS[kind](frame), quantiles=0.5)
    assert list(found) == ["x"]
    assert_same(found["x"], fs.analyze(x, quantiles=0.5))
    notes = " ".join(found.notes)
    assert ('left out "limit"' in notes, 'left out "diverges"' in notes, notes.count("nan_policy")) == (
        True,
        True,
        1,
    )
    with pytest.raises(ValueError, match=r'(60[123], column "diverges"|"diverges", index 601) is NaN'):
        analyze_table(KINDS[kind](frame), columns=["x", "diverges"])
    assert analyze_table(KINDS[kind](frame), nan_policy="omit")["diverges"].omitted == 99


@pytest.mark.parametrize("kind", ["csv", "json lines"])
def test_codes_with_some_text(analyze_table, kind):
    codes = ["timeout" if i == 3000 else "200" for i in range(VALUES.size)]
    found = analyze_table(KINDS[kind](pl.DataFrame({"code": codes, "x": VALUES.ravel()})), warmup=0)
    assert (list(found), found["x"].n) == (["x"], VALUES.size)
    assert '"timeout" is not a number' in found.notes[0]


def test_parts_of_runs_in_several_files(analyze_table):
    home = INTERLEAVED.filter(page="home").select("k", "x")
    Path("parts").mkdir()
    for number, rows in ((2, slice(1000)), (10, slice(1000, None))):
        home[rows].write_csv(f"parts/part{number}.csv")
    assert_same(analyze_table("parts", run_by="k", concat=True)["x"], fs.analyze_runs(VALUES[0]))
    assert analyze_table("parts", run_by="k")["x"].runs == 2 * RUNS


def test_one_cut_for_all(analyze_table, rng):
    step = 6.0 * (np.arange(4000) < 900)
    frame = pl.DataFrame(
        {"plain": rng.normal(size=4000) + step, "hidden": rng.normal(size=4000) + step / 200}
    )
    own = analyze_table(KINDS["csv"](frame))
    assert (own["hidden"].warmup, 'warmup="shared"' in own.notes[0]) == (0, True)
    shared = analyze_table("table", warmup="shared", quantiles=0.5)
    assert 900 <= own["plain"].warmup < 2000
    assert_same(shared["hidden"], fs.analyze(frame["hidden"], warmup=own["plain"].warmup, quantiles=0.5))
    assert "taken for all" in shared.notes[0]


@pytest.mark.parametrize("axes", list(itertools.permutations(("series", "run", "step"))))
def test_the_axes_of_an_array(analyze_table, axes):
    array = VALUES.transpose([("series", "run", "step").index(axis) for axis in axes])
    np.save("draws.npy", array)
    for data in (array, "draws.npy"):
        found = analyze_table(data, axes=axes)
        assert list(found) == ["1", "2"]
        assert_same(found["2"], fs.analyze_runs(VALUES[1]))


def test_axes_are_inferred_only_where_they_are_plain():
    for order in ((1, 2, 0), (2, 1, 0)):
        found = fs.analyze_table(VALUES.transpose(order))
        assert_same(found["1"], fs.analyze_runs(VALUES[0]))
        assert "was read as with axes=" in found.notes[0]
    for unclear in (VALUES, VALUES[0]):
        with pytest.raises(ValueError, match="axes="):
            fs.analyze_table(unclear)


def test_draws_of_samplers():
    theta = (("school", "chain", "draw"), VALUES)
    data = xr.Dataset(
        {"theta": theta, "mu": (("draw", "chain"), VALUES[0].T), "size": 3}, {"school": ["a", "b"]}
    )
    found = fs.analyze_table(data)
    assert (list(found), len(found.notes)) == (["theta[a]", "theta[b]", "mu"], 1)
    mapping = fs.analyze_table({"theta": VALUES.transpose(1, 2, 0)}, axes=("run", "step"))
    for analysis in (found["theta[a]"], found["mu"], mapping["theta[0]"], fs.analyze_table(data["mu"])["mu"]):
        assert_same(analysis, fs.analyze_runs(VALUES[0]))


def test_missing_values_as_each_library_marks_them():
    frames = [
        pd.DataFrame({"x": pd.array([1, None, 5, 3], dtype)}) for dtype in ("float64", "Int64", "object")
    ]
    for frame in (*frames, pl.DataFrame({"x": [1, None, 5, 3]}), {"x": [1, None, 5, 3]}):
        x = fs.analyze_table(frame)["x"]
        assert (x.mean.value, x.omitted) == (3, 1)


def test_weights_are_frequencies(rng):
    x, counts = rng.normal(size=3000), rng.integers(0, 5, 3000)
    found, repeated = (
        fs.analyze(x, weights=counts, quantiles=0.9, thresholds=1, warmup=0),
        np.repeat(x, counts),
    )
    assert found.mean.value == pytest.approx(repeated.mean())
    assert found.quantiles[0.9].value == np.quantile(repeated, 0.9, method="inverted_cdf")
    assert found.exceedances[1].value == pytest.approx(np.mean(repeated > 1))
    assert_same(fs.analyze(x, weights=counts * 2.0**-900, quantiles=0.9, thresholds=1, warmup=0), found)
    assert fs.analyze(x, weights=counts, where=x > 0, warmup=0).mean.value == pytest.approx(
        repeated[repeated > 0].mean()
    )
    with pytest.raises(ValueError, match="index 1 of weights is -1, but a weight cannot be negative"):
        fs.analyze([1, 2, 3], weights=[1, -1, 1])
    with pytest.raises(ValueError, match="times or weights, not both"):
        fs.analyze(x, np.arange(3000), weights=counts)


def test_weighted_quantiles_of_a_long_run(rng):
    x, counts = rng.normal(size=3_000_000), rng.integers(0, 3, 3_000_000)
    found = fs.analyze(x, weights=counts, quantiles=0.99, warmup=0).quantiles[0.99]
    assert found.value == np.quantile(x, 0.99, weights=counts, method="inverted_cdf")


@pytest.mark.parametrize("shift", [0.5, 1.5, 3.0])
def test_importance_weights_cover_or_warn(rng, shift):
    draws = rng.normal(size=(400, 4000))
    means = [fs.analyze(x, weights=np.exp(shift * x)).mean for x in draws]
    silent = sum(mean.reliable and not mean.low <= shift <= mean.high for mean in means)
    assert silent <= stats.binom.ppf(0.999, 400, 0.05)
    dominated = np.mean([any(w.code == "dominant_weights" for w in mean.warnings) for mean in means])
    assert {0.5: dominated == 0, 3.0: dominated == 1}.get(shift, True)


def test_a_warmup_in_time():
    values, times = [50, 2, 4, 8], np.array([0.0, 1, 5, 6])
    found = fs.analyze(values, times, warmup_time=3, end_time=7)
    assert (found.mean.value, found.n, found.warmup, found.max) == ((2 * 2 + 4 + 8) / 4, 4, 1, 8)
    late = fs.analyze(values, times + 1e9, warmup_time=3, end_time=1e9 + 7)
    assert (late.mean.value, "from its first time" in late.notes[0]) == (4, True)
    with pytest.raises(ValueError, match="needs times"):
        fs.analyze(values, warmup_time=3)
    with pytest.raises(ValueError, match="warmup or warmup_time"):
        fs.analyze(values, times, warmup_time=3, warmup=1)


def test_replications_get_the_classical_intervals(analyze_table, rng):
    x = rng.gamma(9, size=40)
    found = analyze_table(
        KINDS["csv"](pl.DataFrame({"x": x, "late": x > 10})), independent=True, quantiles=0.5, thresholds=10
    )
    wilson = stats.binomtest(int(np.sum(x > 10)), 40).proportion_ci(method="wilson")
    ranks = stats.binom.ppf(0.025, 40, 0.5), stats.binom.isf(0.025, 40, 0.5) + 1
    for estimate, ends in (
        (found["x"].mean, stats.ttest_1samp(x, 0).confidence_interval()),
        (found["late"].mean, wilson),
        (found["x"].exceedances[10], wilson),
        (found["x"].quantiles[0.5], [np.sort(x)[int(rank) - 1] for rank in ranks]),
    ):
        assert (estimate.low, estimate.high, estimate.reliable) == pytest.approx((*ends, True))


def test_a_trace_is_no_list_of_replications():
    found = fs.analyze_table({"x": reference.ar1(500, 0.9)}, independent=True)["x"]
    assert [warning.code for warning in found.mean.warnings] == ["correlated"]


@pytest.mark.parametrize("n", [12, 5000])
def test_replications_can_be_paired(rng, n):
    old = rng.normal(10, 2, n)
    new = old + rng.normal(0.1, 0.05, n)
    found = fs.analyze_table({"old": old, "new": new}, independent=True)
    difference = fs.compare(found["old"], found["new"], method="paired").difference
    # Many replications are kept in 1,250 batches, whose standard error is off by 2% as a rule.
    assert difference.stderr == pytest.approx(stats.sem(new - old), rel=1e-9 if n == 12 else 0.06)


def test_truth_values_are_a_proportion(analyze_table):
    failed = np.arange(3000) % 500 == 7
    for spelling in ("true/false", "True/False", "TRUE/FALSE"):
        Path("x.csv").write_text("ms,failed\n" + "".join(f"1,{spelling.split('/')[not f]}\n" for f in failed))
        mean = analyze_table("x.csv", warmup=0)["failed"].mean
        assert 0 < mean.low < mean.value == pytest.approx(1 / 500)


def test_the_limit_is_on_the_chosen_series():
    names = [f"p{i}" for i in range(10_050)]
    np.savetxt(
        "wide.csv", np.arange(3.0 * len(names)).reshape(3, -1), "%d", ",", header=",".join(names), comments=""
    )
    assert fs.analyze_table("wide.csv", columns="p10001")["p10001"].mean.value == 20_051
    with pytest.raises(ValueError, match=r"limit is 10,000\. Choose some"):
        fs.analyze_table("wide.csv")


def test_a_short_run_is_kept_in_tens_of_kilobytes(rng):
    assert len(pickle.dumps(fs.analyze(rng.normal(size=1000)))) < 12_000
    assert len(pickle.dumps(fs.analyze(rng.normal(size=4000)))) < 80_000


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_results_as_frames(library):
    found = fs.analyze_table(STACKED, columns="x", run_by="k", group_by="page", quantiles=0.5)
    frame = pl.DataFrame(found.to_frame(library))
    assert frame.select("series", "column", "page", "statistic").rows()[1:3] == [
        ("x [home]", "x", "home", "p50"),
        ("x [cart]", "x", "cart", "mean"),
    ]
    mean = found["x [cart]"].mean
    assert frame.select("value", "low", "high", "stderr").row(2) == (
        mean.value,
        mean.low,
        mean.high,
        mean.stderr,
    )
    assert list(found["x [cart]"].to_frame(library)["statistic"]) == ["mean", "p50"]
    assert list(fs.compare(*found.values()).to_frame(library)["statistic"]) == ["difference", "ratio"]
    assert list(fs.simulate(fs.models.AR1(mean=2), 100, seed=1).to_frame(library)["exact"]) == [2]


def test_an_estimate_as_a_number():
    mean = fs.mean_interval([1, 2, 4])
    assert (float(mean), f"{mean:.2f}", f"{mean}") == (pytest.approx(7 / 3), "2.33", repr(mean))
    analysis = fs.analyze(VALUES[0, 0], quantiles=0.9999)
    assert (analysis.mean.reliable, analysis.reliable) == (True, False)


@pytest.mark.parametrize(
    "data", [STACKED, STACKED.lazy(), STACKED.to_pandas(), STACKED.to_arrow(), {"x": [1, 2, 4]}]
)
def test_other_functions_send_a_table_here(data):
    for function in (fs.analyze, fs.analyze_runs):
        with pytest.raises(ValueError, match="analyze_table"):
            function(data)
    assert "x" in fs.analyze_table(data)


def test_a_matrix_on_its_side():
    walkers = reference.ar1(8000, 0.9).reshape(8, -1)
    (warning,) = (w for w in fs.analyze_runs(walkers.T).mean.warnings if w.code == "unclear_rows")
    assert "transpose" in warning.remedy
    assert "correlated" in [w.code for w in fs.analyze_runs(list(walkers.T)).mean.warnings]
    assert fs.analyze_runs(walkers).reliable


def test_dealt_rows_keep_their_places(rng):
    codes, slots = rng.integers(0, 6, 200).astype(np.uint32), np.array([2, 0, 2, 1, 0, 3, 1])
    pieces = Dealing(codes, slots, 5).pieces(Piece(np.arange(200.0), place="row {}".format))
    for slot, piece in enumerate(pieces):
        rows = np.flatnonzero(slots[codes] == slot).tolist()
        assert piece.values.tolist() == rows
        assert [piece.place(i) for i in range(len(piece))] == [f"row {row}" for row in rows]
