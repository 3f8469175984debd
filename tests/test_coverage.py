"""A quick subset of benchmarks/score_intervals.py, held to the same targets by binomial tests."""

import pytest

import reference
from score_intervals import score_means, score_quantiles, score_runs
from scoring import oracle_width

RUNS = 300


def at_most(share, target):
    return reference.at_most(round(share * RUNS), RUNS, target)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("lognormal", 1000),
        ("AR(1) -0.5", 1000),
        ("AR(1) 0.9, 10 sd off", 10_000),
        ("M/M/1 0.8, 113 waiting", 100_000),
        ("queue length 0.8", 100_000),
        ("decaying warm-up, spikes", 10_000),
    ],
)
def test_long_runs(name, n):
    levels = (0.95, 0.9, 0.99)
    scores = score_means(name, n, RUNS, [("fastsim", level) for level in levels])
    assert all(at_most(1 - score.coverage, 1.02 - level) for score, level in zip(scores, levels, strict=True))
    assert at_most(scores[0].warned, 0.1)
    assert scores[0].width <= 1.3 * oracle_width(name, n, 1000)


@pytest.mark.parametrize(
    ("name", "n"),
    [("AR(1) 0.995", 1000), ("M/M/1 0.9", 10_000), ("M/M/1 LIFO 0.8", 1000), ("noise + faint slow", 10_000)],
)
def test_short_runs_hold_or_warn_where_the_naive_interval_does_neither(name, n):
    ours, naive = score_means(name, n, RUNS, [("fastsim", 0.95), ("S/sqrt(n)", 0.95)])
    assert at_most(ours.silent, 0.07)
    assert not at_most(naive.silent, 0.07)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n"), [("AR(1) 0.9", 10_000), ("M/M/1 0.5", 10_000)])
def test_quantiles_and_tail_probabilities(name, n):
    assert all(at_most(1 - score.coverage, 0.07) for score in score_quantiles(name, n, RUNS))


@pytest.mark.parametrize("effect", [0, 1])
def test_several_runs(effect):
    assert at_most(1 - score_runs("AR(1) 0.9", 3000, RUNS, 4, effect).coverage, 0.07)
