"""Formats as their makers define them, and text that is no table."""

import json
import re
import shlex
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xlsxwriter

import fastsim as fs
from fastsim.io.formats import array_axes, hdf5_datasets
from fastsim.io.formats.omnetpp_entries import key_fits
from fastsim.io.text import plain_rows

X = np.random.default_rng(3).normal(5, 1, 300).round(3)


def mean_and_count(series):
    return series["mean"]["value"], series["n"]


def expected(values):
    return pytest.approx((np.mean(values), len(values)), rel=1e-9)


def netcdf(values, dimensions, **attributes):
    with h5py.File("f.nc", "w") as file:
        variable = file.create_dataset("x", data=values)
        variable.attrs.update(attributes)
        for axis, name in enumerate(dimensions):
            scale = file.create_dataset(name, (values.shape[axis],), "f4")
            scale.make_scale("This is a netCDF dimension but not a netCDF variable.")
            variable.dims[axis].attach_scale(scale)
    return "f.nc"


@pytest.mark.parametrize(
    ("dtype", "absent", "attributes"),
    [
        ("i2", -32767, {}),  # the defaults are those of netcdf.h
        (">i4", -2147483647, {}),
        ("u4", 4294967295, {}),
        ("i8", -9223372036854775806, {}),
        ("f4", 9.969209968386869e36, {"missing_value": -1}),
        ("f8", np.nan, {"_FillValue": np.nan}),
        ("f4", -999.9, {"missing_value": [-1.0, -999.9]}),
        ("i2", -5, {"valid_range": [0, 100]}),
        ("i2", 101, {"valid_max": 100}),
        ("f8", -1, {"valid_min": 0}),
    ],
)
def test_what_netcdf_calls_missing_is_skipped(analysed, dtype, absent, attributes):
    present = (10 * X).round()
    values = np.insert(present.astype(dtype), [7, 100], absent)
    found = analysed(netcdf(values, ["time"], scale_factor=0.5, add_offset=3.0, **attributes), "--warmup", 0)
    assert mean_and_count(found["x"]) == expected(present * 0.5 + 3)


def test_unsigned_bytes(analysed):
    values = np.append((X * 20 + 60).astype("u1"), np.uint8(255))
    file = netcdf(values.view("i1"), ["time"], _Unsigned="true", _FillValue=np.int8(-1))
    assert mean_and_count(analysed(file, "--warmup", 0)["x"]) == expected(values[:-1])


def test_dimensions_say_where_the_steps_are(analysed, refused):
    wide = X.reshape(3, 100)
    assert mean_and_count(analysed(netcdf(wide, ["station", "time"]), "--warmup", 0)["x[2]"]) == expected(
        wide[2]
    )
    assert analysed(netcdf(wide, ["member", "time"]))["x"]["runs"] == 3
    grid = analysed(netcdf(X.reshape(50, 3, 2), ["time", "lat", "lon"]), "--warmup", 0)
    assert mean_and_count(grid["x[1, 0]"]) == expected(X[2::6])
    assert "a, b. Say" in refused("analyze", netcdf(wide, ["a", "b"]))
    assert len(analysed("f.nc", "--axes", "series,step")) == 3


@pytest.mark.parametrize(("shape", "series"), [((300, 1), 1), ((1, 300), 1), ((150, 2), 2)])
def test_matlab_stores_matrices_transposed(analysed, shape, series):
    with h5py.File("f.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", data=X.reshape(shape).T).attrs["MATLAB_class"] = np.bytes_("double")
    assert mean_and_count(analysed("f.mat", "--warmup", 0)["x[0]"]) == expected(X[::series])


@pytest.mark.parametrize("options", [(), ("--axes", "step")])
def test_one_compressed_chunk_is_not_unpacked_for_each_window(analysed, monkeypatch, options):
    values, reads, read = np.random.default_rng(0).normal(size=3 * 2**20), [], hdf5_datasets.Dataset.read
    with h5py.File("f.h5", "w") as file:
        file.create_dataset("x", data=values, chunks=values.shape, compression="lzf")
    monkeypatch.setattr(hdf5_datasets.Dataset, "read", lambda *given: reads.append(given[1]) or read(*given))
    assert mean_and_count(analysed("f.h5", "--warmup", 0, *options)["x"]) == expected(values)
    assert {where[0].start for where in reads} == {0}


def test_typed_cells_of_a_workbook(analysed):
    with xlsxwriter.Workbook("f.xlsx") as book:
        hidden, sheet = book.add_worksheet("scratch"), book.add_worksheet("results")
        hidden.write_column(0, 0, ["wait", *(X + 100)])
        sheet.activate()
        hidden.hide()
        sheet.write_row(1, 2, ["scenario", "wait", "load", "took"])
        sheet.merge_range(2, 2, 151, 2, "a")
        sheet.merge_range(152, 2, 301, 2, "b")
        sheet.write_column(2, 3, X)
        sheet.write_column(2, 4, [f"{x / 10:.4f}".replace(".", ",") for x in X])
        sheet.write_column(2, 5, X * 60 / 86400, book.add_format({"num_format": "mm:ss"}))
        sheet.set_row(9, options={"hidden": True})
    found = analysed("f.xlsx", "--group-by", "scenario", "--warmup", 0)
    for column, factor in (("wait", 1), ("load", 0.1), ("took", 60)):
        assert mean_and_count(found[f"{column} [b]"]) == expected(X[150:] * factor)
    assert "1 hidden row(s)" in analysed.notes


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576", "XFD1"])
def test_a_stray_cell_is_named(refused, cell):
    with xlsxwriter.Workbook("f.xlsx") as book:
        (sheet := book.add_worksheet()).write_column(0, 0, ["wait", *X, *X])
        sheet.write(cell, "note")
    assert f"the cell {cell} lies far" in refused("analyze", "f.xlsx")


def write_ods(rows):
    """The least that OpenDocument 1.3 asks of a spreadsheet."""
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    sheet = f'<office:spreadsheet><table:table table:name="Run 1">{rows}</table:table></office:spreadsheet>'
    with zipfile.ZipFile("f.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {names}/>")
        body = f"<office:body>{sheet}</office:body>"
        book.writestr("content.xml", f"<office:document-content {names}>{body}</office:document-content>")


def ods_cell(shown, kind="string", attributes=""):
    opening = f'<table:table-cell office:value-type="{kind}" {attributes}>'
    return f"{opening}<text:p>{shown}</text:p></table:table-cell>"


def ods_row(cells, margin, attributes=""):
    empty = f'<table:table-cell table:number-columns-repeated="{margin}"/>'
    return f"<table:table-row {attributes}>{empty}{''.join(cells)}</table:table-row>"


def ods_time(shown, hours, minutes, seconds):
    return ods_cell(shown, "time", f'office:time-value="PT{hours:02}H{minutes:02}M{seconds:02}S"')


def test_an_open_document_sheet_with_merged_labels_minutes_and_a_hidden_row(analysed):
    seconds = (X * 60).astype(int)
    rows = ods_row([], 9, 'table:number-rows-repeated="3"')
    rows += ods_row(map(ods_cell, ["scenario", "took", "began"]), 2)
    for i, took in enumerate(seconds):
        label = ods_cell("ab"[i // 150], attributes='table:number-rows-spanned="150"')
        cells = [
            "<table:covered-table-cell/>" if i % 150 else label,
            ods_time(f"{took // 60:02}:{took % 60:02}", 0, took // 60, took % 60),
            ods_time(f"{i // 60:02}:{i % 60:02}", i // 60, i % 60, 0),
        ]
        rows += ods_row(cells, 2, 'table:visibility="filter"' if i == 7 else "")
    write_ods(rows)
    found = analysed("f.ods", "--group-by", "scenario", "--warmup", 0)
    assert list(found) == ["took [a]", "took [b]"]
    assert mean_and_count(found["took [b]"]) == expected(seconds[150:])
    assert "1 hidden row(s)" in analysed.notes


def test_a_stray_cell_of_an_open_document_is_named(refused):
    rows = "".join(ods_row([ods_cell(x, "float", f'office:value="{x}"')], 1) for x in X)
    gap = ods_row([], 9, f'table:number-rows-repeated="{2**20 - len(X) - 1}"')
    write_ods(rows + gap + ods_row([ods_cell("note")], 1023))
    assert "the cell AMJ1048576 lies far" in refused("analyze", "f.ods")


MEMORY = "LAMMPS (2 Aug 2023)\nPer MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
THERMO_STYLES = {
    "one": ("   Step       Kinetic temp  \n", "{:10d}   {:<14.8g}\n"),
    "yaml": ("---\nkeywords: ['Step', 'Kinetic temp', ]\ndata:\n", "  - [{}, {}, ]\n"),
    "multi": (
        "",
        "------------ Step {:14d} ----- CPU =            0 (sec) -------------\nTemp     = {:14.4f}\n",
    ),
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("first_step", [0, 10**10 - 100])
@pytest.mark.parametrize("style", THERMO_STYLES)
def test_printed_lines_are_no_thermo_rows(analysed, monkeypatch, style, first_step, is_large):
    monkeypatch.setattr(plain_rows, "is_large", lambda _: is_large)
    header, row = THERMO_STYLES[style]
    printed = ["", "12 99.123456789012345678\n", "1 2 3\n", "", "T = 99\n"]
    rows = (row.format(first_step + i, x) + printed[i % 5] for i, x in enumerate(X))
    Path("log").write_text(MEMORY + header + "".join(rows) + "Loop time of 1\n")
    name = "Temp" if style == "multi" else "Kinetic temp"
    assert mean_and_count(analysed("log", "--warmup", 0)[name]) == expected(X)


def test_printed_lines_that_cannot_be_told_apart_give_a_warning(analysed):
    rows = "".join(f"{i}, {x}\n" + f"{i} 5.5\n" * (i % 10 == 5) for i, x in enumerate(X))
    Path("log").write_text(f"{MEMORY}Step Temp\n{rows}Loop time of 1\n")
    (series,) = analysed("log").values()
    assert "Steps repeat" in series["mean"]["warnings"][0]["cause"]


@pytest.mark.parametrize(
    ("intervals", "mean"),
    [
        ("**.other.vector-recording-intervals ..1", (1 * 2 + 3 * 18 + 5 * 4 + 7 * 76) / 100),
        (
            'Net.host[0..3].*.vector-recording-intervals "..10, 18s..0.5min"',
            (1 * 2 + 3 * 8 + 5 * 4 + 7 * 6) / 20,
        ),
        ("**.vector-recording-intervals ..30", (1 * 2 + 3 * 18 + 5 * 4 + 7 * 6) / 30),
    ],
)
def test_a_vector_counts_only_where_it_was_recorded(analysed, intervals, mean):
    Path("f.vec").write_text(
        f"version 3\nrun r\nconfig sim-time-limit 100s\nconfig {intervals}\n\n"
        "vector 0 Net.host[2] len:vector TV\nattr timeWeighted true\n0 0 1\n0 2 3\n0 20 5\n0 24 7\n"
    )
    (series,) = analysed("f.vec", "--warmup", 0).values()
    assert series["mean"]["value"] == pytest.approx(mean)


def test_keys_of_an_ini_file():
    fitting = ["**", "Net.*.len", "**.host[*].len", "Net.host[10..].le?", "N{a-f}t.host[{9..12}].len"]
    others = ["*", "*.len", "Net.host[0..3].len", "Net?host[12].len", "N{^e}t.**"]
    assert [key for key in fitting + others if key_fits(key, "Net.host[12].len")] == fitting


@pytest.mark.parametrize(("spelled", "end"), [("pi/2", np.pi / 2), ("PI", np.pi), ("3*pi/2", 1.5 * np.pi)])
def test_ranges_of_plumed(tmp_path, spelled, end):
    (path := tmp_path / "COLVAR").write_text(
        f"#! FIELDS time a\n#! SET min_a -{spelled}\n#! SET max_a {spelled}\n0 1\n1 1.5\n"
    )
    assert fs.read(path)["a"].period == pytest.approx((-end, end))
    path.write_text(path.read_text().replace(f"max_a {spelled}", "max_a 1+pi"))
    with pytest.raises(ValueError, match="Write it as a number"):
        fs.read(path)


ROWS = [f"{i},{x},{2 * x},{3 * x}\n" for i, x in enumerate(X)]


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("time,wait,b,c\ns,ms,req/s,1\n", ()),
        ("time,wait,b,c\ns,ms,req/s,1.0\n", ()),
        ("time,wait,b,c\n[s],[ms],-,1/s\n", ()),
        ("Details,Values,More,Most\ntime,wait,b,c\n", ()),
        ("Details,Values,More,Most\nk,wait,b,c\n", ("--header-row", 2)),
        ("7,8,9,10\n\n0,wait,50,99\n", ("--header-row", 3)),
    ],
)
def test_rows_of_names_and_units(analysed, head, options):
    Path("f.csv").write_text(head + "".join(ROWS))
    assert mean_and_count(analysed("f.csv", "--warmup", 0, *options)["wait"]) == expected(X)


@pytest.mark.parametrize("head", ["time,wait,b,c\ns,ms,req/s,1\n", "Our study\ntime,wait,b,c\n"])
def test_a_header_of_two_lines_that_repeats(analysed, head):
    Path("f.csv").write_text("".join(head * (i % 20 == 0) + row for i, row in enumerate(ROWS)))
    found = analysed("f.csv", "--warmup", 0)
    assert [mean_and_count(found[name]) for name in ("wait", "c")] == [expected(X), expected(3 * X)]


def test_units_in_rows_that_end_with_a_delimiter(analysed):
    Path("f.csv").write_text(("time,wait,b,c\ns,ms,req/s,1\n" + "".join(ROWS)).replace("\n", ",\n"))
    assert mean_and_count(analysed("f.csv", "--warmup", 0)["wait"]) == expected(X)


def test_dashes_error_cells_and_no_header(analysed, refused):
    Path("f.csv").write_text("time,wait,b,c\n" + "".join(ROWS) * 200 + "300,-,1,1\n301,5,1,1\n")
    found = analysed("f.csv", "--warmup", 0, "--restarts", "ignore", "--column", "wait")
    assert mean_and_count(found["wait"]) == expected([*np.tile(X, 200), 5])
    Path("f.csv").write_text("time,wait,b,c\nnoon,#DIV/0!,#REF!,#REF!\n" + "".join(ROWS))
    assert 'line 2, column "wait"' in refused("analyze", "f.csv", "--column", "wait")
    Path("f.csv").write_text("".join(f"a,{x}\n" for x in X))
    assert mean_and_count(analysed("f.csv", "--header-row", 0, "--warmup", 0)["2"]) == expected(X)
    assert "no header" in refused("analyze", "f.csv", "--header-row", 999)


def test_stans_dense_metric(analysed):
    metric = "# Adaptation terminated\n" + ("# " + ", ".join(["-0.000123457"] * 500) + "\n") * 500
    Path("f.csv").write_text("# model = m\nlp__,wait,b,c\n" + metric + "".join(ROWS))
    assert mean_and_count(analysed("f.csv", "--warmup", 0)["wait"]) == expected(X)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    ("document", "name"),
    [
        ([None, *X.tolist() * 40], "1"),
        ([{"who": "a", "took": {"ms": x}} for x in X.tolist() * 40], "took.ms"),
        ({"wait": X.tolist() * 40}, "wait"),
    ],
    ids=["numbers", "records", "columns"],
)
def test_json_arrays(analysed, document, name, indent):
    Path("f.json").write_text(json.dumps(document, indent=indent))
    assert mean_and_count(analysed("f.json", "--warmup", 0)[name]) == expected(np.tile(X, 40))


def test_the_events_of_go_test(analysed):
    pieces = ["goos: linux\n", *(own for x in X[:9] for own in ("BenchmarkA-2   \t", f" 100\t {x} ns/op\n"))]
    events = [{"Action": "output", "Package": "p", "Output": piece} for piece in pieces]
    Path("f").write_text("".join(f"{json.dumps(own)}\n" for own in [{"Action": "start"}, *events]))
    assert mean_and_count(analysed("f", "--warmup", 0)["BenchmarkA-2"]) == expected(X[:9] * 1e-9)


def test_an_archive_with_three_axes_takes_bounded_memory(analysed, monkeypatch):
    cube = np.random.default_rng(0).normal(size=(16, 2**17, 4))
    np.savez("f.npz", x=cube, other=X)
    np.savez("g.npz", x=cube)
    monkeypatch.setattr(array_axes, "HELD_ALONE", 2**20)
    assert list(analysed("f.npz")) == ["other"]
    analysed("g.npz", "--warmup", 0)  # so that what is loaded once does not count
    tracemalloc.start()
    found = analysed("g.npz", "--warmup", 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mean_and_count(found["x[3]"]) == expected(cube[..., 3].ravel())
    assert peak < cube.nbytes


CONSOLES = {
    "ping": "64 bytes from 192.0.2.1: icmp_seq={} ttl=57 time={} ms",
    "prints": "\x1b[32m[tick {}]\x1b[0m served a job, wait: {:e}.",
    "pairs": "step={} wait={}",
}


@pytest.mark.parametrize("kind", CONSOLES)
def test_the_advice_for_console_output_leads_to_its_numbers(analysed, refused, kind):
    lines = [CONSOLES[kind].format(i, x) for i, x in enumerate(X)]
    Path("out").write_text("\n".join(["Starting the run of it", *lines[:99], "No answer yet", *lines[99:]]))
    advice = re.search(r"as in (--extract .*)\.", refused("analyze", "out"))[1]
    (series,) = analysed("out", *shlex.split(advice), "--warmup", 0).values()
    assert mean_and_count(series) == expected(X)
    assert "passed over 2 line(s)" in analysed.notes


def test_extracted_groups_are_columns(tmp_path):
    lines = (f"GET /{'ab'[i % 2]} took {x:.4f} ms\n".replace(".", ",") for i, x in enumerate(X))
    (path := tmp_path / "out").write_text("banner\n" * 300_000 + "".join(lines))
    found = fs.analyze_table(path, extract=r"/(?P<page>\w) took (?P<ms>\S+)", group_by="page", warmup=0)
    assert found["ms [b]"].mean.value == pytest.approx(X[1::2].mean())
    assert list(fs.read(path, extract=r"took (\S+)")) == ["1"]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("took", "needs a group"),
        ("(?<=a)(b)", "look-around"),
        ("(a", "unclosed"),
        ("(?P<x>(a+)+)$", "no line"),
    ],
)
def test_patterns_that_give_nothing(refused, pattern, message):
    Path("out").write_text("a" * 100_000 + "! 1\n")  # backtracking would never end on it
    assert message in refused("analyze", "out", "--extract", pattern)


@pytest.mark.parametrize("text", ["1,250", "1.250"])
@pytest.mark.parametrize("size", [1.25, 1250.0])
@pytest.mark.parametrize("row", [50, 9900])
def test_a_text_that_may_be_thousands_is_read_like_the_typed_numbers(tmp_path, rng, text, size, row):
    typed = (size * rng.normal(1, 0.05, 9990)).round(3)
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x", *typed[:row], *[text] * 10, *typed[row:]])
    found = fs.analyze_table(path, warmup=0)["x"]
    assert found.mean.value == pytest.approx((typed.sum() + 10 * size) / 10_000)
