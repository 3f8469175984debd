"""Labels of timed rows: spells of one signal, or separate signals."""

import numpy as np
import polars as pl
import pytest

import fastsim as fs
from fastsim.io.text import decoding
from processes import PROCESSES


def queue(rng, n=20_000, hour=40.0, **labels):
    length, t = PROCESSES["queue length 0.8"].draw(rng, n)
    return pl.DataFrame({"t": t, "hour": (t // hour % 6).astype(int), "length": length}).with_columns(
        **labels
    )


def by_own_duration(frame, end=None, since=-np.inf):
    """The mean of each hour, where a row holds until the next of its run."""
    until = pl.col("t").shift(-1).over("day").fill_null(pl.col("t") if end is None else end)
    weighted = frame.with_columns(weight=until.clip(since) - pl.col("t").clip(since))
    mean = (pl.col("length") * pl.col("weight")).sum() / pl.col("weight").sum()
    return {f"length [{hour}]": value for hour, value in weighted.group_by("hour").agg(mean).iter_rows()}


def means(table):
    return {name: analysis.mean.value for name, analysis in table.items()}


def is_unclear(table):
    return any(w.code == "unclear_rows" for analysis in table.values() for w in analysis.mean.warnings)


HOURLY = {"time": "t", "group_by": "hour", "columns": "length"}


@pytest.mark.parametrize("end", [None, 2e4])
@pytest.mark.parametrize("days", [1, 3])
def test_a_value_holds_only_within_its_spell(rng, tmp_path, monkeypatch, days, end):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 30_000)
    frame = pl.concat([queue(rng, day=day) for day in range(days)]).sort("t")
    frame.write_csv(tmp_path / "log.csv")
    for data in (frame, tmp_path / "log.csv"):
        table = fs.analyze_table(data, **HOURLY, run_by="day", warmup=0, end_time=end)
        assert means(table) == pytest.approx(by_own_duration(frame, end))
        assert "mark spells of one signal" in " ".join(table.notes)
        assert not is_unclear(table)


def test_a_filter_a_cut_in_time_joined_files_and_read(rng, tmp_path):
    frame = queue(rng, day=0)
    expected = by_own_duration(frame)
    chosen = fs.analyze_table(frame, time="t", columns="length", where={"hour": 2}, warmup=0)
    assert chosen["length"].mean.value == pytest.approx(expected["length [2]"])
    cut = fs.analyze_table(frame, **HOURLY, warmup_time=1234.5)
    assert means(cut) == pytest.approx(by_own_duration(frame, since=1234.5))
    days = frame.with_columns(day=pl.col("t") // 240).partition_by("day", include_key=False)  # no hour recurs
    joined = fs.analyze_table(days, **HOURLY, concat=True, warmup=0)
    assert means(joined) == pytest.approx(expected)
    frame.write_parquet(tmp_path / "log.parquet")
    trace = fs.read(tmp_path / "log.parquet", time="t", group_by="hour")["length [4]"]
    assert fs.analyze(trace, warmup=0).mean.value == pytest.approx(expected["length [4]"])


@pytest.mark.parametrize("order", ["t", "hour"])
@pytest.mark.parametrize("speeds", [(1, 1, 1), (1, 30)])
def test_separate_signals_hold_until_their_own_next_row(rng, order, speeds):
    signals = [
        queue(rng, 500 * speed, t=pl.col("t") / speed).with_columns(hour=i) for i, speed in enumerate(speeds)
    ]
    table = fs.analyze_table(pl.concat(signals).sort(order, maintain_order=True), **HOURLY, warmup=0)
    expected = [np.average(own["length"][:-1], weights=np.diff(own["t"])) for own in signals]
    assert (sorted(means(table).values()), is_unclear(table)) == (pytest.approx(sorted(expected)), False)


def test_rows_that_leave_it_open_are_flagged_and_both_remedies_lead_out(rng, analysed):
    frame = queue(rng, day=0).with_columns(length=10 * pl.col("hour") + rng.normal(size=20_000))
    frame.write_csv("log.csv")
    line = ["log.csv", "--time", "t", "--group-by", "hour", "--column", "length", "--warmup", 0]
    warning = analysed(*line)["length [1]"]["mean"]["warnings"][0]
    assert (warning["code"], warning["remedy"].count("--labels s")) == ("unclear_rows", 2)
    spells, signals = (
        analysed(*line, "--labels", kind)["length [1]"]["mean"] for kind in ("spells", "signals")
    )
    own = frame.filter(hour=1)
    assert spells["value"] == pytest.approx(by_own_duration(frame)["length [1]"])
    assert signals["value"] == pytest.approx(np.average(own["length"][:-1], weights=np.diff(own["t"])))
    assert "unclear_rows" not in [w["code"] for mean in (spells, signals) for w in mean["warnings"]]


def test_spells_that_were_sorted_by_their_label_are_flagged(rng):
    frame = queue(rng).sort("hour", maintain_order=True)
    assert "time order" in fs.analyze_table(frame, **HOURLY)["length [0]"].mean.warnings[0].remedy
    with pytest.raises(ValueError, match="Time runs backwards"):
        fs.analyze_table(frame, **HOURLY, labels="spells")
    with pytest.raises(ValueError, match="needs time"):
        fs.analyze_table(frame, group_by="hour", labels="spells")
