"""Timestamps, durations and the names of fields keep their meaning."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsim as fs


@pytest.mark.parametrize(
    ("stamps", "form"),
    [
        (
            ["01/02/2024 00:00:00.0", "01/02/2024 00:00:00.1", "01/02/2024 00:00:01.000"],
            "%d/%m/%Y %H:%M:%S.%f",
        ),
        (["00:00:07,0", "00:00:07,05", "00:00:07,500000"], "%H:%M:%S,%f"),
        (
            ["2024 032 10:00:00:000 +0000", "2024 032 11:00:00:100 +0100", "2024 032 10:00:01:0 +0000"],
            "%Y %j %H:%M:%S:%f %z",
        ),
        ([f"2024-01-01T00:00:00.{ns:09}Z" for ns in (5, 105, 1005)], None),
        (["2024-01-01", "2024-01-01T00:00:06.0", "2024-01-01 00:01"], None),
        (["2024-01-01T00:00Z", "2024-01-01T01:00:06+01:00", "2024-01-01T00:01:00.000 UTC"], None),
        (["2024-01-01 00:00 CET", "2024-01-01 00:01 CET", "2024-01-01 00:10 CET"], "%Y-%m-%d %H:%M %Z"),
        ([f"2024-03-31 {time} Europe/Berlin" for time in ("01:59", "03:00", "03:09")], "%Y-%m-%d %H:%M %Z"),
    ],
)
def test_the_second_value_holds_for_nine_tenths(tmp_path, stamps, form):
    (path := tmp_path / "file").write_text(
        "t;v\n" + "".join(f"{t};{v}\n" for t, v in zip(stamps, (0, 1, 0), strict=True))
    )
    with warnings.catch_warnings(action="error"):
        assert fs.analyze_table(path, time="t", time_format=form, warmup=0)["v"].mean.value == pytest.approx(
            0.9
        )


def test_a_zone_name_that_changes_is_refused(refused):
    Path("file").write_text("t,v\n2024-03-31 01:59 CET,0\n2024-03-31 03:00 CEST,1\n")
    assert 'from "CET" to "CEST"' in refused(
        "analyze", "file", "--time", "t", "--time-format", "%Y-%m-%d %H:%M %Z"
    )


def test_nanoseconds_count_in_memory_and_across_files(tmp_path):
    stamps, values = np.datetime64("2024-01-01", "ns") + np.array([0, 100, 1000, 1100, 2000]), [0, 1, 0, 1, 0]
    frame = pl.DataFrame({"t": stamps, "v": values})
    found = [fs.analyze(values, times, warmup=0) for times in (stamps, frame["t"], pd.Series(stamps))]
    found.append(fs.analyze_table([frame[:2], frame[2:]], time="t", concat=True, warmup=0)["v"])
    np.save(
        tmp_path / "file.npy",
        np.array(list(zip([0, 1, 10], values, strict=False)), [("t", "m8[ps]"), ("v", float)]),
    )
    found.append(fs.analyze_table(tmp_path / "file.npy", time="t", warmup=0)["v"])
    assert [analysis.mean.value for analysis in found] == pytest.approx([0.9] * 5)


def test_durations_are_seconds(tmp_path):
    frame = pl.DataFrame(
        {"latency": [datetime.timedelta(milliseconds=1), None, datetime.timedelta(seconds=2)]}
    )
    frame.write_parquet(tmp_path / "file")
    np.savez(tmp_path / "file.npz", latency=frame["latency"].to_numpy())
    for data in (tmp_path / "file", tmp_path / "file.npz", frame, frame.lazy(), frame.to_pandas()):
        (series,) = fs.analyze_table(data).to_dict()["series"]
        assert (series["mean"]["value"], series["unit"], series["omitted"]) == (pytest.approx(1.0005), "s", 1)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_titled_nested_and_foreign_fields(tmp_path):
    kinds = [
        (("Waiting time", "\u03bb"), "f8"),
        ("pos", "f8", 2),
        ("load", [("cpu", "f8")]),
        ("load.cpu", "f8"),
    ]
    records = np.array([(1, (2, 3), (4,), 5)] * 2, kinds)
    np.save(tmp_path / "file.npy", records)
    for data in (records, tmp_path / "file.npy"):
        found = {name: analysis.mean.value for name, analysis in fs.analyze_table(data).items()}
        assert found == {"\u03bb": 1, "pos[0]": 2, "pos[1]": 3, "load.cpu #2": 4, "load.cpu": 5}


def test_a_dotted_name_beside_a_struct(tmp_path):
    pl.DataFrame({"a": [{"b": 1.0}] * 2, "a.b": [2.0] * 2}).write_parquet(tmp_path / "file")
    table = fs.analyze_table(tmp_path / "file")
    assert (table["a.b"].mean.value, table["a.b #2"].mean.value, len(table.notes)) == (2, 1, 1)
