"""A type checker accepts whatever the documentation shows, and rejects the usual slips."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from typing import Any

import pytest

from manual import PAGES, ROOT
from test_docs import blocks
from test_interface import public

pytestmark = pytest.mark.slow

PRELUDE = "from pathlib import Path\nimport numpy as np\nimport fastsim as fs\n"
SLIPS = [
    "fs.analyse([1.0, 2.0])",
    'fs.analyze([1.0, 2.0], method="batchmeans")',
    'fs.analyze([1.0, 2.0], nan_policy="drop")',
    'fs.analyze([1.0, 2.0], warmup="mser")',
    'fs.analyze("trace.csv")',
    "fs.analyze([1.0, 2.0], executor=4)",
    'fs.Moments(nan_policy="drop")',
    'fs.compare_with_best({"a": [1.0], "b": [2.0]}, best="min")',
    'fs.compare([1.0], [2.0], method="t")',
    'fs.proportion_interval([True], method="exact")',
    "fs.simulate(3)",
    'fs.simulate(fs.models.MM1(), 100, method="lugsail")',
    "fs.models.MG1(0.5, 2.0)",
    "fs.jit.accumulator(fs.jit.state(), fs.Moments).analysis()",
]


def documented():
    """A script for each page, example and docstring, by the name of its module."""
    scripts = {f"page_{page.stem}": "\n".join(blocks(page, "python")) for page in PAGES}
    scripts |= {f"example_{path.stem}": path.read_text("utf-8") for path in ROOT.glob("examples/*.py")}
    for name, value in public().items():
        examples = doctest.DocTestParser().get_examples(inspect.getdoc(value))
        scripts[f"docstring_{name}"] = PRELUDE + "".join(example.source for example in examples)
    return {re.sub(r"\W", "_", name): script for name, script in scripts.items()}


@pytest.fixture(scope="module")
def complaints(tmp_path_factory):
    """Each line that mypy prints."""
    folder = tmp_path_factory.mktemp("types")
    for name, script in (documented() | {"slips": PRELUDE + "\n".join(SLIPS)}).items():
        (folder / f"{name}.py").write_text(script, "utf-8")
    options = [
        "--config-file=",
        "--ignore-missing-imports",
        "--follow-imports=silent",
        "--allow-redefinition",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "--no-error-summary", "."],
        cwd=folder,
        env=os.environ | {"MYPYPATH": os.pathsep.join(map(str, (ROOT, ROOT / "kernels")))},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1, done.stdout + done.stderr
    return [line for line in done.stdout.splitlines() if ": error:" in line]


def test_the_documentation_passes(complaints):
    assert [line for line in complaints if not line.startswith("slips.py")] == []


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_rejected(complaints, slip):
    line = len(PRELUDE.splitlines()) + 1 + SLIPS.index(slip)
    assert any(complaint.startswith(f"slips.py:{line}:") for complaint in complaints)


def test_no_public_function_takes_anything_at_all():
    for name, value in public().items():
        if inspect.isfunction(value):
            kinds = [parameter.annotation for parameter in inspect.signature(value).parameters.values()]
            assert Any not in kinds, name
