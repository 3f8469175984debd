"""A quick subset of benchmarks/score_trust.py, held to its targets by binomial tests, and copies."""

import numpy as np
import pytest
from scipy import fft, stats

import fastsim as fs
import reference
import trials
from fastsim_kernels import moments, repeats
from scoring import generators


def estimates(trial, name, runs):
    return [trial.estimate(trial.draw(rng)) for rng in generators(f"test {name}", 0, runs)]


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize("name", trials.COPIES)
def test_copies_are_warned_of(name):
    found = estimates(trials.COPIES[name], name, 20)
    assert reference.at_most(sum(not {"copies", "too_precise"} & set(codes(e)) for e in found), 20, 0.02)


@pytest.mark.parametrize("name", trials.TIES)
def test_ties_by_chance_are_no_copies(name):
    assert reference.at_most(
        sum("copies" in codes(e) for e in estimates(trials.TIES[name], name, 30)), 30, 0.005
    )


@pytest.mark.parametrize("name", trials.HEALTHY)
def test_healthy_data_is_seldom_flagged(name):
    assert reference.at_most(
        sum(not e.reliable for e in estimates(trials.HEALTHY[name], name, 150)), 150, 0.05
    )


@pytest.mark.parametrize(
    ("name", "runs", "target"),
    [
        ("fractional noise 0.6, n = 1,000", 300, 0.07),
        ("fractional noise 0.7, n = 1,000", 300, 0.07),
        ("AR(1) 0.99 beneath spikes", 300, 0.05),
        ("p99 of fractional noise 0.8, n = 10,000", 200, 0.1),
        ("fractional noise 0.7, to 0.1", 40, 0.12),
        ("M/G/1 0.5, Pareto 2.5, n = 100,000", 150, 0.1),
        ("weights that are tilted by 7, n = 100", 100, 0.1),
        ("lognormal 3 replications, n = 10,000", 100, 0.1),
        ("p50 after power law 1, 400", 150, 0.07),
        ("P(X > 1) after fast, then slow decay, 25", 150, 0.07),
    ],
)
@pytest.mark.slow
def test_silent_misses(name, runs, target):
    trial = (trials.LONG_MEMORY | trials.STOPPING | trials.HEAVY_TAILS | trials.FADING_TAILS)[name]
    silent = sum(e.reliable and not e.low <= trial.truth <= e.high for e in estimates(trial, name, runs))
    assert reference.at_most(silent, runs, target)


@pytest.mark.parametrize("n", [500, 300_000])
@pytest.mark.parametrize(
    "form", [list, lambda runs: [iter([run]) for run in runs]], ids=["arrays", "streams"]
)
def test_a_copy_counts_once_and_is_named(form, n):
    a, b, c = (reference.ar1(n, 0.5, seed) for seed in range(3))
    options = {"quantiles": 0.9, "thresholds": 1}
    found, expected = (fs.analyze_runs(form(runs), **options) for runs in ([a, b, a, c, b], [a, b, c]))
    for ours, theirs in zip(found.estimates().values(), expected.estimates().values(), strict=True):
        assert (ours.value, ours.low, ours.high) == pytest.approx((theirs.value, theirs.low, theirs.high))
        assert (
            "run 0 (counting from 0) is repeated by run 2 (counting from 0); run 1 " in ours.warnings[0].cause
        )
    assert (found.runs, found.n, found.kept) == (5, 5 * n, expected.kept)
    assert "copies" in codes(fs.compare(found, expected, method="welch").difference)


def test_repeated_replications_count_once(rng):
    results = rng.normal(50, 3, 5).round(4)
    expected = stats.ttest_1samp(results, 0).confidence_interval()
    for mean in (trials.mean_of_rows(np.tile(results, 5)), fs.mean_interval(np.tile(results, 5))):
        assert ((mean.low, mean.high), codes(mean)) == (pytest.approx(expected), ["copies"])


def test_paired_designs_are_no_copies():
    designs = [
        fs.simulate(fs.models.AR1(phi), 3000, replications=4, seed=1)["value"] for phi in (0.5, 0.5001)
    ]
    assert "copies" not in codes(fs.compare(*designs, method="paired").difference)


def test_a_mean_that_is_too_precise_gets_the_interval_of_independent_values(rng):
    runs = rng.normal(size=(8, 500))
    found = fs.analyze_runs(runs - runs.mean(axis=1, keepdims=True), warmup=0)
    assert (codes(found.mean), found.ess) == (["too_precise"], pytest.approx(4000))


def test_white_noise_whose_lowest_cosines_vanish_is_not_taken_to_be_precise(rng):
    coefficients = rng.normal(size=1280)
    coefficients[1:7] *= 0.12
    found = fs.analyze(fft.idct(coefficients, norm="ortho"), warmup=0)
    assert found.ess <= 3 * 1280


def test_a_long_run_is_never_too_short():
    found = [fs.analyze(rng.standard_normal(150_000, np.float32)).mean for rng in generators("long", 0, 300)]
    assert not any("too_short" in codes(mean) for mean in found)


def test_a_run_stops_on_a_quantile_only_with_enough_beyond_it():
    wait = fs.simulate(fs.models.MM1(0.5), relative_precision=0.5, quantiles=0.99, metrics="wait", seed=1)[
        "wait"
    ]
    assert 0.01 * wait.ess >= 20


def test_terminating_runs_are_the_clusters_of_a_tail(rng):
    """Each day has its own level, so its rows are worth little more than one."""
    days, rows = 3000, 8
    waits = rng.normal(size=(days, 1)) + 0.2 * rng.normal(size=(days, rows))
    table = {"day": np.repeat(np.arange(days), rows), "wait": waits.ravel()}
    found = fs.analyze_table(table, run_by="day", independent=True, quantiles=0.9, thresholds=1)["wait"]
    shares = (waits > 1).mean(axis=1)
    assert found.exceedances[1].stderr == pytest.approx(shares.std(ddof=1) / np.sqrt(days))
    assert found.reliable
    assert "of all the rows" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("line", "name", "value", "half_width"),
    [
        ("same_seed_runs.csv --column wait --independent", "wait", 6.0598, 0.427),
        ("same_seed_chains --column mu", "mu", 4.1348, 0.14),
        ("repeated_seeds.csv --column mean_wait --independent", "mean_wait", 50.734, 3.445),
        ("netlogo_seeds.csv --column sheep", "sheep", 98.55, 4.35),
    ],
)
def test_files_of_copies(shared, analysed, line, name, value, half_width):
    """The references are of the distinct rows: Student's interval, or 20 batch means for the chain."""
    file, *options = line.split()
    mean = analysed(shared / "cases" / file, *options)[name]["mean"]
    assert mean["warnings"][0]["code"] == "copies"
    assert mean["value"] == pytest.approx(value, rel=1e-4)
    ratio = (mean["high"] - mean["low"]) / (2 * half_width)
    assert 0.95 <= ratio <= 1.5  # the references have two digits, and a trace pays for unknown correlation


@pytest.mark.parametrize("distinct", [1, 5, 300, 10**9])
def test_recurring_values_are_counted_within_each_run(rng, distinct):
    runs = [rng.integers(distinct, size=n) / 4 for n in (500, 1, 64, 500)]
    table, counts = np.zeros((1065, moments.COLUMNS)), np.empty(4, np.int64)
    table[:, moments.MAX] = np.concatenate(runs)
    repeats.count_recurring(table, np.array([0, 500, 501, 565, 1065]), np.zeros(512, np.int32), counts)
    assert counts.tolist() == [np.sum(np.unique(run, return_counts=True)[1] > 1) for run in runs]
