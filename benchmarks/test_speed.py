"""Speed beside the read limit and the peers. Run `pytest benchmarks` with nothing else running.

Nothing is asserted about time. conftest.py prints the ratios; each test checks that its result is right.
"""

import functools
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import polars as pl
import pytest
from river import stats as river_stats
from statsmodels.tsa.stattools import acovf

import fastsim as fs
from fastsim.threads import thread_count
from processes import PROCESSES

N = 2**27  # 1 GiB of float64
N_LAGS = 2**24  # statsmodels needs over 10 GB for the full length
N_ADD = 10**6
PS = (0.5, 0.9, 0.99)


@pytest.fixture(scope="module")
def waits():
    """M/M/1 at 0.9: correlated, skewed, and a cycle every ten observations."""
    return PROCESSES["M/M/1 0.9"].draw(np.random.default_rng(1), N)[0]


@pytest.fixture(scope="module")
def times():
    return np.cumsum(np.random.default_rng(2).exponential(size=N))


@pytest.fixture
def measure(benchmark):
    def run(name, n, work, rounds=7):
        benchmark.extra_info.update(name=name, n=n)
        return benchmark.pedantic(work, rounds=rounds, warmup_rounds=1)

    return run


@numba.njit(nogil=True, fastmath=True)
def vector_sum(x):
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total


@pytest.mark.parametrize("arrays", [1, 2])
def test_read_limit(measure, waits, times, arrays):
    parts = [part for x in (waits, times)[:arrays] for part in np.array_split(x, thread_count())]
    with ThreadPoolExecutor(thread_count()) as pool:
        total = measure(f"read limit {arrays}", N, lambda: sum(pool.map(vector_sum, parts)), rounds=15)
    assert total == pytest.approx(sum(part.sum() for part in parts))


@pytest.mark.parametrize("name", ["Moments", "Polars var"])
def test_variance(measure, waits, name):
    work = (lambda: fs.Moments().update(waits).variance) if name == "Moments" else pl.Series(waits).var
    assert measure(name, N, work, rounds=15) == pytest.approx(waits.var(ddof=1))


@pytest.mark.parametrize("size", [None, 1000, 100])
def test_batch_means(measure, waits, size):
    name = f"BatchMeans, {f'size {size:,}' if size else 'self-doubling'}"
    estimate = measure(name, N, lambda: fs.BatchMeans(batch_size=size).update(waits).estimate(), rounds=15)
    assert estimate.value == pytest.approx(waits.mean())


def test_analyze(measure, waits):
    result = measure("analyze", N, lambda: fs.analyze(waits), rounds=15)
    assert result.mean.value == pytest.approx(waits[result.warmup :].mean())


@pytest.mark.parametrize("name", ["analyze, 3 quantiles", "Monitor, 3 quantiles", "Polars quantiles"])
def test_quantiles(measure, waits, name):
    def ours(data):
        return [estimate.value for estimate in fs.analyze(data, quantiles=PS).quantiles.values()]

    column = pl.Series("x", waits)
    work = {
        "analyze, 3 quantiles": lambda: ours(waits),
        "Monitor, 3 quantiles": lambda: [
            e.value for e in fs.Monitor(quantiles=PS).update(waits).analysis().quantiles.values()
        ],
        "Polars quantiles": lambda: column.quantile(list(PS)),
    }[name]
    truth = [PROCESSES["M/M/1 0.9"].quantile(p) for p in PS]
    assert list(measure(name, N, work, rounds=3)) == pytest.approx(truth, rel=0.05)


def test_polars_quantiles_side_by_side(measure, waits):
    frame = pl.DataFrame({"x": waits})
    queries = [pl.col("x").quantile(p).alias(str(p)) for p in PS]
    row = measure("Polars quantiles in a select", N, lambda: frame.select(queries).row(0), rounds=3)
    assert row[0] == pytest.approx(np.median(waits))


@pytest.mark.parametrize("lags", [32, 1024])
@pytest.mark.parametrize("way", ["fastsim", "statsmodels direct", "statsmodels FFT"])
def test_lags(measure, waits, lags, way):
    x = waits[:N_LAGS]
    if way == "fastsim":
        found = measure(f"{lags:,} lags", N_LAGS, lambda: fs.Autocorrelation(lags).update(x).autocovariance())
    else:
        work = functools.partial(acovf, x, nlag=lags, fft="FFT" in way)
        found = measure(f"{way}, {lags:,} lags", N_LAGS, work, rounds=2)
    assert found[lags] == pytest.approx((x[:-lags] - x.mean()) @ (x[lags:] - x.mean()) / N_LAGS)


def numpy_cycles(x, by_reduceat):
    starts = np.flatnonzero(x == 0)
    totals = np.add.reduceat(x, starts)[:-1] if by_reduceat else np.diff(np.cumsum(x)[starts])
    lengths = np.diff(starts).astype(float)
    ratio = totals.sum() / lengths.sum()
    errors = totals - ratio * lengths
    return ratio, np.sqrt(errors @ errors) / lengths.sum()


@pytest.mark.parametrize("name", ["Regenerative", "NumPy reduceat", "NumPy cumsum"])
def test_cycles(measure, waits, name):
    def ours():
        estimate = fs.Regenerative(state=0).update(waits).estimate()
        return estimate.value, estimate.stderr

    work = ours if name == "Regenerative" else lambda: numpy_cycles(waits, "reduceat" in name)
    assert measure(name, N, work, rounds=5) == pytest.approx(numpy_cycles(waits, True))


def numpy_time_weighted(x, times):
    """Raw sums by BLAS: the fastest way, though it cancels where the mean dwarfs the spread."""
    weighted, x = np.diff(times), x[:-1]
    weighted *= x
    mean = weighted.sum() / (times[-1] - times[0])
    return mean, weighted @ x / (times[-1] - times[0]) - mean * mean


@pytest.mark.parametrize("name", ["TimeWeighted", "NumPy time-weighted"])
def test_time_weighted(measure, waits, times, name):
    def ours():
        steps = fs.TimeWeighted().update(waits, times)
        return steps.mean, steps.variance

    work = ours if name == "TimeWeighted" else lambda: numpy_time_weighted(waits, times)
    assert measure(name, N, work) == pytest.approx(numpy_time_weighted(waits, times))


@pytest.mark.parametrize("name", ["Moments.add", "Monitor.add", "river Var"])
def test_add(measure, waits, name):
    values = waits[:N_ADD].tolist()

    def ours():
        accumulator = fs.Moments() if name == "Moments.add" else fs.Monitor(warmup=0)
        for value in values:
            accumulator.add(value)
        return accumulator.variance if name == "Moments.add" else accumulator.analysis().std ** 2

    def river():
        variance = river_stats.Var()
        for value in values:
            variance.update(value)
        return variance.get()

    assert measure(name, N_ADD, river if name == "river Var" else ours) == pytest.approx(
        np.var(values, ddof=1)
    )
