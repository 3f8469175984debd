"""The rules of docs/architecture.md that ruff and the import check cannot hold."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("fastsim/**/*.py"), *ROOT.glob("kernels/**/*.py")])


def defined_names(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (n for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
            yield from (name.id for name in stored)


def test_a_class_or_a_constant_means_one_thing():
    homes = defaultdict(set)
    for path in SOURCES:
        for name in defined_names(path):
            if name[0].isupper():
                homes[name].add(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_no_private_name_is_imported(path):
    imports = (
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
    )
    assert [alias.name for node in imports for alias in node.names if alias.name.startswith("_")] == []


def test_a_door_opens_only_its_own_module():
    """ruff refuses any access to a private attribute. It may be waived where that attribute is defined."""
    of_numba = {("jit.py", "_cache")}  # it has no public way to give a function another cache
    for path in SOURCES:
        text = path.read_text("utf-8")
        for name in re.findall(r"\.(_[a-z_]+)\b.*# noqa: SLF001", text):
            is_own = re.search(rf"(def {name}\(|self\.{name}\b|    {name}:)", text)
            assert is_own or (path.name, name) in of_numba, (path.name, name)


def test_few_modules_lie_loose():
    assert len(list(ROOT.glob("fastsim/*.py"))) <= 8
