"""Threads, forks, interrupts and compiled-code caches."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastsim as fs
import fastsim_kernels
from fastsim.runtime import threads

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def python(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_analyses_from_several_python_threads(small_chunks, rng):
    traces = rng.normal(size=(12, 20_000))
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda x: fs.analyze(x, quantiles=0.9), traces))
    assert together == [fs.analyze(x, quantiles=0.9) for x in traces]


def test_one_accumulator_shared_by_threads_loses_nothing():
    moments = fs.Moments()

    def feed(value):
        for _ in range(20):
            for _ in range(5000):
                moments.add(value)
            moments.update(np.full(100, value))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(feed, [1.0, 2.0, 3.0, 4.0]))
    assert (moments.n, moments.mean) == (4 * 20 * 5100, pytest.approx(2.5))


def test_add_holds_on_to_no_object():
    moments, value = fs.Moments(), float("2.5")
    moments.add(0.0)
    _ = moments.mean
    before = sys.getrefcount(value), sys.getrefcount(None)
    for _ in range(100_000):
        moments.add(value)
    assert moments.max == 2.5
    assert sys.getrefcount(value) == before[0]
    assert abs(sys.getrefcount(None) - before[1]) < 5000


def mean_of_range(n):
    return fs.Moments().update(np.arange(n)).mean


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_pool_works_after_a_fork(small_chunks):
    assert mean_of_range(9001) == 4500
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(mean_of_range, [9001]).get(timeout=60) == 4500


@posix_only
def test_ctrl_c_stops_an_endless_update_and_changes_nothing():
    moments, block = fs.Moments().update([1, 3]), np.ones(2**20)

    def endless():
        for count in range(10**9):
            if count == 20:
                signal.raise_signal(signal.SIGINT)
            yield block

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        moments.update(endless())
    signal.signal(signal.SIGINT, previous)
    assert (moments.n, moments.update([5]).mean) == (2, 3)


def test_the_thread_count(monkeypatch):
    monkeypatch.setenv("FASTSIM_THREADS", "7")
    assert threads.thread_count() == 7
    monkeypatch.setenv("FASTSIM_THREADS", "many")
    with pytest.raises(ValueError, match="FASTSIM_THREADS must be"):
        fs.Moments().update([1])
    with pytest.raises(ValueError, match="at least 1"):
        fs.set_threads(0)


@pytest.fixture
def kernels_copy(tmp_path):
    source = Path(fastsim_kernels.__file__).parent
    return shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))


def test_an_edited_callee_never_runs_stale(kernels_copy):
    (kernels_copy / "caller.py").write_text(
        "from .jit import kernel\nfrom .callee import value\n@kernel\ndef call():\n    return value()\n"
    )
    code = "from fastsim_kernels.caller import call; print(call(), sum(call.stats.cache_hits.values()))"
    for value, expected in [(1, "1 0"), (1, "1 1"), (22, "22 0")]:
        (kernels_copy / "callee.py").write_text(
            f"from .jit import kernel\n@kernel\ndef value():\n    return {value}\n"
        )
        assert python(code, PYTHONPATH=str(kernels_copy.parent)) == expected


def test_an_install_where_no_cache_can_be_written(kernels_copy):
    blocked = kernels_copy / "__pycache__"
    blocked.write_text("")  # a file in a folder's place stops even root
    code = """
        import fastsim, fastsim_kernels.moments as kernels
        moments = fastsim.Moments()
        for value in (1, 2, 6):
            moments.add(value)
        print(moments.mean, kernels.fill_by_count.stats.cache_path)
    """
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    assert python(code, PYTHONPATH=str(kernels_copy.parent), **places) == "3.0 None"


def test_vector_loads_are_checked_under_boundscheck():
    code = """
        import numba, numpy
        from fastsim_kernels.simd import load, total
        try:
            numba.njit(lambda x: total(load(x, 1)))(numpy.ones(8))
        except IndexError:
            print("caught")
    """
    assert python(code, NUMBA_BOUNDSCHECK="1") == "caught"


def test_heavy_libraries_load_on_first_use_only():
    code = """
        import sys, fastsim.cli
        print([name for name in ("numpy", "numba") if name in sys.modules])
        fastsim.analyze([1, 2, 4])
        print([name for name in ("polars", "rich", "matplotlib", "scipy.stats") if name in sys.modules])
    """
    assert python(code) == "[]\n[]"


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_compiles_little(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(50.0) % 7)
    line = [sys.executable, "-m", "fastsim", "analyze", tmp_path / "x.npy"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (subprocess.run(line, env=environment, capture_output=True, check=True) for _ in range(2))
    assert (first.stderr.count(b"compiling"), second.stderr, first.stdout) == (1, b"", second.stdout)
    assert {file.name.split(".")[0] for file in tmp_path.glob("cache/**/*.nbi")} == {
        "checks",
        "moments",
        "batch_series",
        "posteriors",
        "repeats",
    }


@pytest.mark.parametrize("line", ["", "analyze", "compare", "simulate mm1"])
def test_help_loads_nothing_heavy(line):
    code = f"""
        import sys, fastsim.cli
        sys.argv[1:] = "{line} --help".split()
        try:
            fastsim.cli.main()
        finally:
            print([name for name in ("numpy", "numba", "polars", "scipy") if name in sys.modules])
    """
    assert python(code).endswith("\n[]")


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("matplotlib", "--report", "plot"), ("distributed", "--scheduler", "dask")],
)
def test_a_missing_extra_says_what_to_install(refused, monkeypatch, module, option, extra):
    np.save("x.npy", [1, 2, 4])
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install '.[{extra}]'" in refused("analyze", "x.npy", option, "x")


BOTH_TIERS = """
import sys, numpy as np, fastsim_kernels.jit
fastsim_kernels.jit._patience.update(patient=int(sys.argv[1]), composite=int(sys.argv[1]))
fastsim_kernels.jit._is_cached = lambda _: False
import fastsim as fs
from processes import PROCESSES
for name, process in list(PROCESSES.items())[::2]:
    x = process.draw(np.random.default_rng(1), 3000)[0]
    print(name, fs.analyze(x).to_dict(), fs.analyze_runs(x[:300].reshape(3, -1), quantiles=0.9).to_dict())
for x in ([1, 2], [0, 0, 1], [5] * 99 + [6], np.arange(500) % 2, np.arange(500) ** 3):
    print(fs.analyze(x).to_dict())
"""


@pytest.mark.slow
def test_kernels_that_wait_to_be_compiled_give_the_same_bits():
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1] / "benchmarks")}
    line = [sys.executable, "-W", "error", "-c", BOTH_TIERS]
    compiled, plain = (subprocess.check_output([*line, str(work)], env=environment) for work in (0, 2**60))
    assert plain.splitlines() == compiled.splitlines()
    assert len(plain.splitlines()) > 20
