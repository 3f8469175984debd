"""The textbook cases. Those of single accumulators are tested with them."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import fastsim as fs


def test_ten_replications(worked):
    case = worked["ten replications"]
    for level in (90, 95):
        mean = fs.mean_interval(case["data"], confidence=level / 100)
        assert (mean.value, mean.half_width) == approx((case["mean"], case[f"half_width_{level}"]), rel=1e-9)
        needed = fs.replications_needed(case["data"], half_width=10, confidence=level / 100)
        assert needed == case[f"runs_for_half_width_10_at_{level}"]
    assert math.sqrt(fs.running_moments(case["data"]).variance[-1]) == approx(case["std"])


def test_four_replications(worked):
    case = worked["four replications"]
    mean = fs.mean_interval(case["data"])
    assert (mean.value, mean.half_width) == approx((case["mean"], case["half_width_95"]), rel=1e-9)
    assert fs.prediction_interval(case["data"]).half_width == approx(case["prediction_half_width_95"])
    assert fs.replications_needed(case["data"], half_width=0.5) == case["runs_for_half_width_0_5_at_95"]


@pytest.mark.parametrize("index", [0, 1])
def test_runs_needed_from_a_pilot(worked, index):
    case = worked["runs needed from a pilot"][index]
    given = {name: case[name] for name in ("half_width", "confidence")}
    std = case.get("std") or math.sqrt(case["variance"])
    assert fs.replications_needed(std=std, pilot=case["pilot_runs"], **given) == case["runs"]


@pytest.mark.parametrize("method", ["binomial", "normal"])
@pytest.mark.parametrize("name", ["quantile of ten", "quantile from too few runs"])
def test_quantiles_of_ten(worked, name, method):
    case = worked[name]
    found = fs.quantile_interval(case["data"], case["p"], method=method)
    assert (found.value, found.high, found.reliable) == (case["estimate"], math.inf, False)


def test_quantile_ranks(worked, rng):
    case = worked["quantile ranks"]
    found = fs.quantile_interval(rng.permutation(case["n"]) + 1, case["p"], method="normal")
    assert (found.low, found.value, found.high) == (
        case["low_rank"],
        case["estimate_rank"],
        case["high_rank"],
    )


def test_two_designs(worked):
    case = worked["two designs"]
    pair = case["baseline"], case["candidate"]
    for method in ("paired", "pooled", "welch"):
        found = fs.compare(*pair, method=method)
        gap = found.difference
        assert [gap.value, gap.low, gap.high] == approx([case["difference"], *case[f"{method}_95"]], abs=5e-7)
        assert found.verdict == "undecided"
    assert gap.df == approx(case["welch_df"], abs=5e-5)
    for method in ("bartlett", "levene", "brown_forsythe"):
        assert fs.equal_variances(pair, method=method).pvalue == approx(case[f"{method}_p"], abs=5e-7)


def test_growth_curve(worked):
    case = worked["growth curve"]
    counts = fs.warmup.counts_about_mean(case["data"])
    for cut in (15, 20):
        found = {name: getattr(counts, name)[cut] for name in ("mean", "below", "above")}
        assert found == approx(case[f"cut_{cut}"], abs=5e-5)
    np.testing.assert_allclose(
        fs.warmup.moving_average(case["data"], 5)[:5], case["first_moving_averages_of_5"]
    )


def test_short_queue_trace(worked):
    case = worked["short queue trace"]
    found = fs.analyze(case["data"], warmup=0, method="lag_window")
    assert (found.mean.value, found.std) == approx((case["mean"], case["std"]))
    assert {"inflation": found.inflation, "stderr": found.mean.stderr} == approx(
        case["bartlett_window_20_lags"]
    )
    assert not found.mean.reliable
