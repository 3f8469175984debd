import numba
import numpy as np
import pytest

import fastsim as fs
import reference
from fastsim.accumulators import monitor as monitor_module

X = 1e6 + reference.ar1(700_001, 0.9) + 9 * (np.arange(700_001) < 300)
TIMES = 5 + np.cumsum(np.random.default_rng(1).exponential(size=X.size))


@numba.njit
def fill(state, values, times):
    for i in range(values.size):
        if times is None:
            fs.jit.add(state, values[i])
        else:
            fs.jit.add_at(state, values[i], times[i])
    return state


@pytest.mark.parametrize("n", [2, 3, 2049, X.size])
@pytest.mark.parametrize("timed", [False, True])
def test_a_compiled_loop_gives_the_analysis_of_its_values(n, timed):
    values, times = X[:n], TIMES[:n] if timed else None
    state = fs.jit.state()
    fill(state, values, times)
    found, expected = fs.jit.accumulator(state).analysis(), fs.analyze(values, times)
    assert (found.n, found.warmup, found.min) == (expected.n, expected.warmup, expected.min)
    assert (found.mean.value, found.mean.half_width, found.std) == pytest.approx(
        (expected.mean.value, expected.mean.half_width, expected.std), rel=1e-8
    )


def test_the_state_comes_back_as_an_ordinary_accumulator(tmp_path):
    plain, timed = fs.jit.state(), fs.jit.state()
    assert fs.jit.accumulator(plain, fs.Moments).n == 0
    fill(plain, X[:9000], None)
    fill(timed, X[:9000], TIMES[:9000])
    fs.jit.accumulator(plain, fs.Moments).update(X[9000:]).save(tmp_path / "saved")
    assert fs.load(tmp_path / "saved").variance == pytest.approx(X.var(ddof=1))
    steps = fs.jit.accumulator(timed, fs.TimeWeighted).update(X[9000:], TIMES[9000:])
    assert steps.mean == pytest.approx(np.average(X[:-1], weights=np.diff(TIMES)), rel=1e-14)
    fill(plain, X[9000:], None)
    means = X[: X.size // 2**14 * 2**14].reshape(-1, 2**14).mean(axis=1)
    assert fs.jit.accumulator(plain, fs.BatchMeans).means == pytest.approx(means, rel=1e-14)


@pytest.mark.parametrize(
    ("parts", "kind", "message"),
    [
        ([(np.array([1, np.nan, 2]), None)], fs.Monitor, "From index 1 to 2, a value is NaN"),
        ([(np.array([1, np.nan]), None)], fs.Monitor, "NaN"),
        ([(X[:9], -TIMES[:9])], fs.Monitor, "time runs backwards"),
        ([(X[:9], None), (X[:9], TIMES[:9])], fs.Monitor, "both add and add_at"),
        ([(X[:9], TIMES[:9])], fs.Moments, "takes no times"),
        ([], fs.Quantiles, "kind must be one of"),
    ],
)
def test_faults_in_a_compiled_loop_surface_afterwards(parts, kind, message):
    state = fs.jit.state()
    for part in parts:
        fill(state, *part)
    with pytest.raises(ValueError, match=message):
        fs.jit.accumulator(state, kind)


def test_asking_after_every_value_analyses_rarely(monkeypatch):
    analyses, analysis = [], fs.Monitor.analysis
    monkeypatch.setattr(fs.Monitor, "analysis", lambda self: analyses.append(self.n) or analysis(self))
    monitor = fs.Monitor()
    for value in X:
        monitor.add(value)
        if monitor.is_precise(half_width=0.05):
            break
    assert len(analyses) <= 2 + np.log(monitor.n / 100) / np.log(monitor_module.LOOK_AGAIN - 0.01)
    mean = monitor.analysis().mean
    assert (mean.reliable, mean.half_width <= 0.05) == (True, True)
    assert not monitor.is_precise(half_width=0.01)
    assert monitor.is_precise(relative_precision=0.01)


def test_nothing_is_precise_too_early():
    assert not fs.Monitor().is_precise(half_width=1)
    assert not fs.Monitor(warmup=500).update(X[:400]).is_precise(half_width=100)
    assert not fs.Monitor().update(X[:400], np.zeros(400)).is_precise(half_width=100)
    assert not fs.Monitor().update(np.zeros(400)).is_precise(half_width=100)
    with pytest.raises(ValueError, match="either half_width or"):
        fs.Monitor().is_precise()
