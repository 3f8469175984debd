import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastsim as fs
import reference

X = np.random.default_rng(3).gamma(2.0, size=57)


def ends(estimate):
    return estimate.low, estimate.high


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize("form", [np.asarray, list, iter, pd.Series])
def test_mean_interval_is_scipys(form):
    expected = stats.ttest_1samp(X, 0).confidence_interval(0.9)
    assert ends(fs.mean_interval(form(X), confidence=0.9)) == pytest.approx(expected, rel=1e-12)
    z = stats.norm.interval(0.95, X.mean(), stats.sem(X))
    assert ends(fs.mean_interval(form(X), method="z")) == pytest.approx(z, rel=1e-12)


def test_prediction_intervals_hold_the_next_value(rng):
    rows = rng.normal(size=(1500, 5))
    held = [(e := fs.prediction_interval(row[:4])).low <= row[4] <= e.high for row in rows]
    assert stats.binomtest(sum(held), len(held), 0.95).pvalue > 1e-3


def test_running_moments_keep_their_digits():
    x = 1e9 + X
    found = fs.running_moments(x)
    assert np.isnan(found.variance[0])
    assert found.mean[9] == pytest.approx(float(reference.mean(x[:10])), rel=1e-15)
    assert found.variance[1:] == pytest.approx(
        [float(reference.variance(x[:k])) for k in range(2, 58)], rel=1e-12
    )


@pytest.mark.parametrize(("k", "n"), [(0, 10), (3, 10), (81, 263), (40, 40)])
def test_proportions_match_their_formulas(k, n):
    x, p, z = np.random.default_rng(0).permutation(n) < k, k / n, stats.norm.ppf(0.975)
    wilson = sorted(np.roots([1 + z * z / n, -2 * p - z * z / n, p * p]))
    assert ends(fs.proportion_interval(x)) == pytest.approx(wilson, abs=1e-12)
    exact = (
        stats.beta.ppf(0.025, k, n - k + 1) if k else 0,
        stats.beta.ppf(0.975, k + 1, n - k) if k < n else 1,
    )
    assert ends(fs.proportion_interval(x, method="clopper_pearson")) == pytest.approx(exact, abs=1e-9)
    for ddof in (0, 1):
        wald, reach = (
            fs.proportion_interval(x, method="wald", ddof=ddof),
            z * math.sqrt(p * (1 - p) / (n - ddof)),
        )
        assert ends(wald) == pytest.approx(np.clip([p - reach, p + reach], 0, 1))
        assert wald.reliable == (k == 81)


def test_a_mask_selects_and_is_counted():
    mask = X > 1
    holed = np.where(mask, X, np.nan)  # what is not selected need not be a number
    assert fs.mean_interval(holed, where=mask) == fs.mean_interval(X[mask])
    assert fs.proportion_interval(X > 2, where=iter(mask)) == fs.proportion_interval(X[mask] > 2)
    assert fs.quantile_interval(X, 0.5, where=mask.astype(int)).n == mask.sum()


def test_the_rank_is_safe_against_rounding():
    for n in (10, 100, 300):
        for hundredths in range(1, 100):
            exact = math.ceil(n * Fraction(hundredths, 100))
            for p in (hundredths / 100, 1 - (100 - hundredths) / 100):
                assert fs.quantile_interval(np.arange(1.0, n + 1), p, method="normal").value == exact


@pytest.mark.parametrize(("n", "p"), [(9, 0.5), (100, 0.9), (1000, 0.99), (72, 0.05)])
def test_binomial_ranks_are_the_tightest_with_equal_tails(n, p):
    low, high = ends(fs.quantile_interval(np.arange(1, n + 1), p))
    below = stats.binom(n, p)
    assert below.cdf(low - 1) <= 0.025 < below.cdf(low)
    assert below.sf(high - 1) <= 0.025 < below.sf(high - 2)


@pytest.mark.parametrize("method", ["binomial", "normal"])
def test_the_remedy_for_a_missing_rank_is_enough(rng, method):
    (warning,) = fs.quantile_interval(rng.normal(size=50), 0.99, method=method).warnings
    enough = int(warning.remedy.split()[-1].rstrip("."))
    assert fs.quantile_interval(rng.normal(size=enough), 0.99, method=method).reliable


@pytest.mark.parametrize("wanted", [5.0, 0.37, 0.3, 0.02])
def test_replications_needed_is_the_smallest(wanted):
    sizes = np.arange(len(X), 10**5)
    expected = sizes[np.argmax(stats.t.ppf(0.975, sizes - 1) * X.std(ddof=1) / np.sqrt(sizes) <= wanted)]
    assert fs.replications_needed(X, half_width=wanted) == expected
    assert fs.replications_needed(-X, relative_precision=wanted / X.mean()) == expected
    pilot = {"std": X.std(ddof=1), "pilot": len(X), "mean": X.mean()}
    assert fs.replications_needed(relative_precision=wanted / X.mean(), **pilot) == expected


def test_a_trace_is_not_taken_for_replications(rng):
    assert codes(fs.mean_interval(reference.ar1(500, 0.7))) == ["correlated"]
    assert codes(fs.mean_interval([2.0, 2.0])) == ["constant"]
    alarms = sum(not fs.mean_interval(row).reliable for row in rng.exponential(size=(1000, 100)))
    assert reference.at_most(alarms, 1000, 0.001)


def test_the_sequential_rule_stops_at_the_first_chance():
    found = fs.sequential_mean(lambda rng: rng.exponential(), half_width=0.05, seed=4)
    x = pd.Series(np.random.default_rng(4).exponential(size=5000)).expanding(100)
    k = 1 + int(np.argmax(stats.norm.ppf(0.975) * x.std() / np.sqrt(x.count()) <= 0.05))
    assert (found.n, found.value, found.reliable) == (k, pytest.approx(x.mean()[k - 1]), True)
    assert fs.sequential_mean(lambda rng: rng.normal(), half_width=10, seed=1).n == 100


def test_sequential_intervals_cover():
    means = [
        fs.sequential_mean(lambda rng: rng.normal(3), relative_precision=0.04, seed=s) for s in range(400)
    ]
    shares = [
        fs.sequential_proportion(lambda rng: rng.random() < 0.03, half_width=0.02, seed=s) for s in range(400)
    ]
    for estimates, truth in ((means, 3), (shares, 0.03)):
        assert reference.at_most(sum(not e.low <= truth <= e.high for e in estimates), 400, 0.05)


def test_zeros_and_budgets_end_in_the_open():
    never = fs.sequential_proportion(lambda rng: 0, half_width=0.001)
    z = stats.norm.ppf(0.975)
    assert (never.n, never.high) == (math.ceil(z * z / 0.002 - z * z), pytest.approx(0.002, rel=1e-3))
    assert codes(fs.sequential_proportion(lambda rng: 0, relative_precision=0.1, budget=500)) == [
        "budget_spent"
    ]
    spent = fs.sequential_mean(lambda rng: rng.normal(), half_width=1e-3, budget=1000, seed=1)
    assert (spent.n, codes(spent)) == (1000, ["budget_spent"])
    assert codes(fs.sequential_mean(lambda rng: 0, half_width=1)) == ["constant"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.mean_interval(X, confidence=95), "confidence must lie strictly between 0 and 1"),
        (lambda: fs.mean_interval(X, method="normal"), "method must be one of 't', 'z'"),
        (lambda: fs.mean_interval([1.0]), "data holds 1 observation"),
        (lambda: fs.mean_interval([]), "data holds 0 observation"),
        (lambda: fs.mean_interval([1, 2, np.nan], where=[0, 1, 1]), "index 2 of data is NaN"),
        (lambda: fs.mean_interval(X, where=X < 0), "where selects 0"),
        (lambda: fs.mean_interval(X, where=[True]), "where ends after 1"),
        (lambda: fs.mean_interval([1, 2, 3], where=[0, 2, 1]), "where must be a mask"),
        (lambda: fs.proportion_interval([0, 1, 2]), "true or false"),
        (lambda: fs.proportion_interval([0, 1], ddof=1), "ddof"),
        (lambda: fs.quantile_interval(X, 80), "p must lie"),
        (lambda: fs.replications_needed(X), "half_width or relative_precision"),
        (lambda: fs.replications_needed(X, std=1, half_width=1), "either data"),
        (lambda: fs.replications_needed(X, half_width=1e-12), "over 1e14"),
        (lambda: fs.replications_needed(std=1, pilot=5, relative_precision=0.1), "needs the mean"),
        (lambda: fs.replications_needed([-1, 1], relative_precision=0.1), "the mean is 0"),
        (lambda: fs.sequential_mean(lambda rng: math.nan, half_width=1), "call 1 returned nan"),
        (lambda: fs.sequential_mean(lambda rng: "a", half_width=1), "real numbers"),
        (lambda: fs.sequential_mean(lambda rng: 1, half_width=1, budget=50), "budget must be"),
        (lambda: fs.sequential_proportion(lambda rng: 2, half_width=1), "true or false"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
