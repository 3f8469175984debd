"""The kernel for plain rows: against float(), and against the ways by which small files are read."""

import math
import os
import struct
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fastsim as fs
from fastsim.io.formats import frames, parquet_footer
from fastsim.io.text import decoding, plain_rows
from fastsim_kernels.plain_rows import Syntax
from tool_files import LAMMPS, STATES

IN_TEMPORARY_FILES = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


def converted(cells):
    """The numbers up to the first cell that the kernel leaves to others."""
    text = "".join(f"x,{cell}\n" for cell in cells).encode()
    return plain_rows.rows_from(text, 0, len(cells), Syntax(ord(","), ord("."), 2), [1]).numbers[0]


def bits(numbers):
    return [struct.pack("d", number) for number in numbers]


@pytest.mark.parametrize("form", ["%r", "%.18e", "%.6E", "%+.3f", "%.12f", "%12.5g ", "%.0f", "%.20f"])
def test_usual_forms_are_the_nearest_doubles(rng, form):
    reach = 2 if form[-1] == "f" else 14 if form in ("%r", "%12.5g ") else 240
    cells = [
        form % x for x in (rng.normal(size=50_000) * 10.0 ** rng.integers(-reach, reach, 50_000)).tolist()
    ]
    assert bits(converted(cells)) == bits(map(float, cells))


def test_whole_numbers_beyond_doubles_round_to_even(rng):
    cells = [str(number) for number in rng.integers(2**53, 2**56, 5000)]
    assert bits(converted(cells)) == bits(map(float, cells))


def test_numbers_beside_a_tie_are_right_or_declined(rng):
    taken = 0
    for x in (rng.random(1500) * 10.0 ** rng.integers(-30, 30, 1500)).tolist():
        tie = (Decimal(x) + Decimal(math.nextafter(x, math.inf))) / 2
        for cell in (f"{tie:.{digits}e}" for digits in (16, 19, 22)):
            taken += len(found := converted([cell]))
            assert bits(found) in ([], bits([float(cell)]))
    assert taken > 4000


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    st.text("0123456789.eE+- ", max_size=7)
    | st.from_regex(r"[-+]?\d{0,26}\.?\d{0,26}(e-?\d{1,4})?", fullmatch=True)
)
def test_any_cell_is_right_or_declined(cell):
    for number in converted([cell]):
        assert bits([number]) == bits([float(cell)]) if cell.strip() else math.isnan(number)


def outcome(path, **roles):
    """All that a user can see of a reading: values, blanks, places and notes; or the error."""
    try:
        table, found = fs.read(path, **roles), {}
        for name, _, piece, *_ in table.parts(list(table)):
            blank = np.zeros(len(piece), bool) if piece.blank is None else piece.blank
            cells = np.where(blank, None, piece.values + 0.0).tolist()
            found.setdefault(name, []).extend((str(cell), piece.place(i)) for i, cell in enumerate(cells))
        return found, table.notes
    except ValueError as error:
        return str(error)


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """Reads a text as a small file and as a large one. Gives both outcomes, and the kernel's rows."""
    monkeypatch.setattr(plain_rows, "ROWS_PER_LABEL", 1)
    monkeypatch.setattr(plain_rows, "WINDOW_PER_FIELD", 1)
    monkeypatch.setattr(plain_rows, "WINDOW", 512)
    for name, size in {"BLOCK_BYTES": 700, "SOUGHT_BYTES": 100, "LEFT_AT_END": 200}.items():
        monkeypatch.setattr(decoding, name, size)
    rows_from, counts = plain_rows.rows_from, []

    def counted(*arguments):
        counts.append(len((rows := rows_from(*arguments)).starts))
        return rows

    def both_ways(text, **roles):
        (path := tmp_path / "table.txt").write_bytes(text.encode())
        outcomes = []
        counts.clear()
        for smallest in (math.inf, 0):
            monkeypatch.setattr(plain_rows, "SMALLEST_FILE", smallest)
            outcomes.append(outcome(path, **roles))
        return *outcomes, sum(counts)

    monkeypatch.setattr(plain_rows, "rows_from", counted)
    return both_ways


def table_lines(delimiter, label="k{}", mark="."):
    rows = (
        [label.format(i % 3), str(i), f"{math.sin(i) * 40:.{i % 9}f}".replace(".", mark)] for i in range(150)
    )
    return [delimiter.join(row) for row in [["who", "t", "x"], *rows]]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "layout",
    [(",",), (", ",), ("\t",), (" ",), (" \t  ",), (";", "k{}", ","), (",", '"a, ""{}"" of a longer label"')],
)
@pytest.mark.parametrize("roles", [{}, {"group_by": "who"}])
def test_plain_tables_go_through_the_kernel(both_ways, layout, end, roles):
    small, large, rows = both_ways("\ufeff" + end.join(table_lines(*layout)) + end, **roles)
    assert (large, rows >= 150) == (small, True)
    assert sum(map(len, large[0].values())) == 300


ODDITIES = [
    *'",;\t #@\r\n.-e1',
    "",
    '""',
    "nan",
    "NA",
    "\0",
    "é",
    "\u00a0",
    "1e999",
    "\n\n",
    "\n# remark\n",
    "\n,,\n",
]
CHANGES = st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from(ODDITIES)), max_size=3)


def changed(text, changes):
    for place, dropped, oddity in changes:
        text = text[: place % len(text)] + oddity + text[place % len(text) + dropped :]
    return text


@pytest.mark.slow
@IN_TEMPORARY_FILES
@given(st.sampled_from(",;\t "), st.sampled_from(["k{}", '"k {}"']), CHANGES, st.booleans())
def test_any_table_reads_as_a_small_one_does(both_ways, delimiter, label, changes, grouped):
    text = changed("\n".join(table_lines(delimiter, label)) + "\n", changes)
    small, large, _ = both_ways(text, **({"group_by": "who"} if grouped else {}))
    assert large == small


LONG_LOG = LAMMPS.replace(
    "WARNING", "".join(f"  {i}  {i / 7:.5f}  -5e-1\n" for i in range(21, 119)) + "WARNING"
)
LONG_VECTORS = STATES + "".join(f"{i % 2}\t{i}\t{i}.5\t{i % 3}\n" for i in range(100, 300))


@pytest.mark.parametrize("text", [LONG_LOG, LONG_VECTORS], ids=["LAMMPS", "vec"])
@settings(IN_TEMPORARY_FILES, max_examples=50)
@given(changes=CHANGES)
def test_logs_and_vectors_read_as_small_ones_do(both_ways, text, changes):
    small, large, rows = both_ways(changed(text, changes))
    assert large == small
    assert changes or rows > 90


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_numbers(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    line = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "usual_forms"]
    done = subprocess.run(line, env=os.environ | generic, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", [pl.Int32, pl.Int64, pl.Float32, pl.Float64])
@pytest.mark.parametrize("use_pyarrow", [False, True])
def test_the_footer_is_read_as_pyarrow_reads_it(tmp_path, rng, kind, use_pyarrow):
    frame = pl.DataFrame({"who": ["a"] * 2000, "t": pl.Series(rng.normal(0, 999, 2000)).cast(kind)})
    frame.write_parquet(path := tmp_path / "t.parquet", row_group_size=100, use_pyarrow=use_pyarrow)
    footer = pyarrow.parquet.read_metadata(path)
    columns = [footer.row_group(i).column(1) for i in range(footer.num_row_groups)]
    groups = parquet_footer.row_groups(path, path.stat().st_size, 10**6)
    expected = [[each.num_values, each.statistics.min, each.statistics.max] for each in columns]
    assert parquet_footer.extremes(groups, "t").T.tolist() == expected


@pytest.mark.parametrize(
    ("even", "row", "back"),
    [
        (False, 0, 0),
        (True, 0, 0),
        (False, 100_000, 100_000),
        (False, 105_000, 2000),
        (True, 105_000, 12),
        (False, 500, 12),
    ],
)
@pytest.mark.parametrize("group_by", [(), "who"])
def test_a_restart_is_found_in_parquet_without_reading_a_steady_clock(
    tmp_path, monkeypatch, rng, even, row, back, group_by
):
    monkeypatch.setattr(frames, "FEWEST_SKIMMED", 0)
    monkeypatch.setattr(frames, "ROWS_PER_FOOTER_BYTE", 1)
    clock = np.cumsum(np.ones(10**6) if even else rng.exponential(1, 10**6))
    clock = np.concatenate([clock[:row], clock[row - back :]])[: 10**6]
    frame = pl.DataFrame({"who": rng.integers(0, 2, 10**6), "t": clock, "x": rng.normal(size=10**6)})
    frame.write_parquet(path := Path(tmp_path, "t.parquet"), row_group_size=20_000)
    blocks, times_read = frames.FrameFile.blocks, []

    def counted(table, names, *rest):
        times_read.append(table.rows if "t" in names else 0)
        return blocks(table, names, *rest)

    monkeypatch.setattr(frames.FrameFile, "blocks", counted)
    results = [fs.analyze_table(source, columns="x", group_by=group_by) for source in (path, frame)]
    codes = [[[w.code for w in each.mean.warnings] for each in result.values()] for result in results]
    assert codes[0] == codes[1]
    assert sum(times_read) >= 10**6 if back else sum(times_read) == 40_000
    assert ("unclear_rows" in codes[0][0]) == bool(back)
