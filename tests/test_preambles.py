"""Lines above a table, and remarks within it, are neither rows nor headers."""

import numpy as np
import pytest

import fastsim as fs

ROWS = np.random.default_rng(1).normal(5, 1, size=(60, 2)).round(4)
PREAMBLES = [
    "Model: bank queue\nSeed: 42\nBase model: bank queue\n",
    "start state,empty\nseed,42\nend state,empty\nsteps,100\n",
    "Mean wait by cost for each kind\nRun 3\n",
    "# wait and cost\nSeed = 3\n",
    "# kind wait cost\nseed,530\n",
    "seed,447\n",
    "Report of the whole run\n2026-01-01 run 4\nEnd of the whole report\n",
]
GRACE = """\
@    title "Radial distribution"
@    xaxis  label "wait"
@    yaxis  label "g(r)"
@TYPE xy
@ subtitle "reference name OW"
@ view 0.15, 0.15, 0.75, 0.85
@ legend on
@ legend 0.78, 0.8
@ s0 legend "cost"
"""


def rows(delimiter, values=ROWS, label=""):
    return "".join(label + delimiter.join(f"{value:.4f}" for value in row) + "\n" for row in values)


def analysed(tmp_path, text):
    (path := tmp_path / "trace.txt").write_text(text)
    return fs.analyze_table(path, warmup=0)


def assert_whole(table, names=("wait", "cost")):
    assert list(table) == list(names)
    for name, column in zip(names, ROWS.T, strict=False):
        assert (table[name].n, table[name].mean.value) == (len(column), pytest.approx(column.mean()))


@pytest.mark.parametrize("preamble", PREAMBLES)
@pytest.mark.parametrize("delimiter", [",", ", ", "\t"])
def test_settings_above_the_header(tmp_path, preamble, delimiter):
    header = delimiter.join(("kind", "wait", "cost"))
    assert_whole(analysed(tmp_path, f"{preamble}{header}\n{rows(delimiter, label='get' + delimiter)}"))


def test_directives_that_share_words(tmp_path):
    assert_whole(analysed(tmp_path, GRACE + rows("  ")))


@pytest.mark.parametrize("remark", ["# wait saved", "# mean cost", "# wait and cost"])
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_remark_that_mentions_a_column(tmp_path, remark, delimiter):
    text = f"# wait{delimiter}cost\n{rows(delimiter, ROWS[:9])}{remark}\n{rows(delimiter, ROWS[9:])}"
    assert_whole(analysed(tmp_path, text))


def test_a_remark_in_a_single_column(tmp_path):
    text = f"# wait\n{rows(' ', ROWS[:9, :1])}# wait saved\n{rows(' ', ROWS[9:, :1])}"
    assert_whole(analysed(tmp_path, text), ["wait"])


@pytest.mark.parametrize("preamble", ["", *PREAMBLES])
def test_a_changed_header_is_still_followed(tmp_path, preamble):
    later = np.column_stack((ROWS[9:, 1], np.ones(len(ROWS) - 9), ROWS[9:, 0], np.ones(len(ROWS) - 9)))
    first = f"kind,wait,cost\n{rows(',', ROWS[:9], 'get,')}"
    second = f"kind,cost,size,wait,load\n{rows(',', later, 'get,')}"
    assert_whole(analysed(tmp_path, preamble + first + second))
