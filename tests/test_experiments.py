"""Sweeps, the choice of the best, and control variates."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import fastsim as fs
from fastsim import models
from selection_cases import INVENTORY_COSTS, inventory_designs, normal_designs
from test_simulate import Walk


def day(rng, scale, shift=0):
    return {"wait": rng.exponential(scale) + shift}


def test_each_design_is_what_simulate_gives():
    grid = {"arrival_rate": np.array([0.5, 0.1 + 0.2]), "service_rate": [1, 2]}
    result = fs.sweep(models.MM1, grid, relative_precision=0.05, metrics="wait", seed=1)
    assert list(result) == [(0.5, 1), (0.5, 2), (0.3, 1), (0.3, 2)]
    assert result[0.5, 2]["wait"] == fs.simulate(models.MM1(0.5, 2), relative_precision=0.05, seed=1)["wait"]
    frame = result.to_frame()
    assert frame.columns[:3] == ["arrival_rate", "service_rate", "series"]
    assert frame["exact"].to_list() == pytest.approx([a / s / (s - a) for a, s in result])
    for key, comparison in result.compare_with_baseline((0.5, 1)).items():
        gap = comparison.difference
        assert gap.method.startswith("paired")
        assert abs(gap.value - (result[key].exact["wait"] - 1)) < 4 * gap.stderr
    ax = fs.plot.sweep(result, "arrival_rate")
    assert list(ax.lines[0].get_ydata()) == [result[rate, 1]["wait"].mean.value for rate in (0.3, 0.5)]
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 9], ids=["replications shared", "designs shared"])
def test_a_design_that_fails_or_crashes_loses_no_other(count):
    def model(rng, scale):
        if scale == 1:
            os._exit(1)
        return rng.random() / scale

    with pytest.warns(UserWarning, match="scale=0 failed. ZeroDivisionError"):
        result = fs.sweep(model, {"scale": range(count)}, 20, seed=1, workers=2)
    assert (list(result.failures), list(result)) == ([0, 1], list(range(2, count)))
    assert dict(result[2]) == dict(fs.simulate(lambda rng: model(rng, 2), 20, seed=1))
    with pytest.raises(KeyError, match="process died"):
        result[1]


def test_designs_run_on_a_given_executor():
    with ThreadPoolExecutor(2) as pool:
        result = fs.sweep(lambda name: Walk(), [{"name": "a"}, {"name": "b"}], 300, seed=1, executor=pool)
    assert dict(result["b"]) == dict(fs.simulate(Walk(), 300, seed=1))


def test_a_mistake_in_the_options_is_raised_and_spoils_no_checkpoint(tmp_path):
    with pytest.raises(ValueError, match="Give one of n"):
        fs.sweep(day, {"scale": [1, 2]}, checkpoint=tmp_path / "sweep")
    assert "No design has finished" in repr(fs.load(tmp_path / "sweep"))
    assert len(fs.sweep(day, {"scale": [1, 2]}, 10, checkpoint=tmp_path / "sweep")) == 2


def test_an_interrupted_sweep_goes_on_from_its_file(tmp_path):
    calls, stops_at = [], [3]

    def model(rng, scale):
        if scale in stops_at:
            raise KeyboardInterrupt
        calls.append(scale)
        return day(rng, scale)

    path, grid = tmp_path / "sweep", {"scale": [1, 2, 3]}
    with pytest.raises(KeyboardInterrupt):
        fs.sweep(model, grid, 30, checkpoint=path)
    assert list(fs.load(path)) == [1, 2]
    stops_at.clear()
    result = fs.sweep(model, grid, 30, checkpoint=path)
    assert calls == [1] * 30 + [2] * 30 + [3] * 30
    unbroken = fs.sweep(day, grid, 30, seed=result.seed)
    assert result.to_dict() == unbroken.to_dict() == fs.load(path).to_dict()
    assert result.compare(1, 3) == unbroken.compare(1, 3)
    with pytest.raises(ValueError, match="with n=30, not 40"):
        fs.sweep(model, grid, 40, checkpoint=path)
    with pytest.warns(UserWarning, match="code has changed"):
        fs.sweep(day, grid, 30, checkpoint=path)


def test_a_checkpoint_never_replaces_another_file(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="not saved fastsim state"):
        fs.sweep(day, {"scale": [1]}, 10, checkpoint=path)
    assert path.read_text() == "mine"


def test_a_sweep_of_format_1_still_opens():
    saved = fs.load(Path(__file__).parent / "saved" / "format-1" / "sweep.fastsim")
    services = {"service": [models.Triangular(0, 1, 2), models.Exponential(1)], "arrival_rate": [0.5]}
    again = fs.sweep(models.MG1, services, 600, metrics="wait", seed=1)
    assert list(saved) == list(again)
    assert saved.compare(*saved).difference.low == pytest.approx(again.compare(*again).difference.low)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "published_runs"), [(2, 162), (5, 730)])
def test_selection_with_the_least_favourable_means(count, published_runs):
    """The runs are those of an independent simulation of Kim and Nelson's procedure."""
    lead, trials = 24**-0.5, 200
    designs = normal_designs([lead] + [0] * (count - 1), [1] * count)
    choices = [
        fs.select_best(designs, best="highest", indifference=lead, seed=seed) for seed in range(trials)
    ]
    assert sum(choice.best == 0 for choice in choices) >= stats.binom.ppf(0.001, trials, 0.95)
    runs = [sum(choice.runs.values()) for choice in choices]
    assert abs(np.mean(runs) - published_runs) < 4 * stats.sem(runs)


def test_selection_with_unequal_variances():
    designs, trials = normal_designs([0, 0.5, 0.5], [2, 0.2, 1]), 200
    right = sum(
        fs.select_best(designs, best="lowest", indifference=0.5, seed=s).best == 0 for s in range(trials)
    )
    assert right >= stats.binom.ppf(0.001, trials, 0.95)


def test_selection_of_an_inventory_policy():
    designs, trials = inventory_designs(), 40
    choices = [fs.select_best(designs, best="lowest", indifference=1, seed=seed) for seed in range(trials)]
    assert sum(choice.best == (20, 80) for choice in choices) >= stats.binom.ppf(0.001, trials, 0.95)
    for policy, cost in INVENTORY_COSTS.items():
        mean = fs.simulate(designs[policy], 1000, seed=1)["value"].mean
        assert abs(mean.value - cost) < 4 * mean.stderr


def test_selection_uses_the_numbers_of_simulate_and_says_who_remains():
    designs = normal_designs([0, 0.01, 5], [1, 1, 1])
    here, there = (
        fs.select_best(designs, best="lowest", indifference=0.1, budget=600, seed=1, workers=k)
        for k in (None, 2)
    )
    assert here == there
    assert (here.best, set(here.contenders), here.warnings[0].code) == (None, {0, 1}, "budget_spent")
    assert 599 <= sum(here.runs.values()) <= 600
    assert here.means[1] == pytest.approx(fs.simulate(designs[1], here.runs[1], seed=1)["value"].mean.value)


def test_selection_doubts_designs_that_always_tied():
    rare = {chance: lambda rng, chance=chance: rng.random() < chance for chance in (1e-4, 1e-3)}
    assert not fs.select_best(rare, best="lowest", indifference=1e-4, seed=1).reliable


def test_selection_among_built_in_days():
    days = {
        k: models.ServiceDay(models.Exponential(1), models.Exponential(1.5), 50, servers=k) for k in (2, 3)
    }
    assert fs.select_best(days, best="lowest", indifference=0.1, metric="mean_wait", seed=1).best == 3


CONTROLLED = {
    "one server": models.MM1(),
    "four servers": models.GGc(models.Exponential(1 / 3.6), models.Exponential(1), 4),
    "lognormal": models.MG1(0.9, models.Lognormal(1, 1)),
    "constant service": models.MG1(0.9, models.Deterministic(1)),
}


@pytest.mark.parametrize("name", CONTROLLED)
def test_control_variates_reach_a_precision_in_far_fewer_steps(name, monkeypatch):
    model, exact = CONTROLLED[name], CONTROLLED[name].exact()
    monkeypatch.setattr(type(model), "exact", lambda _: pytest.fail("The estimate must come from the path."))
    result = fs.simulate(model, relative_precision=0.003, method="control_variates", seed=1)
    assert list(result) == list(model.metrics)
    for metric, truth in exact.items():
        assert abs(result[metric].mean.value - truth) < 4 * result[metric].mean.stderr
    plain = fs.simulate(model, result.n, metrics="wait", seed=1)["wait"]
    assert plain.length_needed(relative_precision=0.003) > 20 * result.n


def test_controls_fall_back_on_a_short_run_and_go_on_from_a_file(tmp_path):
    model, options = models.MM1(0.7), {"metrics": "time_in_system", "seed": 1}
    short = fs.simulate(model, 2000, method="control_variates", **options)
    assert short["time_in_system"].mean == fs.simulate(model, 2000, **options)["time_in_system"].mean
    assert "too short to fit control variates" in repr(short)
    short.save(tmp_path / "run")
    longer = fs.load(tmp_path / "run").extend(100_000)["time_in_system"]
    assert longer == fs.simulate(model, 100_000, method="control_variates", **options)["time_in_system"]
    assert longer.mean.method == "control variates"
    with pytest.raises(ValueError, match="without balking"):
        fs.simulate(models.MM1(balk_above=3), 100, method="control_variates")
