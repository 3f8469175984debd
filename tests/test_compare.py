import json
import math

import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference

RNG = np.random.default_rng(5)
A = RNG.normal(10, 1, 12)
B = 0.7 * A + RNG.normal(4.5, 0.6, 12)
C = RNG.normal(12, 3, 7)


def ends(estimate):
    return estimate.low, estimate.high


def test_differences_are_scipys():
    for method, other, test in (
        ("paired", B, stats.ttest_rel(B, A)),
        ("pooled", C, stats.ttest_ind(C, A)),
        ("welch", C, stats.ttest_ind(C, A, equal_var=False)),
    ):
        found = fs.compare(A, other, method=method, confidence=0.9).difference
        assert (*ends(found), found.df) == pytest.approx((*test.confidence_interval(0.9), test.df))
    assert ends(
        fs.compare(fs.mean_interval(A), fs.mean_interval(C, confidence=0.5), confidence=0.9).difference
    ) == pytest.approx(ends(found))


@pytest.mark.parametrize(("x", "y"), [(A, B), (-A, B), (A, -B), (A, B - 11.5), (-A, -B)])
def test_the_ratios_ends_are_where_fiellers_test_turns(x, y):
    paired = fs.compare(x, y, method="paired").ratio
    assert paired.low < paired.value == pytest.approx(y.mean() / x.mean())
    assert paired.value < paired.high
    assert [stats.ttest_1samp(y - r * x, 0).pvalue for r in ends(paired)] == pytest.approx([0.05, 0.05])
    welch = fs.compare(x, y, method="welch").ratio
    t = np.sign(x.mean()) * stats.t.ppf(0.975, stats.ttest_ind(y, welch.value * x, equal_var=False).df)
    assert [stats.ttest_ind(y, r * x, equal_var=False).statistic for r in ends(welch)] == pytest.approx(
        [t, -t]
    )


@pytest.mark.parametrize("baseline", [[-1, 1, 0.5], [-1, 1, 0]])
def test_a_baseline_near_zero_has_no_ratio(baseline):
    found = fs.compare(baseline, [9, 10, 11], method="welch")
    assert (ends(found.ratio), found.verdict, found.reliable) == ((-math.inf, math.inf), "higher", True)
    assert [warning.code for warning in found.ratio.warnings] == ["baseline_near_zero"]
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["ratio"]["low"] is None


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "higher"),
        ({"margin": 0.5}, "higher"),
        ({"margin": 1.0}, "undecided"),
        ({"margin": 1.5}, "equivalent"),
        ({"relative_margin": 0.05}, "higher"),
        ({"relative_margin": 0.1}, "undecided"),
        ({"relative_margin": 0.15}, "equivalent"),
    ],
)
def test_verdicts(options, verdict):
    x, y = np.array([9.9, 10, 10.1, 10]), np.array([11, 10.9, 11.1, 11])
    assert fs.compare(x, y, method="welch", **options).verdict == verdict
    assert fs.compare(-x, -y, method="welch", **options).verdict == verdict.replace("higher", "lower")


def test_constants_are_compared_and_flagged():
    for method in ("auto", "paired", "pooled", "welch"):
        found = fs.compare([2, 2, 2], [3, 3, 3], method=method)
        assert (ends(found.difference), ends(found.ratio), found.reliable) == ((1, 1), (1.5, 1.5), False)


def test_traces_get_errors_that_allow_for_correlation():
    pairs = [[reference.ar1(5000, 0.9, 2 * i + j) + 5 + j for j in (0, 1)] for i in range(300)]
    found = [fs.compare(*pair) for pair in pairs]
    assert reference.at_most(sum(not c.difference.low <= 1 <= c.difference.high for c in found), 300, 0.05)
    assert reference.at_most(sum(not c.ratio.low <= 1.2 <= c.ratio.high for c in found), 300, 0.05)
    assert fs.compare(*map(fs.analyze, pairs[0])) == found[0]
    assert {w.code for w in fs.compare(*pairs[0], method="welch").difference.warnings} == {"correlated"}
    assert "candidate: Too short" in repr(fs.compare(pairs[0][0], A))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paired", "pooled", "welch"])
@pytest.mark.parametrize("means", [[0, 0, 0, 0], [0, 0.3, 1, 3]], ids=["equal", "spread"])
def test_family_wise_error_rates(rng, method, means):
    trials, misses = 250, np.zeros(3)
    gaps = [m - min(np.delete(means, i)) for i, m in enumerate(means)]
    for _ in range(trials):
        common = rng.normal(size=8) * (method == "paired")
        scales = [1, 2, 0.5, 1] if method == "welch" else [1] * 4
        designs = {
            i: common + rng.normal(m, s, 8) for i, (m, s) in enumerate(zip(means, scales, strict=True))
        }
        against = fs.compare_with_baseline(designs, 0, method=method, confidence=0.9)
        ranking = fs.compare_with_best(designs, best="lowest", method=method, confidence=0.9)
        misses += (
            any(not c.difference.low <= means[i] <= c.difference.high for i, c in against.items()),
            any(not gap.low <= gaps[i] <= gap.high for i, gap in ranking.gaps.items()),
            0 not in ranking.contenders,
        )
    assert all(reference.at_most(count, trials, 0.1) for count in misses)


def test_hsus_intervals_by_hand():
    designs = {"a": [9, 10, 11], "b": [10, 11, 12], "c": [0, 1, 2]}
    w = stats.t.ppf(1 - 0.05 / 2, 4) * math.sqrt(2 / 3)
    ranking = fs.compare_with_best(designs, best="highest", method="pooled")
    found = [x for gap in ranking.gaps.values() for x in (gap.low, gap.value, gap.high)]
    assert found == pytest.approx([-1 - w, -1, -1 + w, 1 - w, 1, 1 + w, -10 - w, -10, 0])
    assert ranking.contenders == ("a", "b")
    alone = fs.compare_with_best(designs, best="lowest", method="pooled")
    assert (alone.contenders, ends(alone.gaps["c"])) == (("c",), pytest.approx((-9 - w, 0)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.compare(A, C, method="paired"), "baseline has 12 values and candidate has 7"),
        (lambda: fs.compare(A, B, confidence=95), "confidence must lie"),
        (lambda: fs.compare(A, B, method="t"), "method must be one of"),
        (lambda: fs.compare(A, B, margin=-1), "margin must be"),
        (lambda: fs.compare(A, B, margin=1, relative_margin=1), "not both"),
        (lambda: fs.compare(A, [1, np.nan]), "candidate: index 1"),
        (lambda: fs.compare(fs.analyze(A), B, method="welch"), "baseline is a result"),
        (lambda: fs.compare_with_baseline({"a": A, "b": B}, "c"), "baseline must name one"),
        (lambda: fs.compare_with_best([A, B], best="lowest"), "designs must map"),
        (lambda: fs.compare_with_best({"a": A, "b": B}, best="min"), "best must be one of"),
        (lambda: fs.equal_variances([A]), "at least two samples"),
        (lambda: fs.equal_variances([[1, 1], [2, 2]]), "vary too little"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
