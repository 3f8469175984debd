import math

import numpy as np
import pytest

import fastsim as fs
import reference

X = reference.ar1(603, 0.6) + 8 * np.exp(-np.arange(603) / 40)


@pytest.mark.parametrize("size", [1, 5, 17])
@pytest.mark.parametrize("level", [0, 1e8])
def test_mser_minimises_its_statistic(size, level):
    means = X[: len(X) // size * size].reshape(-1, size).mean(axis=1)
    statistic = [means[d:].var() / (len(means) - d) for d in range(len(means) // 2 + 1)]
    assert fs.warmup.mser(X + level, batch_size=size) == size * np.argmin(statistic) > 0


def test_nothing_is_cut_from_a_constant():
    assert fs.warmup.mser([0.1] * 50) == 0
    counts = fs.warmup.counts_about_mean([0.1] * 3)
    assert counts.below.tolist() == counts.above.tolist() == [0, 0, 0]


def test_counts_about_the_mean():
    counts = fs.warmup.counts_about_mean(X)
    assert len(counts.cut) <= 100
    for cut, mean, below, above in zip(*counts, strict=True):
        assert (mean, below, above) == (
            pytest.approx(X[cut:].mean()),
            sum(X[cut:] < mean),
            sum(X[cut:] > mean),
        )


def test_a_wild_value_leaves_no_residue_in_a_moving_average():
    x = np.append(1e17, X)
    expected = [math.fsum(x[i : i + 7]) / 7 for i in range(len(x) - 6)]
    assert fs.warmup.moving_average(x, 7) == pytest.approx(expected, rel=1e-12)


def test_cumulative_means():
    assert fs.warmup.cumulative_mean(X, deleted=3) == pytest.approx(np.cumsum(X[3:]) / np.arange(1, 601))


def test_welchs_smoothing_of_unequal_runs():
    runs = [X, 2 * X[:500], X[::-1]]
    average = np.mean([run[:500].reshape(50, 10).mean(axis=1) for run in runs], axis=0)
    expected = [average[i - min(i, 4) : i + min(i, 4) + 1].mean() for i in range(46)]
    assert fs.warmup.ensemble_average(runs, batch_size=10) == pytest.approx(average)
    assert fs.warmup.ensemble_average(runs, batch_size=10, half_window=4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.warmup.mser(X[:9]), "batch_size must be a whole number from 1 to 4"),
        (lambda: fs.warmup.counts_about_mean(X, [603]), "cuts must be a whole number from 0 to 602"),
        (lambda: fs.warmup.cumulative_mean(X, deleted=603), "deleted must be a whole number from 0 to 602"),
        (lambda: fs.warmup.moving_average(X, 604), "window must be a whole number from 1 to 603"),
        (lambda: fs.warmup.ensemble_average([X], half_window=302), "half_window must be"),
        (lambda: fs.warmup.ensemble_average([X, [1, np.inf]]), r"index 1 of runs\[1\] is infinite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
