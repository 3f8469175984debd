"""The steady-state methods that `analyze` takes by name, against their formulas."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
from fastsim.passes import textbook

CUT = 137
X = reference.ar1(20_011, 0.8) + 5
KEPT = X[CUT:]
TIMES = 3.3 + np.cumsum(np.random.default_rng(1).exponential(size=X.size))
BY_NAME = ["batch_means", "overlapping_batch_means", "lugsail", "lag_window"]


def batch_variance(x, size, most=None):
    means = x[: len(x) // size * size].reshape(-1, size).mean(axis=1)[:most]
    return size * means.var(ddof=1)


def queue(rng, n):
    work = np.cumsum(np.append(0.0, rng.exponential(1.0, n) - rng.exponential(2.0, n)))
    return work - np.minimum.accumulate(work)  # M/M/1 at 0.5: the mean wait is 1


@pytest.mark.parametrize("form", [np.asarray, lambda x: iter(np.array_split(x, 7))], ids=["array", "stream"])
@pytest.mark.parametrize(
    ("options", "size", "k"), [({}, 662, 30), ({"batches": 500}, 39, 500), ({"batch_size": 900}, 900, 22)]
)
def test_batch_means(small_chunks, form, options, size, k):
    mean = fs.analyze(form(X), warmup=CUT, method="batch_means", **options).mean
    stderr = math.sqrt(batch_variance(KEPT, size, k) / len(KEPT))
    assert (mean.value, mean.half_width) == pytest.approx((KEPT.mean(), stats.t.ppf(0.975, k - 1) * stderr))


def test_small_batches_are_flagged_as_correlated():
    assert [w.code for w in fs.analyze(X, method="batch_means", batch_size=4).mean.warnings] == [
        "correlated_batches"
    ]


def test_batch_means_in_continuous_time(small_chunks):
    end = TIMES[-1] + 2.5
    edges = np.linspace(TIMES[CUT], end, 21)
    means = [reference.average_between(X, np.append(TIMES, end), a, b) for a, b in pairwise(edges)]
    mean = fs.analyze(X, TIMES, end_time=end, warmup=CUT, method="batch_means", batches=20).mean
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())


def test_overlapping_batch_means(small_chunks):
    n, b = len(KEPT), 200
    windows = np.lib.stride_tricks.sliding_window_view(KEPT, b).mean(axis=1)
    variance = n * b / (n - b + 1) / (n - b) * np.sum((windows - KEPT.mean()) ** 2)
    mean = fs.analyze(X, warmup=CUT, method="overlapping_batch_means", batch_size=b).mean
    assert (mean.stderr, mean.df) == pytest.approx((math.sqrt(variance / n), 1.5 * (n / b - 1)))


def test_lugsail(small_chunks):
    variance = 2 * batch_variance(KEPT, 100) - batch_variance(KEPT, 33)
    assert fs.analyze(X, warmup=CUT, method="lugsail", batch_size=100).mean.stderr == pytest.approx(
        math.sqrt(variance / len(KEPT))
    )


@pytest.mark.parametrize("lags", [None, 40])
def test_lag_window(small_chunks, lags):
    n, m, d = len(KEPT), lags or len(KEPT) // 10, KEPT - KEPT.mean()
    inflation = 1 + 2 * sum((1 - k / (m + 1)) * (d[:-k] @ d[k:]) / (d @ d) for k in range(1, m + 1))
    found = fs.analyze(X, warmup=CUT, method="lag_window", lags=lags)
    assert (found.inflation, found.mean.stderr**2) == pytest.approx(
        (inflation, KEPT.var(ddof=1) / n * inflation)
    )
    needed = (stats.t.ppf(0.975, 1.5 * n / (m + 1)) / 0.001 / KEPT.mean()) ** 2 * KEPT.var(ddof=1) * inflation
    assert found.length_needed(relative_precision=0.001) == CUT + math.ceil(needed)


@pytest.mark.parametrize("method", BY_NAME[1:])
def test_long_traces_in_steps_and_unit_times_agree_with_the_exact(monkeypatch, method):
    x, size = X[:18_000], {} if method == "lag_window" else {"batch_size": 1440}
    exact = fs.analyze(x, warmup=0, method=method, **size).mean
    if size:
        timed = fs.analyze(x, np.arange(18_000), end_time=18_000, warmup=0, method=method, **size).mean
        assert timed.stderr == pytest.approx(exact.stderr, rel=1 / textbook.TIME_STEPS)
    monkeypatch.setattr(textbook, "MOST_STEPS_KEPT", 1800)
    monkeypatch.setattr(textbook, "MOST_EXACT_LAGS", 10)
    assert fs.analyze(x, warmup=0, method=method, **size).mean.stderr == pytest.approx(
        exact.stderr, rel=10 / 1440
    )


@pytest.mark.parametrize("method", [*BY_NAME, "regenerative"])
def test_each_method_covers(rng, method):
    means = [fs.analyze(queue(rng, 20_000), warmup=100, method=method).mean for _ in range(300)]
    assert reference.at_most(sum(not mean.low <= 1 <= mean.high for mean in means), 300, 0.05)


@pytest.mark.parametrize("timed", [False, True])
def test_the_regeneration_state_is_found_and_its_assumption_stated(small_chunks, rng, timed):
    x = queue(rng, X.size - 1) + 2
    weights = np.diff(TIMES, append=TIMES[-1]) if timed else np.ones(x.size)
    expected = reference.ratio_estimate(*reference.cycles(x[CUT:], x[CUT:] == 2, weights[CUT:]))
    found, told = (
        fs.analyze(x, TIMES if timed else None, warmup=CUT, method="regenerative", state=s) for s in (None, 2)
    )
    assert (found.mean.value, found.mean.stderr) == pytest.approx(expected)
    assert (told.mean, told.notes) == (found.mean, ())
    assert "begin at 2, the most visited value. This assumes" in repr(found)


def test_replication_and_deletion():
    runs = [reference.ar1(n, 0.5, seed=n) for n in (1100, 1500, 1200, 1300)]
    found = fs.analyze_runs(runs, warmup=100, method="replication_deletion").mean
    expected = stats.ttest_1samp([run[100:].mean() for run in runs], 0).confidence_interval()
    assert ((found.low, found.high), found.reliable) == (pytest.approx(expected), True)
    (warning,) = fs.analyze_runs(runs, warmup=101, method="replication_deletion").mean.warnings
    assert warning.code == "short_after_cut"


def test_the_extension_plan():
    runs = np.array([reference.ar1(1500, 0.5, seed) for seed in range(10)])
    needed = fs.replications_needed(runs[:, 100:].mean(axis=1), half_width=0.01)
    plan = fs.extension_plan(
        fs.analyze_runs(runs, warmup=100, method="replication_deletion"), half_width=0.01
    )
    assert plan == (needed, needed / 10, 10 * needed, 150 * needed)


def test_variance_inflation_of_an_ar1():
    n, phi = 50, 0.8
    covariance = phi ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    of_mean, expected_s2 = covariance.mean(), np.trace((np.eye(n) - 1 / n) @ covariance) / (n - 1)
    assert fs.variance_inflation(phi ** np.arange(500), n) == pytest.approx(
        (n * of_mean, expected_s2 / n / of_mean)
    )


def test_conditional_means_of_a_trace_cover(rng):
    """Given a wait, that of M/M/1 at 0.5 is exponential with mean 2."""
    found = [fs.analyze(x := queue(rng, 20_000), where=x > 0, thresholds=3) for _ in range(300)]
    for estimates, truth in (
        ([a.mean for a in found], 2),
        ([a.exceedances[3] for a in found], math.exp(-1.5)),
    ):
        assert reference.at_most(sum(not e.low <= truth <= e.high for e in estimates), 300, 0.05)
    assert found[-1].n == np.count_nonzero(x)


@pytest.mark.parametrize("form", [np.asarray, iter])
def test_a_conditional_time_average_is_a_ratio_of_integrals(monkeypatch, form):
    monkeypatch.setattr("fastsim.inputs.masks.CHUNK", 999)
    mask, end = np.append(X[:-1] > 5, True), TIMES[-1] + 40
    weights = np.diff(TIMES, append=end) * mask
    found = fs.analyze(form(X), form(TIMES), where=form(mask), end_time=end, warmup=0)
    assert (found.mean.value, found.min) == pytest.approx(
        (X @ weights / weights.sum(), X[mask].min()), rel=1e-10
    )


@pytest.mark.parametrize("method", [*BY_NAME, "regenerative"])
def test_constants_and_tiny_runs_are_flagged(method):
    assert "constant" in [w.code for w in fs.analyze([2.0] * 50, method=method).mean.warnings]
    assert not fs.analyze([1, 2, 1, 3, 1], method=method).mean.reliable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.analyze(X, method="obm"), "method must be one of 'spectral', 'batch_means'"),
        (lambda: fs.analyze(X, batches=10), 'batches applies to method="batch_means" or'),
        (lambda: fs.analyze(X, method="lugsail", batches=1), "batches must be a whole number from 2 to"),
        (lambda: fs.analyze(X[:9], method="batch_means", batches=10), "from 2 to 9"),
        (
            lambda: fs.analyze(X[:9], method="batch_means", batch_size=5),
            "batch_size must be a whole number from 1 to 4",
        ),
        (lambda: fs.analyze(X, method="batch_means", batches=5, batch_size=5), "not both"),
        (lambda: fs.analyze(X[:9], method="lag_window", lags=9), "lags must be a whole number from 1 to 8"),
        (lambda: fs.analyze(X, TIMES, method="lag_window"), "takes no times"),
        (lambda: fs.analyze(X, method="regenerative"), "No value recurs"),
        (lambda: fs.analyze(X, method="regenerative", where=X > 5), "update_cycles"),
        (lambda: fs.analyze(X, method="replication_deletion"), "at least two runs"),
        (lambda: fs.analyze(X, TIMES[::-1], where=X > 5), "backwards at index 1"),
        (lambda: fs.analyze_runs([X, X], method="lugsail"), "takes one run"),
        (lambda: fs.analyze_runs([X, X[:5]], warmup=9, method="replication_deletion"), "nothing of run 1"),
        (lambda: fs.extension_plan(fs.analyze(X), half_width=1), "pilot must be"),
        (lambda: fs.variance_inflation([0.5, 0.25], 10), "start at lag 0"),
        (lambda: fs.variance_inflation([1, -0.9], 10), "No stationary series"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
