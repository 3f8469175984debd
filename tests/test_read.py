import bz2
import gzip
import importlib
import lzma

import numpy as np
import pytest

import fastsim as fs
from fastsim.io import source
from fastsim.io.formats import arrays
from fastsim.io.text import decoding, regular_rows

zstd = importlib.import_module(source._ZSTD)

TIME = [0.5, 1.25, 2.0, 1003.5, 1004.0]
WAIT = [3.0, -0.125, 1234.5, 2.5e-07, 7.0]
CLEAN = "time,wait,queue\n0.5,3,a\n1.25,-0.125,b\n2,1234.5,c\n1003.5,2.5e-07,d\n1004,7,e\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(
    params=[(2**23, 2**16), (7, 2**16), (2**23, 0), (30, 0)], ids=["whole", "tiny", "tidied", "tidied, tiny"]
)
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", request.param[0])
    monkeypatch.setattr(regular_rows, "FEWEST_TIDIED", request.param[1])

    def read(content, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = fs.read(path, **options)
        read.notes = table.notes
        return {name: np.asarray(trace).tolist() for name, trace in table.items()}

    return read


SAME = {
    "clean": CLEAN,
    "total row": CLEAN + "Total,1244.375,\n",
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace(",b", ",\xe9").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  " + CLEAN.replace(",", "    ").replace("\n", " \n  "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1004", '"1,004"'),
    "german thousands": GERMAN.replace("1234,5", "1.234,5").replace("1004", "1.004"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted newline": CLEAN.replace(",b", ',"b\n# 9,9,""x"""'),
    "inch mark": CLEAN.replace(",b", ',5" disk'),
    "title": "Run 7, second try\n\n" + CLEAN,
    "title with empty cells": "Results,,\n,,\n" + CLEAN,
    "units": CLEAN.replace("queue\n", "queue\ns,ms,-\n"),
    "stray NUL": CLEAN.replace(",b", ",b\0"),
    "comments": "# a, b\n" + CLEAN.replace("2,1234", '# 1,2,"3\n2,1234') + "# done",
    "blank rows": "\n" + CLEAN.replace("b\n", "b\n\n,,\n") + "\n,,\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "ruled comment": "# " + CLEAN.replace("queue\n", "queue\n# ----\n"),
    "plumed": "#! FIELDS " + CLEAN.replace(",", "  ").replace("queue\n", "queue\n#! SET min_x -pi\n"),
    "grace": '# made by\n@ xaxis label "time"\n@TYPE xy\n@ s0 legend "wait"\n'
    + CLEAN.partition("\n")[2].replace(",", " ")
    + "&\n",
    **{kind.__name__: kind.compress(CLEAN.encode("utf-16")) for kind in (gzip, bz2, lzma, zstd)},
    "two gzip members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "names in a comment": "# " + CLEAN,
    "fortran and typographic": CLEAN.replace("e-07", "D-07").replace("-0.125", "\u22120.125"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it(read, content):
    assert read(content) == {"time": TIME, "wait": WAIT}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1\n2.5\n", {"1": [1, 2.5]}),
        ("wait\n[ms]\n1\n2\n", {"wait": [1, 2]}),
        ("1.5,2\n3,4\n", {"1": [1.5, 3], "2": [2, 4]}),
        ("wait\n1,5\n2,25\n", {"wait": [1.5, 2.25]}),
        ("n = 2\n1\n2\n", {"1": [1, 2]}),
        ("PAR1,PAR2\n1,2\n", {"PAR1": [1], "PAR2": [2]}),
        ("mean wait\n1\n2\n", {"mean wait": [1, 2]}),
        ("a,b\n1,5\n2,25\n", {"a": [1, 2], "b": [5, 25]}),
        ("a b\n100 200\n300 400\n", {"a": [100, 300], "b": [200, 400]}),
        ("a,a,\n1,2,3\n", {"a": [1], "a_2": [2], "3": [3]}),
        ("time,50,99\n0,1,2\n1,3,4\n2,5,6\n", {"time": [0, 1, 2], "50": [1, 3, 5], "99": [2, 4, 6]}),
        ('"x"\n"r1",5\n"r2",6\n', {"x": [5, 6]}),
        ("Z\xe4hler\n1\n".encode("cp1252"), {"Z\xe4hler": [1]}),
        ("x\n" + "1\n" * 1500 + "0.5\n", {"x": [1] * 1500 + [0.5]}),
    ],
)
def test_headers_and_single_columns(read, content, expected):
    assert read(content) == expected


def test_a_title_is_passed_over_with_a_note(read):
    assert read("Results\nx\n1\n2\n") == {"x": [1, 2]}
    assert "passed over line 1," in read.notes[0]


def test_a_long_title_gets_a_short_note(read):
    assert read("Results\nSecond\nThird\nx\n1\n2\n") == {"x": [1, 2]}
    assert "passed over 3 lines from line 1 to 3," in read.notes[0]


def test_an_option_settles_what_is_ambiguous(read):
    for content, point, comma in [
        ("1,5\n2,5\n", {"1": [1, 2], "2": [5, 5]}, {"1": [1.5, 2.5]}),
        ("a;b\n1,234;5\n", {"a": [1234], "b": [5]}, {"a": [1.234], "b": [5]}),
        ("a;b\n1.234;5\n", {"a": [1.234], "b": [5]}, {"a": [1234], "b": [5]}),
    ]:
        with pytest.raises(ValueError, match="--decimal"):
            read(content)
        assert (read(content, decimal="."), read(content, decimal=",")) == (point, comma)
    name = "\u0432\u0440\u0435\u043c\u044f"
    assert read(f"{name}\n1\n".encode("cp1251"), encoding="cp1251") == {name: [1]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234.5", "n/a*"), r'trace.csv, line 4, column "wait": "n/a\*" is not a number'),
        (CLEAN.replace("0.5,3", "0.5,oops"), r'line 2, column "wait": "oops"'),
        (CLEAN.replace("0.5,3", "(0.5),(3)"), r'line 2, column "time": "\(0.5'),
        (CLEAN.replace("1.25,", "#DIV/0!,"), 'line 3, column "time": "#DIV/0!"'),
        ("x\nabout 1.5\n1\n2\n", 'line 2, column "x": "about 1.5"'),
        ("x\n1\noops\n2\n", r'line 3, column "x": "oops"'),
        (CLEAN.replace(",c", ""), "line 4: 2 field"),
        (CLEAN.replace(",c", ",c,9"), "line 4: 4 field"),
        (CLEAN.replace(",c", ',"c'), "line 4: a quote is never closed"),
        ("a,b\n1,2,3\n4,5,6\n", "2 names, but the rows have 3"),
        ("", "empty"),
        ("time,wait\n", "no numbers"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        (np.arange(9.0).tobytes(), "binary"),
    ],
)
def test_damage_is_an_error_with_its_place(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("ending", ["5", "5,2.5e-", "5,-", "5\n", "5,2e\n\n", '5,"6'])
def test_an_incomplete_last_line_is_dropped_with_a_note(read, ending):
    assert read("a,b\n1,2\n3,4\n" + ending) == {"a": [1, 3], "b": [2, 4]}
    assert [note.split(", ")[-1] for note in read.notes] == ["line 4: dropped this incomplete last line."]


def test_blank_cells_are_counted_but_a_written_nan_is_an_error(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("t,x,y\n0,,1\n1,NA,2\n2,4,3\n\n5,8,nan\n6,0,1\n")
    table = fs.read(path)
    steps = fs.TimeWeighted().update(table["x"], table["t"])
    assert (steps.n, steps.omitted, steps.mean) == (3, 2, 5)
    with pytest.raises(ValueError, match='line 6, column "y" is NaN'):
        fs.analyze(table["y"])
    with pytest.raises(KeyError, match='"t", "x", "y"'):
        table["z"]


MATRIX = np.arange(3000.0).reshape(1000, 3)


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (MATRIX[:, 0].astype(">i2"), {"trace": MATRIX[:, 0]}),
        (MATRIX[:, :1], {"1": MATRIX[:, 0]}),
        (MATRIX, dict(zip("123", MATRIX.T, strict=True))),
        (np.asfortranarray(MATRIX), dict(zip("123", MATRIX.T, strict=True))),
        (np.rec.fromarrays(MATRIX.T, dtype="f4,U3,i8"), {"f0": MATRIX[:, 0], "f2": MATRIX[:, 2]}),
    ],
)
def test_npy_layouts(tmp_path, monkeypatch, array, expected):
    monkeypatch.setattr(arrays, "WINDOW_BYTES", 1000)
    np.save(tmp_path / "trace.npy", array)
    table = fs.read(tmp_path / "trace.npy")
    np.testing.assert_equal({name: np.asarray(trace) for name, trace in table.items()}, expected)


@pytest.mark.parametrize(
    ("array", "damage", "message"),
    [
        (MATRIX, lambda data: data[:-1], "truncated"),
        (MATRIX, lambda data: data[:30], "truncated"),
        (MATRIX, lambda data: data + data, "after its array"),
        (np.ones((2, 2, 2)), bytes, "shape"),
        (np.array([1j]), bytes, "real numbers"),
        (np.array([{}, 1]), bytes, "real numbers"),
    ],
)
def test_bad_npy_files(tmp_path, array, damage, message):
    path = tmp_path / "trace.npy"
    np.save(path, array)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        fs.read(path)
