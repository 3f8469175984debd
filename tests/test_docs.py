"""Whatever the documentation shows must run."""

import argparse
import doctest
import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import fastsim as fs
from fastsim import cli
from fastsim.cli import main
from fastsim.cli.models import MODELS
from manual import PAGES, ROOT, run_command, with_fresh_output
from test_interface import RESULTS, public


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_print_what_the_page_shows(page):
    assert with_fresh_output(page) == page.read_text("utf-8")
    pyplot.close("all")


@pytest.mark.parametrize(("language", "name"), [("py", "network.py"), ("c", "queue.c")])
def test_a_quoted_example_is_the_one_that_is_tested(language, name):
    assert blocks(ROOT / "docs" / "embedding.md", language) == [(ROOT / "examples" / name).read_text("utf-8")]


def test_the_readmes_first_command(capsys):
    commands = [shlex.split(command) for command in blocks(ROOT / "README.md", "sh")[0].split("&&")[2:]]
    assert [main(command[1:]) for command in commands] == [0, 0]
    assert capsys.readouterr().out.endswith(blocks(ROOT / "README.md", "text")[0])


def parsers(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from parsers(command)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sleep"), reason="needs the command sleep")
@pytest.mark.parametrize("parser", list(parsers(cli.parser())), ids=lambda parser: parser.prog)
def test_each_help_ends_with_examples_that_run(parser, rng):
    shutil.copy(ROOT / "examples" / "clinic.py", ".")
    np.save("waits.npy", rng.exponential(size=2000))
    Path("log.csv").write_text("t,desk,wait,queue\n" + "".join(f"{i},a,{i % 7},{i % 3}\n" for i in range(99)))
    for name in ("old.json", "new.json"):
        Path(name).write_text(json.dumps({"results": [{"command": "a", "times": [1, 1.1, 1.05]}]}))
    examples = parser.format_help().rpartition("\nexamples:\n")[2].splitlines()
    assert examples
    for example in examples:
        out = run_command(example.removeprefix("  fastsim "))
    if model := MODELS.get(parser.prog.rpartition(" ")[2]):
        assert tuple(model.metrics) == getattr(fs.models, model.class_name).metrics
        assert all(metric in out and metric in parser.format_help() for metric in model.metrics)


@pytest.mark.slow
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
        assert explained == [name for name in inspect.signature(value).parameters if not name.startswith("_")]
    assert inspect.isclass(value) or "\nReturns\n-------\n" in text


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"(?m)^::: fastsim\.(.*)", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(public())


def printed(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return capsys.readouterr().out


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_gate_reads_our_own_benchmarks(capfd):
    runpy.run_path(str(ROOT / "examples" / "regression_gate.py"), run_name="__main__")
    out = capfd.readouterr().out
    assert re.search(r"test_moments.*test_analyze.* 2 comparisons.*exit status: [01]", out, re.DOTALL)


@pytest.mark.slow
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
