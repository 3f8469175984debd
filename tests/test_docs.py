"""Whatever the documentation shows must run."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import fastsim as fs
from fastsim import accumulators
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
    *_, make, analyze = map(shlex.split, blocks(readme, "sh")[0].split("&&"))
    runpy.run_path(str(ROOT / make[1]))
    assert main(analyze[1:]) == 0
    assert capsys.readouterr().out.split() == blocks(readme, "text")[0].split()


@pytest.mark.parametrize("name", ["run_until_precise", "three_methods"])
def test_examples_come_near_the_true_mean(capsys, name):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    intervals = re.findall(r"([\d.]+) \[([\d.]+), ([\d.]+)\] \(95%\)", capsys.readouterr().out)
    assert intervals
    assert all(abs(float(value) - 4) < float(high) - float(low) for value, low, high in intervals)  # 4 sd


@pytest.mark.parametrize("name", [name for name in accumulators.__all__ if name != "load"])
def test_docstring_examples(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(getattr(fs, name), globs={name: getattr(fs, name)})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0
