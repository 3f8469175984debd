"""Runs the examples of the manual. `python tests/manual.py` writes what they print into the pages.

An `output` block holds what the Python block before it prints, or the last command of a console block.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import types
from pathlib import Path

import cloudpickle

from fastsim.cli import main

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"```(python|console|output)\n(.*?)```", re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def run_command(line):
    """The line follows the word fastsim. Returns what it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(shlex.split(line)) == 0, line
    assert out.getvalue()
    return out.getvalue()


def with_fresh_output(page):
    """Its text, after running its blocks in order in the current folder."""
    shutil.copy(ROOT / "examples" / "clinic.py", ".")
    script = sys.modules["manual_page"] = types.ModuleType("manual_page")  # as dataclasses need
    cloudpickle.register_pickle_by_value(script)  # as those of a script or a notebook are
    printed = ""

    def run(found):
        nonlocal printed
        language, block = found.groups()
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(block, vars(script))
            printed = out.getvalue()
        for line in re.findall(r"(?m)^\$ fastsim (.*)", block) if language == "console" else ():
            printed = run_command(line)
        return f"```output\n{printed}```" if language == "output" else found[0]

    return BLOCK.sub(run, page.read_text("utf-8"))


if __name__ == "__main__":
    for each in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            each.write_text(with_fresh_output(each), "utf-8")
