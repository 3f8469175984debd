"""Every format gives the same series, and says so when it is cut short."""

import gzip
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastsim as fs
import reference
from fastsim.io.formats import frames, json_lines
from fastsim.io.text import decoding
from fastsim.tables import polars_rows

X = reference.ar1(3000, 0.5)
FRAME = pl.DataFrame({"t": np.arange(3000) / 4, "x": X, "kind": ["a", "b", "c"] * 1000})


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def arrow_stream(file):
    table = FRAME.to_arrow()
    table = table.set_column(2, "kind", table["kind"].cast(pa.string()).dictionary_encode())
    with pa.ipc.new_stream(file, table.schema) as stream:
        stream.write_table(table, max_chunksize=100)


COLUMNS = {name: np.array(FRAME[name].to_list()) for name in FRAME.columns}
BINARY = {
    "npy": written(lambda file: np.save(file, np.rec.fromarrays(COLUMNS.values(), names=list(COLUMNS)))),
    "npz": written(lambda file: np.savez(file, **COLUMNS)),
    "compressed npz": written(lambda file: np.savez_compressed(file, **COLUMNS)),
    "parquet": written(lambda file: FRAME.write_parquet(file, row_group_size=700)),
    "parquet by pandas": written(FRAME.to_pandas().to_parquet),
    "arrow": written(FRAME.write_ipc),
    "feather by pandas": written(FRAME.to_pandas().to_feather),
    "arrow stream": written(arrow_stream),
}
FILES = BINARY | {"csv": written(FRAME.write_csv), "json lines": written(FRAME.write_ndjson)}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(polars_rows, "BATCH_VALUES", 1000)
    monkeypatch.setattr(frames, "BATCH_BYTES", 5000)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_the_content_decides(analysed, kind, pack):
    Path("trace.txt").write_bytes(pack(FILES[kind]))
    found = analysed("trace.txt", "--warmup", 0, "--quantiles", 0.9)
    assert list(found) == ["x"]
    assert found["x"]["mean"]["value"] == pytest.approx(X.mean())
    assert found["x"]["quantiles"]["0.9"]["value"] == np.quantile(X, 0.9, method="inverted_cdf")
    grouped = analysed("trace.txt", "--warmup", 0, "--group-by", "kind", "--time", "t")
    assert grouped["x [b]"]["mean"]["value"] == pytest.approx(X[1::3][:-1].mean())


@pytest.mark.parametrize("kind", FILES)
def test_standard_input(analysed, monkeypatch, kind):
    for options in ((), ("--quantiles", 0.5)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FILES[kind])))
        assert analysed("-", "--warmup", 0, *options)["x"]["mean"]["value"] == pytest.approx(X.mean())


def test_a_real_pipe():
    line = [sys.executable, "-m", "fastsim", "analyze", "-", "--json"]
    done = subprocess.run(line, input=gzip.compress(FILES["csv"]), capture_output=True, check=True)
    assert json.loads(done.stdout)["series"][0]["n"] == len(X)


@pytest.mark.parametrize("kept", [0.001, 0.5, 0.99])
@pytest.mark.parametrize("kind", BINARY)
def test_a_truncated_file_says_so(refused, kind, kept):
    Path("trace.bin").write_bytes(BINARY[kind][: int(kept * len(BINARY[kind]))])
    assert "trace.bin is truncated" in refused("analyze", "trace.bin")


def test_damage_inside_parquet_loses_no_rows_in_silence(refused):
    start = pq.read_metadata(io.BytesIO(BINARY["parquet"])).row_group(3).column(1).data_page_offset
    Path("x.parquet").write_bytes(BINARY["parquet"][:start] + b"\xff" * 9 + BINARY["parquet"][start + 9 :])
    assert "damaged Parquet file" in refused("analyze", "x.parquet")


def test_raw_binary(analysed, refused):
    X.astype(">f4").tofile("x.bin")
    assert analysed("x.bin", "--dtype", ">f4", "--warmup", 0)["x"]["mean"]["value"] == pytest.approx(X.mean())
    assert "--dtype" in refused("analyze", "x.bin")
    assert "truncated" in refused("analyze", "x.bin", "--dtype", "f8,f8,i1")
    assert "real numbers" in refused("analyze", "x.bin", "--dtype", "object")
    assert "NumPy type" in refused("analyze", "x.bin", "--dtype", "reals")


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_nothing_is_unpickled(analysed, refused):
    np.savez("mixed.npz", x=X, trap=np.array([Trap()]))
    assert list(analysed("mixed.npz")) == ["x"]
    assert 'array "trap"' in analysed.notes
    Path("x.pkl").write_bytes(pickle.dumps([Trap(), X]))
    refused("analyze", "x.pkl")
    assert not Path("sprung").exists()


def test_nulls_structs_and_odd_names_in_a_frame(analysed):
    frame = pl.DataFrame(
        {"^a.*$": [1, None, 5], "s": [{"b": 1.0}, {"b": 2.0}, None], "ok": [True, False, True]}
    )
    frame.write_parquet("a[1].parquet")
    found = analysed("a[1].parquet")
    assert {name: (s["mean"]["value"], s["omitted"]) for name, s in found.items()} == {
        "^a.*$": (3, 1),
        "s.b": (1.5, 1),
        "ok": (pytest.approx(2 / 3), 0),
    }


def test_a_wide_frame(analysed):
    pl.DataFrame({f"x{i}": X + i for i in range(11)}).write_parquet("wide.parquet", row_group_size=700)
    means = [series["mean"]["value"] for series in analysed("wide.parquet", "--warmup", 0).values()]
    assert means == pytest.approx(X.mean() + np.arange(11))


def test_the_index_that_pandas_stores_is_left_out(analysed):
    pd.DataFrame({"x": X}).iloc[[0, 2, 3, 7]].to_parquet("x.parquet")
    assert list(analysed("x.parquet")) == ["x"]


def test_json_lines_as_k6_writes_them(analysed):
    rows = [{"type": "Metric", "metric": "wait", "data": {"name": "wait", "thresholds": []}}]
    for i, value in enumerate([3, 1, 8.5, 2]):
        point = {"time": f"2024-05-01T10:00:0{i}.5+02:00", "value": value, "tags": None}
        rows.append({"type": "Point", "metric": "wait" if i != 1 else "vus", "data": point})
    Path("k6.json").write_text("\n".join(map(json.dumps, rows)) + '\n{"type": "Poi')
    options = ("k6.json", "--where", "type=Point", "--where", "metric=wait", "--column", "data.value")
    assert analysed(*options)["data.value"]["mean"]["value"] == 4.5
    assert "line 6: dropped" in analysed.notes
    assert analysed(*options, "--time", "data.time")["data.value"]["mean"]["value"] == pytest.approx(14.5 / 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"x": "soon"}', 'line 2001, column "x": "soon" is not a number'),
        ('{"x": [1]}', 'line 2001, column "x"'),
        ('{"x": {"y": 1}}', 'line 2001, column "x"'),
        ('{"x": 1', "line 2001, is not JSON"),
        ('{"x": 1}{"x": 2}', "line 2001, is not JSON"),
        ('{"x": NaN}', 'line 2001, column "x" is NaN'),
        ("[" * 200 + "]" * 200, f"limit of {json_lines.DEEPEST}"),
    ],
)
def test_damaged_json_lines(refused, monkeypatch, line, message):
    monkeypatch.setattr(decoding, "SAMPLE_BYTES", 1000)
    Path("x.jsonl").write_text('{"x": 1.5}\n' * 2000 + line + '\n{"x": 2}' * 2000)
    assert message in refused("analyze", "x.jsonl")


@pytest.mark.parametrize("around", ["```json\n{}```\n", "// run 7\n{}", "# run 7\n\n{}\n\n"])
def test_remarks_around_json(analysed, refused, around):
    Path("a.txt").write_text(around.format('{"x": 1}\n{"x": 3}\n'))
    Path("b.txt").write_text(around.format('{"results":\n[{"command": "x", "times": [1, 3]}]}\n'))
    assert [analysed(file)["x"]["mean"]["value"] for file in ("a.txt", "b.txt")] == [2, 2]
    Path("a.txt").write_text('{"x": 1}\n{"x": 2}\n{"x": 3,}\n')
    assert "line 3, is not JSON" in refused("analyze", "a.txt")


def test_a_key_that_comes_late_can_be_asked_for(analysed, monkeypatch):
    monkeypatch.setattr(decoding, "SAMPLE_BYTES", 1000)
    Path("x.jsonl").write_text('{"x": 1.5}\n' * 2000 + '{"y": 2}\n{"y": 4}\n')
    assert analysed("x.jsonl", "--column", "y")["y"]["mean"]["value"] == 3


VEC = """version 3
run General-0-20240501-10:00:00-1
attr configname General
config network "Net"

vector 0 Net.queue length:vector ETV
attr interpolationmode sample-hold
vector 1 Net.sink "life time" TV
attr unit s
0\t1\t0\t0
1\t0.5\t2
0\t2\t1\t4
1 3 5e0
vector 7 Net.late count
7\t1\t1
0\t9\t4\t1
7\t2\t2
"""


@pytest.mark.parametrize("ending", ["", "0\t10\t5", "1\t6\t2.5e-", "vector 8 Net"])
@pytest.mark.parametrize("version", "23")
def test_omnetpp_vectors(analysed, version, ending):
    Path("run.vec").write_text(VEC.replace("version 3", f"version {version}") + ending)
    found = analysed("run.vec")
    assert {name: (s["n"], s["mean"]["value"], s["unit"]) for name, s in found.items()} == {
        "Net.queue.length:vector": (3, 3, None),
        "Net.sink.life time": (2, 3.5, "s"),
        "Net.late.count": (2, 1.5, None),
    }
    assert ("line 18: dropped" in analysed.notes) == bool(ending)
    assert fs.analyze(fs.read("run.vec")["Net.queue.length:vector"]).mean.value == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version 3", "version 4", "not version 2 or 3"),
        ("1 3 5e0", "1 3 five", 'line 13, field 3: "five"'),
        ("1 3 5e0", "1 3", "line 13"),
        ("1 3 5e0", "2 3 5", "line 13: vector 2 is not declared"),
        ("0\t9\t4", "0\t9\t0.5", "backwards at run.vec, line 16"),
        ("vector 7", "vector 1", "line 14: vector 1 is declared again"),
    ],
)
def test_damaged_vectors(refused, old, new, message):
    Path("run.vec").write_text(VEC.replace(old, new))
    assert message in refused("analyze", "run.vec")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",".join(["1.5"] * 10_001) + "\n", (), "limit is 10,000"),
        ("g,x\n" + "".join(f"g{i},1\n" for i in range(10_001)), ("--group-by", "g"), "limit is 10,000"),
        ("x\n1\n" + "9" * 2 * decoding.LONGEST_ROW, (), "limit of 16 MiB"),
        ('x,y\n1,2\n3,"' + "4\n" * (2**23 + 2**20), (), "line 3"),
        ('{"a":' * 101 + "1" + "}" * 101, (), "limit of 100"),
        ("x\n1\n2\n4\n", ("--method", "lag_window", "--lags", "1e12"), "lags must be"),
    ],
    ids=["columns", "groups", "line", "quote", "depth", "lags"],
)
def test_limits(refused, monkeypatch, content, options, message):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2**23)
    Path("big.txt").write_text(content)
    assert message in refused("analyze", "big.txt", *options)
