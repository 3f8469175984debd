"""Variances, functions of means and control variates."""

import json
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fastsim as fs
import reference
import score_functions
import shapes
from processes import ar1_values
from scoring import generators

RUNS = 100


@pytest.mark.slow
@pytest.mark.parametrize("name", score_functions.CASES)
def test_coverage_of_exact_values(name):
    (score,) = score_functions.score_case(name, 50_000, RUNS, with_peer=False)
    assert reference.at_most(round(RUNS * (1 - score.coverage)), RUNS, 0.07)


def test_the_error_of_the_variance_of_an_autoregression():
    """n Var(S^2) tends to 2 (1 + phi^2) / (1 - phi^2) = 19.0526. The width may be 1.3 times the oracle's."""
    n = 100_000
    found = [fs.analyze(ar1_values(rng, n, 0.9)).variance for rng in generators("variance", n, 40)]
    assert 1 <= np.median([v.half_width for v in found]) / (1.96 * math.sqrt(19.0526 / n)) <= 1.3


def test_the_variance_is_numpys_and_std_follows_from_it(rng):
    runs = [3 + rng.normal(size=n) for n in (4000, 6000, 5000, 3000)]
    found = fs.analyze_runs(runs, warmup=100)
    assert found.variance.value == pytest.approx(np.concatenate([run[100:] for run in runs]).var(ddof=1))
    assert (found.std_interval.low**2, found.std_interval.high**2) == pytest.approx(
        (found.variance.low, found.variance.high)
    )


def test_a_linear_function_is_the_mean_of_its_series(rng):
    a, b = ar1_values(rng, 20_000, 0.8), ar1_values(rng, 20_000, 0.5)
    found = fs.analyze_table({"a": a, "b": a + b}, warmup=0).derive(lambda m: m["b"] - m["a"])
    expected = fs.analyze(b, warmup=0).mean
    floor = 1 / 20_000  # each spectrum gains the variance of a part of one observation
    assert (found.value, found.stderr) == pytest.approx((expected.value, expected.stderr), rel=floor)


def test_the_series_share_the_longest_cut(rng):
    noise = rng.normal(size=20_000)
    table = fs.analyze_table({"a": 10 + noise + 50 * (np.arange(20_000) < 2000), "b": 10 + noise})
    assert table["b"].warmup < 2000 <= table["a"].warmup
    assert table.derive(lambda m: m["a"] / m["b"]).value == pytest.approx(1)


def test_the_bias_of_a_square_is_taken_off(rng):
    """The square of a mean is too large by the mean's variance."""
    x = 1 + rng.normal(size=400)
    found = fs.analyze_table({"x": x}, independent=True).derive(lambda m: m["x"] ** 2)
    chi_square_band = 4 * math.sqrt(2 / 31)  # the bias is judged from 32 blocks
    assert x.mean() ** 2 - found.value == pytest.approx(x.var(ddof=1) / 400, rel=chi_square_band / 2)


def test_a_denominator_near_zero_is_named(rng):
    found = fs.analyze_table({"a": 1 + rng.normal(size=2000), "b": rng.normal(size=2000)})
    (warning, *_) = found.derive(lambda m: m["a"] / m["b"]).warnings
    assert (warning.code, '"b" may be 0' in warning.cause) == ("too_curved", True)


def test_a_warning_about_a_series_carries_over(rng):
    found = fs.analyze_table({"a": 1000 + np.cumsum(rng.normal(size=5000)), "b": 5 + rng.normal(size=5000)})
    assert not found.derive(lambda m: m["a"] / m["b"]).reliable


def test_controls_of_replications_are_the_regression_of_the_textbook(rng):
    """The intercept at the known mean, with its interval, as in Lavenberg and Welch (1981)."""
    from scipy import stats

    control = rng.normal(size=25)
    y = 5 + 2 * control + rng.normal(size=25)
    found = fs.analyze_table({"y": y, "c": control}, independent=True).controlled("y", {"c": 0})
    line = stats.linregress(control, y)
    assert (found.value, found.stderr) == pytest.approx((line.intercept, line.intercept_stderr))
    assert found.half_width == pytest.approx(stats.t.ppf(0.975, 23) * line.intercept_stderr)


def test_bad_controls(rng):
    table = fs.analyze_table({"y": rng.normal(size=5000), "c": rng.normal(size=5000), "flat": np.ones(5000)})
    assert table.controlled("y", {"c": 1}).warnings[0].code == "wrong_control"
    for controls, message in (({"flat": 1}, "is constant"), ({"y": 0}, "other series"), ({}, "other series")):
        with pytest.raises(ValueError, match=message):
            table.controlled("y", controls)


@pytest.fixture
def losses(command, rng):
    arrived = rng.poisson(20, 4000)
    frame = pl.DataFrame(
        {"site": ["a", "b"] * 2000, "arrived": arrived, "lost calls": rng.binomial(arrived, 0.1)}
    )
    frame.write_csv("losses.csv")
    return frame


def test_derive_on_the_command_line(command, losses):
    line = ("analyze", "losses.csv", "--json", "--derive", "loss='lost calls'/arrived")
    loss, cv = json.loads(command(*line, "--derive", "cv=sqrt(var(arrived))/arrived^1")[1])["derived"]
    assert loss["value"] == pytest.approx(losses["lost calls"].sum() / losses["arrived"].sum(), rel=1e-4)
    assert loss["low"] < 0.1 < loss["high"]
    assert cv["low"] < 20**-0.5 < cv["high"]
    grouped = json.loads(command(*line, "--group-by", "site")[1])["derived"]
    assert [entry["name"] for entry in grouped] == ["loss [a]", "loss [b]"]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("x=open('made', 'w')", "not allowed"),
        ("x=arrived[0]", "not allowed"),
        ("x=(lambda: arrived)()", "not allowed"),
        ("x=arrived +", "no expression"),
        ("arrived", "NAME=EXPRESSION"),
        ("x=absent", '"absent" is not among'),
        ("x=arrived/0", "no value"),
        ("x=arrived*9^9^9^9", "no value"),
    ],
)
def test_expressions_are_never_run(refused, losses, expression, message):
    assert message in refused("analyze", "losses.csv", "--derive", expression)
    assert not Path("made").exists()


SLOW_DECAYS = ["faint decay, 15 over 20%", "power law 1, 1200", "power law 0.7, 200"]


@pytest.mark.parametrize("name", SLOW_DECAYS)
def test_a_function_of_one_mean_allows_for_a_slow_decay_as_the_mean_does(name):
    for rng in generators(name, 20_000, 10):
        table = fs.analyze_table({"x": shapes.decaying(name)(rng, 20_000)})
        mean, negated = table["x"].mean, table.derive(lambda m: -3 * m["x"])
        # Only the floor of the variance differs: 1 / n^2 of that of the observations, or of the cells.
        expected = pytest.approx(
            (-3 * mean.high, -3 * mean.low), abs=negated.half_width * 10 / table["x"].kept
        )
        assert (negated.low, negated.high) == expected


@pytest.mark.parametrize("name", SLOW_DECAYS)
@pytest.mark.slow
def test_a_ratio_with_a_slow_decay_is_covered_or_flagged(name):
    silent = 0
    for rng in generators(name, 20_000, RUNS):
        lost, arrived = 5 + shapes.decaying(name)(rng, 20_000), 50 + rng.normal(size=20_000)
        ratio = fs.analyze_table({"lost": lost, "arrived": arrived}).derive(
            lambda m: m["lost"] / m["arrived"]
        )
        silent += ratio.reliable and not ratio.low <= 0.1 <= ratio.high
    assert reference.at_most(silent, RUNS, 0.1)


def test_a_decay_that_cancels_does_not_widen_a_difference():
    widths = []
    for rng in generators("cancels", 20_000, 30):
        level = shapes.decaying("power law 1, 1200")(rng, 20_000)
        table = fs.analyze_table({"a": level + 0.1 * rng.normal(size=20_000), "b": level})
        gap = table.derive(lambda m: m["a"] - m["b"])
        widths.append(gap.half_width / (1.96 * 0.1 / math.sqrt(gap.n)))
    assert np.median(widths) <= 1.3
