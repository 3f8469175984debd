import itertools
import re
import subprocess
import sys
from textwrap import dedent

import numba
import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
from fastsim.accumulators import monitor as monitor_module
from fastsim.embedding import states as states_module
from manual import ROOT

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


@pytest.mark.parametrize("n", [3, 5000, X.size])
@pytest.mark.parametrize("timed", [False, True])
def test_a_state_keeps_tails(n, timed):
    values, times = X[:n], TIMES[:n] if timed else None
    state = fs.jit.states(64, quantiles=[0.99], thresholds=[1e6 + 1])[5]  # so many have short batches
    fill(state, values, times)
    found = fs.jit.accumulator(state).analysis()
    kept = values[found.warmup : n - timed]
    weights = np.diff(times[found.warmup :]) if timed else None
    exact = np.quantile(kept, 0.99, weights=weights, method="inverted_cdf")
    assert found.quantiles[0.99].value == pytest.approx(exact, abs=0.01 * X.std())
    assert found.exceedances[1e6 + 1].value == pytest.approx(np.average(kept > 1e6 + 1, weights=weights))
    whole = fs.jit.accumulator(state, fs.TimeWeighted if timed else fs.Moments)
    mean = np.average(values[:-1], weights=np.diff(times)) if timed else values.mean()
    assert (whole.n, whole.mean) == (n, pytest.approx(mean, rel=1e-13))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_in_an_early_batch_of_tails_is_reported(threads, request):
    fs.set_threads(threads)
    request.addfinalizer(lambda: fs.set_threads(None))
    state = fs.jit.states(1024, quantiles=0.5)[0]
    fill(state, np.where(np.arange(X.size) == 20_000, np.nan, X), None)
    with pytest.raises(ValueError, match="a value is NaN") as raised:
        fs.jit.accumulator(state)
    first, last = map(int, re.findall(r"\d+", str(raised.value).replace(",", ""))[:2])
    assert first <= 20_000 < last < first + 20_000


@numba.njit
def queue(gaps, services, state, most, precision):
    wait, n = 0.0, 0
    while n < most and not (precision and fs.jit.is_precise(state, precision)):
        if wait == 0:
            fs.jit.begin_cycle(state)
        fs.jit.add(state, wait)
        wait = max(0.0, wait + fs.jit.exponential(services, 1.0) - fs.jit.exponential(gaps, 1.25))
        n += 1
    return n


def sources(n=1):
    return fs.jit.streams(n, 1, "gaps"), fs.jit.streams(n, 1, "services")


def test_cycles_are_those_of_the_trace():
    state, ((gaps,), (services,)) = fs.jit.state(), sources()
    queue(gaps, services, state, 5000, 0.0)
    streams = fs.models.Streams(1)
    steps = fs.models.Exponential(1).draw(streams, "services", 5000)
    steps = steps - fs.models.Exponential(1.25).draw(streams, "gaps", 5000)
    waits = np.array([*itertools.accumulate(steps[:-1], lambda wait, step: max(0.0, wait + step), initial=0)])
    found, expected = fs.jit.accumulator(state, fs.Regenerative), fs.Regenerative(state=0).update(waits)
    assert found.cycles == np.sum(waits == 0) - 1
    assert (found.mean, found.estimate().half_width) == pytest.approx(
        (expected.mean, expected.estimate().half_width)
    )


def test_a_loop_stops_itself_and_seldom_looks(monkeypatch):
    looks, analysis = [], fs.Monitor.analysis
    monkeypatch.setattr(fs.Monitor, "analysis", lambda self: looks.append(self.n) or analysis(self))
    state, ((gaps,), (services,)) = fs.jit.state(quantiles=0.9), sources()
    n = queue(gaps, services, state, 10**8, 0.05)
    assert len(looks) <= 2 + np.log(n / 100) / np.log(monitor_module.LOOK_AGAIN)
    found = fs.jit.accumulator(state).analysis()
    for estimate, exact in ((found.mean, 4), (found.quantiles[0.9], 5 * np.log(8))):
        assert estimate.reliable
        assert abs(estimate.value - exact) < 4 * estimate.stderr < 0.11 * estimate.value


def test_a_half_width_for_one_statistic():
    @numba.njit
    def ask(state):
        of_mean = fs.jit.is_precise(state, half_width=0.02, statistic="mean")
        return of_mean, fs.jit.is_precise(state, half_width=0.02)

    state = fs.jit.state(quantiles=0.999)
    fill(state, np.random.default_rng(1).exponential(size=100_000), None)  # standard errors 0.003 and 0.1
    assert ask(state) == (True, False)
    assert fs.jit.accumulator(state).is_precise(half_width=0.02, statistic="mean")
    with pytest.raises(ValueError, match="statistic must be one of"):
        fs.jit.is_precise(state, 0.1, statistic="p50")


DRAWS = {
    "uniform": ((2.0, 5.0), stats.uniform(2, 3)),
    "exponential": ((2.0,), stats.expon(scale=2)),
    "normal": ((-1.0, 3.0), stats.norm(-1, 3)),
    "lognormal": ((2.0, 2.0), stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2))),
    "gamma": ((2.0, 1.0), stats.gamma(4, scale=0.5)),
    "gamma of a shape below 1": ((1.0, 2.0), stats.gamma(0.25, scale=4)),
}


@numba.njit
def draws(draw, stream, parameters):
    return np.array([draw(stream, *parameters) for _ in range(100_000)])


@pytest.mark.parametrize("name", DRAWS)
def test_draws_follow_their_distribution(name):
    parameters, law = DRAWS[name]
    x = draws(getattr(fs.jit, name.split()[0]), fs.jit.stream(1, "x"), parameters)
    assert stats.kstest(x, law.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(law.cdf(x[1:]), law.cdf(x[:-1]))[0, 1]) < 4 / np.sqrt(x.size)


def test_a_stream_is_that_of_its_replication_in_a_model():
    x = draws(fs.jit.exponential, fs.jit.streams(3, 7, "service")[2], (2.0,))
    assert np.array_equal(x, fs.models.Exponential(2).draw(fs.models.Streams(7, 2), "service", x.size))


def in_a_fresh_process(code, folder):
    """Numba's own threads must not start in the process of the tests, which forks."""
    if not (script := folder / "script.py").exists():  # a new file would void its cache
        script.write_text("import numba, numpy as np, fastsim as fs\n" + dedent(code))
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_threads_give_the_same_bits_and_a_shared_state_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    code = """
        def fill(noises, states, share):
            for i in numba.prange(len(noises)):
                for _ in range(2_000_000):
                    fs.jit.add(states[0 if share else np.int64(i)], fs.jit.normal(noises[i], 0.0, 1.0))

        in_parallel = numba.njit(parallel=True)(fill)
        for run in (numba.njit(fill), in_parallel):
            run(fs.jit.streams(4, 1, "noise"), states := fs.jit.states(4, quantiles=0.99), False)
            print(fs.analyze_runs([fs.jit.accumulator(state) for state in states]).to_dict())
        noises, states = fs.jit.streams(4, 1, "noise"), fs.jit.states(2, quantiles=0.99)
        try:
            for _ in range(200):  # threads that take turns on one core seldom collide
                in_parallel(noises, states, True)
                fs.jit.accumulator(states[0])
        except ValueError as error:
            print(error)
        print(fs.jit.accumulator(states[1]).n)
    """
    in_turn, at_once, shared, neighbour = in_a_fresh_process(code, tmp_path)
    assert in_turn == at_once
    assert "'n': 8000000" in in_turn
    assert shared.startswith("Several threads")
    assert neighbour == "0"


def test_values_that_arrive_while_a_batch_is_handed_over_are_reported(monkeypatch):
    state, started = fs.jit.states(1024, quantiles=0.99)[0], states_module.started

    def with_another_thread(call):
        monkeypatch.setattr(states_module, "started", started)
        fill(state, X[:1000], None)
        return started(call)

    monkeypatch.setattr(states_module, "started", with_another_thread)
    fill(state, X[:20_000], None)
    with pytest.raises(ValueError, match="Several threads"):
        fs.jit.accumulator(state)


def test_a_state_goes_on_after_an_interrupted_hand_over(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    state = fs.jit.states(1024, quantiles=0.99)[0]
    with monkeypatch.context() as patch:
        patch.setattr(states_module, "thread_count", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fill(state, X[:20_000], None)
    fill(state, X[fs.jit.accumulator(state).n : 50_000], None)
    assert fs.jit.accumulator(state).analysis().n == 50_000
    assert fs.jit.accumulator(state, fs.Moments).mean == pytest.approx(X[:50_000].mean(), rel=1e-14)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_many_states_fit_in_a_gigabyte_and_the_loop_is_cached(tmp_path):
    code = """
        @numba.njit(cache=True)
        def fill(noise, states):
            for i in range(len(states)):
                for _ in range(10_000):
                    fs.jit.add(states[i], fs.jit.exponential(noise, 1.0))

        def peak():
            return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

        noise = fs.jit.stream(1, "noise")
        fill(noise, fs.jit.states(10_000, quantiles=0.99)[:1])
        before, states = peak(), fs.jit.states(10_000, quantiles=0.99)
        fill(noise, states)
        print(peak() - before < 10**9, fs.jit.accumulator(states[-1]).n, len(fill.stats.cache_hits))
    """
    assert [in_a_fresh_process(code, tmp_path) for _ in range(2)] == [["True 10000 0"], ["True 10000 1"]]


@pytest.mark.slow
def test_the_network_of_the_manual(tmp_path):
    """By Burke's theorem each station is an M/M/1 queue."""
    lines = in_a_fresh_process((ROOT / "examples" / "network.py").read_text(), tmp_path)
    for line, load in zip(lines, (0.5, 0.8, 0.6), strict=True):
        _, (value, low, high) = re.findall(r"([\d.]+) \[([\d.]+), ([\d.]+)\] \(95%\)", line)
        assert abs(float(value) - np.log(100 * load) / (1 / load - 1)) < float(high) - float(low)
