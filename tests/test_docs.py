"""Whatever the documentation shows must run."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import fastsim as fs
from fastsim.cli import main
from test_interface import RESULTS, public

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("```(python|console)", page.read_text("utf-8"))
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, command):
    """Each page's Python and console blocks, in order."""
    script = sys.modules["manual"] = types.ModuleType("manual")  # as dataclasses need
    for language, block in re.findall(r"```(python|console)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, vars(script))
        for line in re.findall(r"(?m)^\$ fastsim (.*)", block):
            status, out, err = command(*shlex.split(line))
            assert (status, bool(out)) == (0, True), err
    assert len(vars(sys.modules.pop("manual"))) > len(vars(types.ModuleType("empty")))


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


@pytest.mark.parametrize("name", public())
def test_docstring_examples(name):
    names = {"fs": fs, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public()[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted > failed == 0


@pytest.mark.parametrize("name", public())
def test_docstrings_explain_every_argument(name):
    value = public()[name]
    text = inspect.getdoc(value)
    explained = re.findall(r"(?m)^(\w+) : ", text)
    if value in RESULTS:
        assert {name for name in value.__annotations__ if not name.startswith("_")} <= set(explained)
    elif value is not fs.models.Model:
        assert explained == list(inspect.signature(value).parameters)
    assert inspect.isclass(value) or "\nReturns\n-------\n" in text


def test_the_reference_gives_every_public_name_with_its_parameters():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name, value in public().items():
        entry = re.search(rf"`{re.escape(name)}(\(.*\))?`", reference)
        assert entry, name
        if entry[1]:
            assert re.findall(r"(?:^\(|, )(\w+)(?=[=,)])", re.sub(r"=\w*\(.*?\)", "=", entry[1])) == list(
                inspect.signature(value).parameters
            )


def printed(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return capsys.readouterr().out


@pytest.mark.parametrize("engine", ["salabim", "cimba"])
def test_other_engines_come_near_the_true_length(engine):
    pytest.importorskip(engine, reason=f"needs {engine}")
    script = ROOT / "examples" / f"{engine}_replications.py"  # both engines inspect the code that calls them
    out = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    value, low, high = map(float, re.search(r"([\d.]+) \[([\d.]+), ([\d.]+)\] \(95%\)", out).groups())
    assert abs(value - 0.5) < high - low < 0.11


def test_the_replication_study_reaches_its_precision(capsys):
    out = printed("plan_replications", capsys)
    value, low, high = map(float, re.search(r"final: +([\d.]+) \[([\d.]+), ([\d.]+)\]", out).groups())
    assert abs(value - 11 / 6) < high - low < 0.06  # the mean of the largest of three exponentials


def test_the_design_study_finds_the_best(capsys):
    assert "contenders: ('fast',)" in printed("choose_a_design", capsys)


def test_the_warmup_study_draws_its_figure(capsys):
    assert "MSER-5" in printed("study_warmup", capsys)
    assert Path("warmup.png").read_bytes().startswith(b"\x89PNG")


def test_common_random_numbers_give_the_narrower_interval(capsys):
    found = re.findall(r"(-?[\d.]+) \[(-?[\d.]+), (-?[\d.]+)\]", printed("common_random_numbers", capsys))
    (paired, narrow), (_, wide) = ((float(value), float(high) - float(low)) for value, low, high in found)
    assert abs(paired - (0.8 / 1.02 / 0.22 - 4)) < narrow < wide / 3


def test_the_gate_reads_our_own_benchmarks(capfd):
    runpy.run_path(str(ROOT / "examples" / "regression_gate.py"), run_name="__main__")
    out = capfd.readouterr().out
    assert re.search(r"test_moments.*test_analyze.* 2 comparisons.*exit status: [01]", out, re.DOTALL)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_recipe_for_continuous_integration():
    for side, seconds in (("main", 0.001), ("change", 0.1)):
        Path(side, "benchmarks").mkdir(parents=True)
        Path(side, "benchmarks", "test_wait.py").write_text(
            f"import time\ndef test_wait(benchmark):\n    benchmark.pedantic(time.sleep, [{seconds}], "
            "rounds=3)\n"
        )
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "BUDGET": "1",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_PLUGINS": "pytest_benchmark.plugin",
    }
    (recipe,) = blocks(ROOT / "docs" / "benchmarks.md", "sh")
    done = subprocess.run(recipe, shell=True, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert re.search(r"test_wait.*\*\*slower\*\*", Path("summary.md").read_text())
