import json
import math

import numpy as np
import pytest

import fastsim as fs
import reference

SIZES = [2, 7, 8, 9, 2047, 2048, 2057, 5000]


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_moments_match_exact_arithmetic(rng, n, offset):
    x = offset + rng.normal(size=n)
    moments = fs.Moments().update(x)
    assert moments.mean == pytest.approx(float(reference.mean(x)), rel=1e-15, abs=1e-15)
    assert moments.variance == pytest.approx(float(reference.variance(x)), rel=1e-14)
    assert (moments.n, moments.min, moments.max) == (n, x.min(), x.max())


def test_a_wild_first_value_costs_no_digits(rng):
    x = np.append(1e15, rng.normal(size=3000))
    moments = fs.Moments().update(x)
    assert moments.mean == pytest.approx(float(reference.mean(x)), rel=1e-14)
    assert moments.variance == pytest.approx(float(reference.variance(x)), rel=1e-14)


def test_sums_are_float64_whatever_the_input():
    assert fs.Moments().update(np.ones(2**25, np.float32)).mean == 1
    extremes = np.resize(np.array([32767, -32768], np.int16), 100_000)
    assert fs.Moments().update(extremes).variance == pytest.approx(32767.5**2 * 100_000 / 99_999, rel=1e-14)


@pytest.mark.parametrize("value", [0.1, -1e9 / 3, 1e-200, 0.0])
def test_a_constant_has_variance_exactly_zero(small_chunks, value):
    x = np.full(5003, value)
    moments = fs.Moments().update(x)
    assert (moments.mean, moments.variance) == (value, 0)
    assert fs.TimeWeighted().update(x, np.arange(x.size) * 0.3).variance == 0
    assert fs.Covariance().update(x, np.arange(x.size)).covariance == 0
    assert not fs.Autocorrelation(200).update(x).autocovariance().any()


def test_too_few_observations_are_an_error_and_not_a_nan():
    with pytest.raises(ValueError, match="no observations"):
        _ = fs.Moments().mean
    with pytest.raises(ValueError, match="at least two"):
        _ = fs.Moments().update([1.0]).std
    with pytest.raises(ValueError, match="at least two"):
        _ = fs.Covariance().update([1], [2]).covariance
    with pytest.raises(ValueError, match="No time has passed"):
        _ = fs.TimeWeighted().update([1, 2], [5, 5]).mean


@pytest.mark.parametrize(("scale", "problem"), [(1e200, "too large"), (1e-200, "too little")])
def test_values_that_cannot_be_squared_are_refused(scale, problem):
    x = scale * np.array([1.0, 2.0, 4.0, 3.0])
    with pytest.raises(ValueError, match=problem):
        _ = fs.Moments().update(x).variance


@pytest.mark.parametrize("n", SIZES)
def test_covariance_matches_exact_arithmetic(rng, n):
    x = 1e9 + rng.normal(size=n)
    y = x - 3e9 + rng.normal(size=n)
    pairs = fs.Covariance().update(x, y)
    covariance, spreads = (
        reference.lagged_sum(x, 0, y) / (n - 1),
        reference.variance(x) * reference.variance(y),
    )
    assert pairs.covariance == pytest.approx(float(covariance), rel=1e-13)
    assert pairs.correlation == pytest.approx(covariance / math.sqrt(spreads), rel=1e-13)
    assert (pairs.mean_x, pairs.mean_y) == pytest.approx((x.mean(), y.mean()), rel=1e-15)


def test_a_constant_has_no_correlation():
    with pytest.raises(ValueError, match="y is constant"):
        _ = fs.Covariance().update([1, 2, 3], [5, 5, 5]).correlation


@pytest.mark.parametrize("n", SIZES)
def test_time_weighted_matches_exact_arithmetic(rng, n):
    values = 1e9 + rng.normal(size=n)
    times = 1e6 + np.cumsum(rng.exponential(size=n) * (rng.random(n) > 0.2))
    end = times[-1] + 2
    steps = fs.TimeWeighted(end_time=end).update(values, times)
    expected = reference.time_weighted(values, np.append(times, end))
    assert (steps.mean, steps.variance) == pytest.approx(expected, rel=1e-13)
    assert (steps.n, steps.duration) == (n, pytest.approx(end - times[0]))


def test_a_value_that_holds_for_no_time_has_no_weight():
    steps = fs.TimeWeighted().update([100, 0.1, 7, 0.1, 50], [0, 0, 1, 1, 3])
    assert (steps.mean, steps.variance, steps.max) == (0.1, 0, 100)
    steps.end_time = 4
    assert steps.mean == pytest.approx(50.3 / 4)
    steps.end_time = 2
    with pytest.raises(ValueError, match="earlier than the last time"):
        _ = steps.mean


def test_worked_examples(shared):
    examples = json.loads((shared / "worked-examples.json").read_text())
    queue, pairs = examples["time-weighted queue length"], examples["correlation"]
    steps = fs.TimeWeighted().update(queue["values"], queue["times"])
    assert (steps.mean, steps.variance) == pytest.approx((queue["mean"], queue["variance"]), abs=1e-6)
    assert fs.Covariance().update(pairs["x"], pairs["y"]).correlation == pytest.approx(pairs["r"], abs=1e-6)
    dice = examples["dice autocorrelation"]
    lags = fs.Autocorrelation(3).update(dice["data"])
    assert lags.acf()[1:] == pytest.approx(dice["standard_lags_1_to_3"])
    assert lags.acf(method="pearson")[1:] == pytest.approx(
        dice["pearson_of_shifted_series_lags_1_to_3"], abs=1e-6
    )


NIST = ["Lew", "Lottery", "Mavro", "Michelso", "NumAcc1", "NumAcc2", "NumAcc3", "NumAcc4", "PiDigits"]


@pytest.mark.parametrize("pieces", [1, 7])
@pytest.mark.parametrize("name", NIST)
def test_nist_sets_are_within_a_digit_of_exact_arithmetic(shared, name, pieces):
    x = np.loadtxt(shared / "traces" / "nist" / f"{name}.txt", skiprows=60)
    moments, lags = fs.Moments(), fs.Autocorrelation(1)
    for piece in np.array_split(x, pieces):
        moments.merge(fs.Moments().update(piece))
        lags.merge(fs.Autocorrelation(1).update(piece))
    correlation = reference.lagged_sum(x, 1) / reference.lagged_sum(x, 0)
    expected = float(reference.mean(x)), math.sqrt(reference.variance(x)), float(correlation)
    # NIST certifies 15 digits, so one digit short of that is 1e-14.
    assert (moments.mean, moments.std, lags.acf()[1]) == pytest.approx(expected, rel=1e-14, abs=0)
