import numpy as np
import pytest
from scipy import signal

import fastsim as fs
import reference


def standard(x, max_lag):
    deviations = x - x.mean()
    deviations -= deviations.mean()
    return np.array([deviations[: len(x) - k] @ deviations[k:] for k in range(min(max_lag + 1, len(x)))])


@pytest.mark.parametrize("max_lag", [1, 31, 32, 33, 128, 129, 1024, 3000])
@pytest.mark.parametrize("n", [2, 40, 2049, 40_000])
@pytest.mark.parametrize("offset", [0.0, 1e10])
def test_direct_sums_and_fft_match_the_definition(n, max_lag, offset):
    x = offset + reference.ar1(n, 0.9)
    lags, sums = fs.Autocorrelation(max_lag).update(x), standard(x, max_lag)
    assert lags.acf() == pytest.approx(sums / sums[0], abs=1e-13)
    assert lags.autocovariance() == pytest.approx(sums / n, abs=1e-13)


@pytest.mark.parametrize("max_lag", [5, 300, 2500])
def test_lags_reach_across_chunks(small_chunks, max_lag):
    x = 1e8 + reference.ar1(9000, 0.99) + np.linspace(0, 30, 9000)
    sums = standard(x, max_lag)
    assert fs.Autocorrelation(max_lag).update(x).acf() == pytest.approx(sums / sums[0], abs=1e-13)


@pytest.mark.parametrize("max_lag", [10, 200])
def test_pearson_correlates_the_shifted_series(max_lag):
    noise = reference.ar1(500, 0.8) + np.linspace(0, 3, 500)
    x = 1e9 + noise
    noise = x - 1e9
    expected = [np.corrcoef(noise[: 500 - k], noise[k:])[0, 1] for k in range(max_lag + 1)]
    assert fs.Autocorrelation(max_lag).update(x).acf(method="pearson") == pytest.approx(expected, abs=1e-12)


def test_a_misleading_sample_of_the_centre_costs_no_digits(rng):
    x = rng.normal(size=6400)
    x[::101] += 1e6  # exactly the values that the first guess of the centre samples
    sums = standard(x, 3)
    assert fs.Autocorrelation(3).update(x).acf() == pytest.approx(sums / sums[0], abs=1e-14)


def test_undefined_correlations_are_errors():
    with pytest.raises(ValueError, match="constant"):
        fs.Autocorrelation(2).update([3, 3, 3]).acf()
    with pytest.raises(ValueError, match="At lag 1 a shifted series is constant"):
        fs.Autocorrelation(2).update([3, 3, 3, 9]).acf(method="pearson")
    with pytest.raises(ValueError, match="max_lag must be"):
        fs.Autocorrelation(0)


@pytest.mark.parametrize("max_lag", [65, 256, 257, 1024, 4096, 16384])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_long_traces_in_lanes(max_lag, dtype):
    x = (5 + reference.ar1(64 * 4 ** int(np.ceil(np.log2(max_lag) / 2)) + 1001, 0.999)).astype(dtype)
    y = x - x.mean(dtype=np.float64)
    expected = signal.correlate(y, y, method="fft")[len(x) - 1 :][: max_lag + 1]
    assert fs.Autocorrelation(max_lag).update(x).acf() == pytest.approx(expected / expected[0], abs=1e-13)
    x[-1] = np.inf
    with pytest.raises(ValueError, match=f"index {len(x) - 1} "):
        fs.Autocorrelation(max_lag).update(x)
