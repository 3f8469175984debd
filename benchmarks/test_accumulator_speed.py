"""Speed beside the read limit and the peers. Run `pytest benchmarks` with nothing else running.

Nothing is asserted about time. conftest.py prints the ratios; each test checks that its result is right.
"""

import functools

import numpy as np
import polars as pl
import pytest
from river import stats as river_stats
from statsmodels.tsa.stattools import acovf

import fastsim as fs

TABLE = "Accumulators", "value"
N = 2**27  # all of `waits`
N_LAGS = 2**24  # statsmodels would take half a minute a round at the full length
N_ADD = 10**6
PS = (0.5, 0.9, 0.99)


@pytest.fixture(scope="module")
def times():
    return np.cumsum(np.random.default_rng(2).exponential(size=N))


@pytest.mark.parametrize("layout", ["float64", "one thread", "float32", "column of a matrix"])
def test_moments(measure, waits, layout):
    memory = waits.astype(np.float32) if layout == "float32" else waits
    x = memory.reshape(-1, 4)[:, 1] if "column" in layout else memory
    peers = {"Polars var": pl.Series(x).var} if x is memory else {"NumPy var": lambda: x.var(ddof=1)}
    threads = 1 if layout == "one thread" else None
    name = "Moments" + f", {layout}" * (layout != "float64")
    variance = measure(name, len(x), lambda: fs.Moments().update(x).variance, 15, [memory], peers, threads)
    assert variance == pytest.approx(x.var(ddof=1, dtype=np.float64))


@pytest.mark.parametrize("size", [None, 1000, 100])
def test_batch_means(measure, waits, size):
    name = f"BatchMeans, {f'size {size:,}' if size else 'self-doubling'}"
    peers = {"Polars var": pl.Series(waits).var}
    estimate = measure(
        name, N, lambda: fs.BatchMeans(batch_size=size).update(waits).estimate(), 21, [waits], peers
    )
    assert estimate.value == pytest.approx(waits.mean())


@pytest.mark.parametrize("threads", [None, 1])
def test_analyze(measure, waits, threads):
    name = "analyze, one thread" if threads else "analyze"
    result = measure(name, N, lambda: fs.analyze(waits), 21, [waits], threads=threads)
    assert result.mean.value == pytest.approx(waits[result.warmup :].mean())


@pytest.mark.parametrize("exact", [True, False])
def test_quantiles(measure, waits, exact):
    def work():
        return fs.analyze(waits, quantiles=PS) if exact else fs.Monitor(quantiles=PS).update(waits).analysis()

    frame = pl.DataFrame({"x": waits})
    peers = {
        "Polars quantile list": lambda: frame["x"].quantile(list(PS)),
        "Polars quantiles in a select": lambda: frame.select(
            pl.col("x").quantile(p).alias(str(p)) for p in PS
        ),
    }
    name = f"{'analyze' if exact else 'Monitor'}, 3 quantiles"
    result = measure(name, N, work, 9, [waits], peers)
    values = [estimate.value for estimate in result.quantiles.values()]
    assert values == pytest.approx(list(peers["Polars quantile list"]()), rel=0.005)


@pytest.mark.parametrize("n", [3_000_000, 5_000_000])  # on both sides of where the sketch begins
def test_quantiles_of_a_few_million(measure, waits, n):
    x = waits[:n]
    peers = {"Polars quantile": lambda: pl.Series(x).quantile(0.99)}
    found = measure(
        f"Quantiles, {n:,} values", n, lambda: fs.Quantiles().update(x).quantile(0.99), 21, peers=peers
    )
    assert found.value == pytest.approx(np.quantile(x, 0.99), rel=0.005)


@pytest.mark.parametrize("lags", [32, 1024])
def test_lags(measure, waits, lags):
    x = waits[:N_LAGS]
    direct, by_fft = (functools.partial(acovf, x, nlag=lags, fft=fft) for fft in (False, True))
    peers = {"statsmodels direct": direct}
    if lags > 32:  # else it is 25 times slower
        peers["statsmodels FFT"] = by_fft
    rounds = 3 if lags > 32 else 9
    found = measure(
        f"{lags:,} lags",
        N_LAGS,
        lambda: fs.Autocorrelation(lags).update(x).autocovariance(),
        rounds,
        [x],
        peers,
    )
    assert found[lags] == pytest.approx((x[:-lags] - x.mean()) @ (x[lags:] - x.mean()) / N_LAGS)


def numpy_cycles(x, by_reduceat):
    starts = np.flatnonzero(x == 0)
    totals = np.add.reduceat(x, starts)[:-1] if by_reduceat else np.diff(np.cumsum(x)[starts])
    lengths = np.diff(starts).astype(float)
    ratio = totals.sum() / lengths.sum()
    errors = totals - ratio * lengths
    return ratio, np.sqrt(errors @ errors) / lengths.sum()


def test_cycles(measure, waits):
    peers = {
        "NumPy reduceat": lambda: numpy_cycles(waits, True),
        "NumPy cumsum": lambda: numpy_cycles(waits, False),
    }
    found = measure(
        "Regenerative", N, lambda: fs.Regenerative(state=0).update(waits).estimate(), 5, [waits], peers
    )
    assert (found.value, found.stderr) == pytest.approx(numpy_cycles(waits, True))


def numpy_time_weighted(x, times):
    """Raw sums by BLAS: the fastest way, though it cancels where the mean dwarfs the spread."""
    weighted, x = np.diff(times), x[:-1]
    weighted *= x
    mean = weighted.sum() / (times[-1] - times[0])
    return mean, weighted @ x / (times[-1] - times[0]) - mean * mean


def test_time_weighted(measure, waits, times):
    def ours():
        steps = fs.TimeWeighted().update(waits, times)
        return steps.mean, steps.variance

    peers = {"NumPy raw sums": lambda: numpy_time_weighted(waits, times)}
    assert measure("TimeWeighted", N, ours, 9, [waits, times], peers) == pytest.approx(
        peers["NumPy raw sums"]()
    )


@pytest.mark.parametrize("name", ["Moments.add", "Monitor.add"])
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

    assert measure(name, N_ADD, ours, 9, peers={"river Var": river}) == pytest.approx(river())


@pytest.mark.parametrize("n", [10**3, 10**4, 10**5])
def test_small_moments(measure, waits, n):
    x = waits[:n]
    peers = {"Polars var": pl.Series(x).var, "NumPy var": lambda: x.var(ddof=1)}
    variance = measure(f"Moments, {n:,} values", n, lambda: fs.Moments().update(x).variance, 301, peers=peers)
    assert variance == pytest.approx(x.var(ddof=1))
