"""Whatever the documentation shows must run."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import fastsim as fs
from fastsim.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text("utf-8")
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    assert namespace["fs"] is fs


def test_the_readme_shows_real_output(capsys):
    readme = ROOT / "README.md"
    commands = [shlex.split(command) for command in blocks(readme, "sh")[0].split("&&")[2:]]
    assert [main(command[1:]) for command in commands] == [0, 0]
    assert capsys.readouterr().out.split() == blocks(readme, "text")[0].split()


@pytest.mark.parametrize(
    "name", ["simpy_stops_itself", "ciw_records", "numba_loop", "own_model", "every_method"]
)
def test_examples_come_near_the_true_mean(capsys, name):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    intervals = re.findall(r"([\d.]+) \[([\d.]+), ([\d.]+)\] \(95%\)", capsys.readouterr().out)
    assert intervals
    assert all(abs(float(value) - 4) < float(high) - float(low) for value, low, high in intervals)  # 4 sd


PUBLIC = {name: getattr(home, name) for home in (fs, fs.warmup, fs.models) for name in home.__all__}
SKETCHES = ("analyze", "analyze_runs", "load", "read")  # their examples name data that is not there


@pytest.mark.parametrize("name", [n for n, v in PUBLIC.items() if ">>>" in v.__doc__ and n not in SKETCHES])
def test_docstring_examples(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(PUBLIC[name], globs=dict(PUBLIC))
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*PUBLIC, *fs.plot.__all__, *fs.jit.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(.]", reference)] == []


def printed(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return capsys.readouterr().out


def test_the_replication_study_reaches_its_precision(capsys):
    out = printed("plan_replications", capsys)
    value, low, high = map(float, re.search(r"final: +([\d.]+) \[([\d.]+), ([\d.]+)\]", out).groups())
    assert abs(value - 11 / 6) < high - low < 0.06  # the mean of the largest of three exponentials


def test_the_design_study_finds_the_best(capsys):
    assert "contenders: ('fast',)" in printed("choose_a_design", capsys)


def test_the_warmup_study_draws_its_figure(capsys):
    assert "MSER-5" in printed("study_warmup", capsys)
    assert Path("warmup.png").read_bytes().startswith(b"\x89PNG")
