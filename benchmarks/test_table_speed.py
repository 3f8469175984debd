"""Tables, beside the tools that their users have."""

import functools

import arviz
import duckdb
import emcee
import numpy as np
import polars as pl
import pytest
from scipy import signal

import fastsim as fs

TABLE = "Tables", "value"
ROWS, GROUPS = 12_000_000, 150
PS = (0.5, 0.99)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A load test: the page of each request, its time, and its wait."""
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("tables")

    def labels(names):
        return pl.Series(names).gather(rng.integers(0, len(names), ROWS))

    exact = pl.DataFrame({"t": np.cumsum(rng.exponential(0.01, ROWS)), "wait": rng.exponential(50, ROWS)})
    short = exact.select(labels([f"page {i}" for i in range(GROUPS)]).alias("page"), pl.all().round(3))
    wide = short.with_columns(
        method=labels(["GET", "POST"]),
        host=labels([f"web-{i}.example" for i in range(8)]),
        agent=labels(["curl/8.5", "Mozilla/5.0"]),
        **{f"count {i}": rng.integers(0, 10 ** (i % 4 + 1), ROWS) for i in range(6)},
    )
    for name, frame in {"CSV": short, "CSV at full precision": exact, "CSV of twelve columns": wide}.items():
        frame.write_csv(folder / name)
    short.write_parquet(folder / "Parquet")
    return folder


@pytest.mark.parametrize(
    ("kind", "ps", "group_by"),
    [
        *((kind, (), ()) for kind in ("CSV", "CSV at full precision", "CSV of twelve columns")),
        *((kind, PS, group_by) for kind in ("CSV", "Parquet") for group_by in ((), ("page",))),
    ],
)
def test_long_table(measure, folder, kind, ps, group_by):
    path, wait, is_text = folder / kind, pl.col("wait"), "CSV" in kind
    statistics = [wait.mean(), *(wait.quantile(p).alias(str(p)) for p in ps)]

    def by_polars():
        rows = (pl.scan_csv if is_text else pl.scan_parquet)(path)
        query = rows.group_by(group_by).agg(statistics) if group_by else rows.select(statistics)
        return query.collect(engine="streaming")

    def by_duckdb():
        columns = [*group_by, "avg(wait)", *([f"quantile_disc(wait, {list(ps)})"] if ps else [])]
        rows = f"read_{'csv' if is_text else 'parquet'}('{path}')"
        return duckdb.sql(f"select {', '.join(columns)} from {rows} group by all").fetchall()

    ours = functools.partial(fs.analyze_table, path, columns="wait", group_by=group_by, quantiles=ps)
    name = f"{kind}, {'mean and two quantiles' if ps else 'the mean'}" + f" of {GROUPS} groups" * len(
        group_by
    )
    found = measure(
        name, ROWS, ours, 7 if is_text or group_by else 21, peers={"Polars": by_polars, "DuckDB": by_duckdb}
    )
    assert all(abs(analysis.mean.value - 50) < 6 * analysis.mean.stderr for analysis in found.values())


def test_windows(measure, folder):
    table = functools.partial(fs.analyze_table, folder / "CSV", columns="wait", quantiles=PS)
    peers = {f"itself with {GROUPS} groups": lambda: table(group_by="page")}
    ours = functools.partial(table, clock="t", every=20, period=20 * GROUPS)
    assert (
        len(measure(f"CSV, the same of {GROUPS} windows in 40 periods", ROWS, ours, 5, peers=peers))
        == 2 * GROUPS
    )


def test_many_parameters(measure):
    draws = signal.lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(4, 1000, 400)), axis=1)
    posterior = arviz.convert_to_dataset(draws)

    def peer():
        return (
            arviz.mcse(posterior),
            arviz.rhat(posterior),
            arviz.ess(posterior),
            arviz.ess(posterior, method="tail"),
        )

    ours = functools.partial(fs.analyze_table, posterior, quantiles=(0.05, 0.5, 0.95))
    found = measure(
        "400 parameters, 4 chains of 1,000, three quantiles", draws.size, ours, 21, peers={"ArviZ": peer}
    )
    assert len(found) == 400


def test_one_short_trace(measure):
    """Each of 50 traces once, as a cache would flatter the same one again."""
    traces = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(50, 4000)))
    peers = {"emcee integrated_time": lambda: [emcee.autocorr.integrated_time(x, quiet=True) for x in traces]}
    found = measure(
        "analyze on 4,000 values", traces.size, lambda: list(map(fs.analyze, traces)), 15, peers=peers
    )
    assert len(found) == 50


@pytest.mark.parametrize("kind", ["CSV", "Parquet", "JSON Lines", ".npz"])
def test_reading_is_linear_in_the_columns(measure, tmp_path, kind):
    """A ratio of 1 means that a column costs as much in the wide table as in the narrow one."""

    def reader(columns):
        frame, path = (
            pl.DataFrame(np.random.default_rng(1).normal(size=(100, columns))),
            tmp_path / f"{columns}.npz",
        )
        writers = {"CSV": frame.write_csv, "Parquet": frame.write_parquet, "JSON Lines": frame.write_ndjson}
        writers.get(kind, lambda path: np.savez(path, **frame.to_dict()))(path)
        return lambda: sum(len(part.values) for table in [fs.read(path)] for part in table.parts(list(table)))

    peers = {"itself at 900 columns": (reader(900), 90_000)}
    assert measure(f"Reading 9,000 columns of {kind}", 900_000, reader(9000), 3, peers=peers) == 900_000
