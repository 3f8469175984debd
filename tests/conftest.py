import gc
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fastsim as fs
from fastsim.cli import main
from fastsim.inputs import sources
from fastsim.streaming import state

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each child process compiles the whole package again
gc.set_threshold(50_000)  # Numba leaves millions of objects, which every full collection goes through
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config, specs):
    """Numba does not lock its cache between processes, so each worker gets its own.

    The workers use every core, so a waiting thread of the linear algebra library would only be in the way.
    """
    for number, spec in enumerate(specs):
        spec.env["NUMBA_CACHE_DIR"] = str(config.cache.mkdir(f"kernels-{number}"))
        spec.env["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def children_are_no_workers():
    """In a pytest that a test starts, pytest-benchmark would otherwise turn itself off."""
    os.environ.pop("PYTEST_XDIST_WORKER", None)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "traces").is_dir():
        pytest.skip("needs the public sample traces in ../shared")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def small_chunks(monkeypatch):
    """Lets a short trace cross many chunk seams, on several threads, and merge without replay."""
    monkeypatch.setattr(sources, "CHUNK", 1009)
    monkeypatch.setattr(state, "REPLAY", 0)
    fs.set_threads(3)
    yield
    fs.set_threads(None)


@pytest.fixture(scope="session")
def worked(shared):
    return json.loads((shared / "worked-examples.json").read_text())


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


@pytest.fixture
def analysed(command):
    """The series of `fastsim analyze --json`, by name. Its `notes` are the last stderr."""

    def analysed(*arguments):
        status, out, analysed.notes = command("analyze", *arguments, "--json")
        assert status == 0, analysed.notes
        document = json.loads(out, parse_constant=pytest.fail)
        assert document["format"] == 1
        return {entry["name"]: entry for entry in document["series"]}

    return analysed


@pytest.fixture
def compared(command):
    """The status and the JSON of `fastsim compare`."""

    def compared(*arguments):
        status, out, err = command("compare", *arguments, "--json")
        assert status in (0, 1), err
        return status, json.loads(out, parse_constant=pytest.fail)

    return compared


@pytest.fixture
def refused(command):
    """The message with which a command refuses."""

    def refused(*arguments):
        status, out, err = command(*arguments)
        assert (status, out) == (2, "")
        return err

    return refused
