"""Choosing series: clocks, timestamps, groups, filters, and several files."""

import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fastsim as fs

LONG = """label,code,ok,ms
Login,200,true,10
Cart,200,true,7
Login,500,false,90
Login,200,true,20
Cart,404,false,9
"""


def means(found):
    return {name: series["mean"]["value"] for name, series in found.items()}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--group-by label --column ms", {"ms [Login]": 40, "ms [Cart]": 8}),
        ("--where code=200", {"ok": 1, "ms": 37 / 3}),
        ("--where code=200.0 --where label=Login", {"ok": 1, "ms": 15}),
        ("--where code=404 --where code=500", {"ok": 0, "ms": 49.5}),
        ("--where ok=TRUE --column ms", {"ms": 37 / 3}),
        ("--group-by label --group-by code", {"ok [Login, 200]": 1, "ms [Login, 200]": 15}),
        ("--where code=200 --column code", {"code": 200}),
    ],
)
def test_groups_and_filters(analysed, options, expected):
    Path("long.csv").write_text(LONG)
    assert means(analysed("long.csv", *options.split())) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--where label=login", '"label" holds "Login", "Cart"'),
        ("--where label", "NAME=VALUE"),
        ("--group-by name", 'no column "name". Its numeric columns are "code", "ok", "ms". The others'),
        ("--column label", "holds text"),
        ("--time label", 'line 2, column "label": "Login" is not a timestamp'),
    ],
)
def test_bad_choices(refused, options, message):
    Path("long.csv").write_text(LONG)
    assert message in refused("analyze", "long.csv", *options.split())


def test_read_takes_the_same_choices(tmp_path):
    (tmp_path / "long.csv").write_text(LONG)
    table = fs.read(tmp_path / "long.csv", group_by="label", where={"code": [200, 404]})
    assert np.asarray(table["ms [Cart]"]).tolist() == [7, 9]


START = datetime.datetime(2024, 3, 12, 23, 59, 58, 500_000)
STAMPS = [START + datetime.timedelta(seconds=s) for s in (0, 1, 4)]


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M:%S.%f +0100", "%d.%m.%Y %H:%M:%S"]
)
def test_timestamps(analysed, form):
    Path("x.csv").write_text(
        "at,x\n" + "".join(f"{s:{form}},{x}\n" for s, x in zip(STAMPS, "480", strict=True))
    )
    assert means(analysed("x.csv", "--time", "at")) == {"x": 7}


def test_timestamps_of_other_kinds(analysed, refused):
    pl.DataFrame({"at": STAMPS, "x": [4, 8, 0]}).write_parquet("x.parquet")
    assert means(analysed("x.parquet", "--time", "at")) == {"x": 7}
    Path("summer.csv").write_text(
        "at,x\n2024-03-31T01:59+01:00,4\n2024-03-31T03:00+02:00,8\n2024-03-31T01:03Z,0\n"
    )
    assert means(analysed("summer.csv", "--time", "at")) == {"x": 7}
    Path("us.csv").write_text("at,x\n01/02/2024,4\n01/03/2024,8\n01/06/2024,0\n")
    assert "--time-format" in refused("analyze", "us.csv", "--time", "at")
    assert means(analysed("us.csv", "--time", "at", "--time-format", "%m/%d/%Y")) == {"x": 7}


def test_only_obvious_clocks_are_left_out(analysed, rng):
    rising, noise = np.cumsum(rng.exponential(size=50)), rng.exponential(size=50)
    pl.DataFrame({"Time (ps)": rising, "time": noise, "total": rising, "step": range(50)}).write_csv("x.csv")
    assert list(analysed("x.csv")) == ["time", "total"]
    assert '"Time (ps)", "step", as an index or a clock' in analysed.notes


def test_several_files_are_runs_or_parts(analysed, refused, rng):
    x = rng.normal(size=900)
    for name, rows in (("a.csv", slice(400)), ("b.csv", slice(400, None))):
        pl.DataFrame({"t": np.arange(900.0)[rows] ** 2, "x": x[rows]}).write_csv(name)
    assert analysed("a.csv", "b.csv")["x"]["runs"] == 2
    joined = analysed("a.csv", "b.csv", "--concat", "--time", "t", "--warmup", 0)["x"]
    assert joined["runs"] == 1
    assert joined["mean"]["value"] == pytest.approx(np.average(x[:-1], weights=2 * np.arange(899) + 1))
    assert "backwards at a.csv, line 2" in refused("analyze", "b.csv", "a.csv", "--concat", "--time", "t")
    Path("c.csv").write_text("y,z\n1,2\n3,1\n")
    assert 'c.csv has no column "x"' in refused("analyze", "a.csv", "c.csv")


def test_labels_as_people_spell_them(analysed):
    rows = "kind,x\ntotal,1\nCaf\xe9,2\nCafe\u0301,4\ntotal,3\n"
    Path("x.csv").write_bytes("# \xe9\xe9\xe9".encode() + b"\xff\n" + rows.encode())
    assert means(analysed("x.csv", "--group-by", "kind")) == {"x [total]": 2, "x [Caf\xe9]": 3}
