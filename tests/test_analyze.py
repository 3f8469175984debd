import dataclasses
import json

import numpy as np
import pytest

import fastsim as fs
import reference
from processes import PROCESSES, UNSTEADY


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


@pytest.mark.parametrize("n", [2, 3, 50, 2049, 100_003])
@pytest.mark.parametrize("warmup", ["auto", 0, 0.37])
def test_everything_after_the_cut_counts(n, warmup):
    x = reference.ar1(n, 0.5) + 50 * np.exp(-np.arange(n) / 3)
    given = warmup if warmup == "auto" else min(int(warmup * n), n - 2)
    result = fs.analyze(x, warmup=given, thresholds=[0.5])
    kept = x[result.warmup :]
    assert given in ("auto", result.warmup)
    assert (result.n, result.kept, result.min, result.max) == (n, len(kept), kept.min(), kept.max())
    assert (result.mean.value, result.std) == pytest.approx((kept.mean(), kept.std(ddof=1)), rel=1e-12)
    assert result.exceedances[0.5].value == pytest.approx(np.mean(kept > 0.5))
    assert result.mean.low < result.mean.value < result.mean.high


def test_time_weighted(small_chunks, rng):
    values, times = PROCESSES["queue length 0.8"].draw(rng, 9000)
    values[:40] = 500
    result = fs.analyze(values, times, end_time=times[-1] + 5, thresholds=[2])
    kept, edges = values[result.warmup :], np.append(times[result.warmup :], times[-1] + 5)
    assert result.warmup >= 40
    assert (result.mean.value, result.std**2) == pytest.approx(reference.time_weighted(kept, edges))
    assert result.exceedances[2].value == pytest.approx(np.average(kept > 2, weights=np.diff(edges)))


@pytest.mark.parametrize(("scale", "shift"), [(1e-120, 0), (1e120, 0), (-3, 0), (1, 1e9)])
def test_results_follow_the_unit(rng, scale, shift):
    x = PROCESSES["M/M/1 0.8, 113 waiting"].draw(rng, 50_000)[0]
    plain, moved = fs.analyze(x), fs.analyze(scale * x + shift)
    assert (moved.warmup, moved.mean.reliable) == (plain.warmup, plain.mean.reliable)
    ends = sorted((end - shift) / scale for end in (moved.mean.low, moved.mean.high))
    assert (*ends, moved.ess) == pytest.approx((plain.mean.low, plain.mean.high, plain.ess), rel=1e-6)


def test_a_constant_is_reported_as_constant():
    result = fs.analyze(np.full(5000, 0.1), quantiles=0.5)
    assert (result.std, result.warmup) == (0, 0)
    for estimate in result.estimates().values():
        assert (estimate.low, estimate.value, estimate.high, codes(estimate)) == (0.1, 0.1, 0.1, {"constant"})


@pytest.mark.parametrize("n", [4096, 100_001])
def test_a_periodic_series_has_a_tiny_interval_that_holds(n):
    mean = fs.analyze(np.arange(n) % 2).mean
    assert 0.499 < mean.low < 0.5 < mean.high < 0.501


@pytest.mark.parametrize("phi", [-0.5, 0, 0.9])
def test_effective_sample_size(phi):
    sizes = [fs.analyze(reference.ar1(50_000, phi, seed)).ess for seed in range(40)]
    # The width may be 1.3 times the oracle's, so the size may be that squared too small.
    assert 1 / 1.3**2 < np.median(sizes) / (50_000 * (1 - phi) / (1 + phi)) < 1.1


@pytest.mark.parametrize("transient", [3, 200, 20_000])
def test_a_short_transient_in_a_long_trace_is_cut_closely(rng, transient):
    x = rng.standard_normal(2**24, np.float32)
    x[:transient] += 8
    assert transient <= fs.analyze(x).warmup <= 2 * transient + 2


def test_a_wild_first_value_does_not_hide_a_transient(rng):
    x = rng.normal(size=20_000)
    x[0] = 1e12
    assert 1 <= fs.analyze(x).warmup <= 10
    x[1:1000] += 3
    result = fs.analyze(x)
    assert 1000 <= result.warmup <= 2000
    assert result.std == pytest.approx(x[result.warmup :].std(ddof=1), rel=1e-12)


@pytest.mark.parametrize("tied", [10, 500])
def test_a_tied_tail_is_no_reason_to_cut(rng, tied):
    assert fs.analyze(np.append(rng.normal(size=5000), np.zeros(tied))).warmup < 50


def test_a_transient_that_ends_in_a_constant():
    result = fs.analyze(np.append(np.linspace(9, 2, 100), np.ones(900)))
    assert (result.mean.value, codes(result.mean)) == (1, {"constant"})


def test_a_decay_into_underflow_is_no_error():
    assert not fs.analyze(np.exp(-np.arange(740.0)), warmup=0).mean.reliable
    assert fs.analyze_runs([np.exp(-np.arange(740.0)), reference.ar1(740, 0)]).runs == 2


@pytest.mark.parametrize("name", ["normal", "lognormal", "AR(1) 0.9", "M/M/1 0.8"])
@pytest.mark.slow
def test_little_is_cut_from_a_steady_start(rng, name):
    process = PROCESSES[name]
    cuts = [fs.analyze(*(process.steady or process.draw)(rng, 20_000)).warmup for _ in range(200)]
    assert reference.at_most(sum(cut > 400 for cut in cuts), 200, 0.05)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("random walk", "not_stationary"),
        ("trend of 2 sd", "not_stationary"),
        ("shift of 2 sd at 70%", "not_stationary"),
        ("shift of 3 sd at 95%", "not_stationary"),
        ("overloaded M/M/1 1.1", "not_stationary"),
        ("Cauchy", "heavy_tails"),
    ],
)
def test_broken_assumptions_are_named(rng, name, code):
    missed = sum(code not in codes(fs.analyze(*UNSTEADY[name](rng, 10_000)).mean) for _ in range(100))
    assert reference.at_most(missed, 100, 0.05)


def test_a_short_run_is_told_how_much_longer_to_run():
    (warning,) = fs.analyze(reference.ar1(400, 0.9)).mean.warnings
    assert warning.code == "too_short"
    assert "effective observations" in warning.cause
    assert "times longer" in warning.remedy


def test_a_handful_of_rare_events_is_flagged():
    x = np.zeros(100_000)
    x[[20_000, 60_000, 70_000]] = 1
    assert "few_tail_observations" in codes(fs.analyze(x).mean)


def test_the_short_queue_trace_is_unreliable(shared):
    example = json.loads((shared / "worked-examples.json").read_text())["short queue trace"]
    assert "too_short" in codes(fs.analyze(example["data"]).mean)


def test_length_needed_follows_the_square_root_law():
    result = fs.analyze(10 + reference.ar1(50_000, 0.5), warmup=1000)
    wanted = result.mean.half_width / 3
    assert result.length_needed(half_width=wanted) == pytest.approx(1000 + 9 * 49_000, abs=1)
    relative = result.length_needed(relative_precision=wanted / result.mean.value)
    assert relative == pytest.approx(1000 + 9 * 49_000, abs=1)
    with pytest.raises(ValueError, match="either"):
        result.length_needed()
    with pytest.raises(ValueError, match="Constant"):
        fs.analyze([1, 1, 1]).length_needed(half_width=1)


def test_a_monitor_agrees_with_analyze_at_every_stage(rng):
    x, monitor = PROCESSES["AR(1) 0.9, 10 sd off"].draw(rng, 90_000)[0], fs.Monitor()
    for stop in range(30_000, 90_001, 30_000):
        for value in x[stop - 30_000 : stop]:
            monitor.add(value)
        seen, expected = monitor.analysis(), fs.analyze(x[:stop])
        assert (seen.warmup, seen.mean.low, seen.ess) == pytest.approx(
            (expected.warmup, expected.mean.low, expected.ess)
        )


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((9.012345, 8.6512, 9.3789), "9.01 [8.65, 9.38]"),
        ((123456.7, 121000.1, 125999.9), "123500 [121000, 126000]"),
        ((1e7 + 0.20004, 1e7 + 0.19912, 1e7 + 0.20096), "10000000.20004 [10000000.19912, 10000000.20096]"),
        ((3.14159e-9, 3.1e-9, 3.18e-9), "3.142e-09 [3.100e-09, 3.180e-09]"),
        ((-0.0001, -0.5, 0.5), "-0.00010 [-0.50, 0.50]"),
        ((84.123, 57.2, np.inf), "84 [57, inf]"),
    ],
)
def test_estimates_print_the_digits_that_they_justify(numbers, text):
    assert str(fs.Estimate(*numbers, stderr=1.0, confidence=0.95, method="")) == f"{text} (95%)"


def test_results_are_frozen_and_make_strict_json(rng):
    result = fs.analyze(rng.normal(size=50), quantiles=0.99)
    listed = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert listed["quantiles"]["0.99"]["high"] is None
    assert set(listed["quantiles"]["0.99"]["warnings"][0]) == {"code", "cause", "remedy"}
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.mean.value = 0


def test_a_given_warmup_that_leaves_little_of_a_run_which_ends_calmly(rng):
    x = np.append(rng.normal(size=10_000), np.zeros(100))
    found = fs.analyze(x, warmup=9900)
    assert (found.kept, found.mean.value) == (200, pytest.approx(x[9900:].mean()))
