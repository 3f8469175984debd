import dataclasses
import json
import math
import pickle
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
from fastsim import models
from fastsim.cli import simulate as command
from fastsim.display import progress
from fastsim.models import MM1, Exponential, Series
from fastsim.models.protocol import BuiltIn, traits_of
from fastsim.simulation.stretches import Engine

MODELS = {
    "loaded queue": MM1(0.8, initial=40),
    "queue that forgets slowly": MM1(0.99),
    "servers": models.GGc(Exponential(1), models.Gamma(2, 1), 3),
    "balking": MM1(1.5, balk_above=4, balk_share=0.8),
    "aloha": models.Aloha(),
    "repair": models.MachineRepair(),
    "ar1": models.AR1(),
    "bus": models.BusStop(models.Empirical([3, 9, 20])),
}


class Walk:
    """A model that changes its state in place."""

    def start(self):
        return {"level": [0.0], "limit": math.inf}

    def advance(self, state, streams, n):
        levels = np.empty(n)
        for i, shock in enumerate(streams["shocks"].normal(size=n)):
            levels[i] = state["level"][0] = 0.5 * state["level"][0] + shock
        return state, {"level": levels + 5, "held": Series(levels, np.arange(n + 1) / 2)}

    def exact(self):
        return {"level": 5.0}


def dice(rng):
    throw = rng.integers(1, 7)
    return {"throw": throw, "six": throw == 6}


@pytest.fixture
def short_stretches(monkeypatch):
    def shortened(model):
        traits = traits_of(model)
        return replace(traits, stretches=(256, 512)) if traits.compiled else traits

    monkeypatch.setattr("fastsim.simulation.stretches.traits_of", shortened)
    yield
    fs.set_threads(None)


@pytest.mark.parametrize("name", MODELS)
def test_threads_change_no_bit(short_stretches, monkeypatch, name):
    results, steps, step = [], [], Engine.step
    monkeypatch.setattr(Engine, "step", lambda *arguments: steps.append(1) or step(*arguments))
    for threads in (1, 3):
        fs.set_threads(threads)
        steps.clear()
        results.append((fs.simulate(MODELS[name], 40_001, seed=7, trace=True), len(steps)))
    (one, needed), (several, taken) = results
    assert dict(one) == dict(several)
    np.testing.assert_equal(one.traces, several.traces)
    assert (taken > needed) == (name == "queue that forgets slowly")  # else no guess was wrong


@pytest.mark.parametrize("model", [*MODELS.values(), Walk(), dice], ids=[*MODELS, "own model", "function"])
def test_a_saved_run_goes_on_as_if_unbroken(short_stretches, tmp_path, model):
    options = {"seed": 3, "quantiles": 0.9, "thresholds": 1}
    first, unbroken = (fs.simulate(model, n, **options) for n in (1234, 9001))
    first.save(tmp_path / "run")
    loaded = fs.load(tmp_path / "run", model=None if isinstance(model, BuiltIn) else model)
    assert (dict(loaded), loaded.seed, loaded.n) == (dict(first), 3, 1234)
    for run in (loaded, first, first, pickle.loads(pickle.dumps(first))):
        assert dict(run.extend(9001)) == dict(unbroken)


@pytest.mark.parametrize("replications", [None, 3])
def test_a_tighter_precision_goes_on_as_if_unbroken(replications):
    options = {"seed": 1, "replications": replications}
    tight = fs.simulate(MM1(0.5), relative_precision=0.02, **options)
    loose = fs.simulate(MM1(0.5), relative_precision=0.1, **options)
    assert loose.n < tight.n
    assert dict(loose.extend(relative_precision=0.02)) == dict(tight)
    assert tight["wait"].mean.value == fs.simulate(MM1(0.5), tight.n, **options)["wait"].mean.value
    assert tight.extend(relative_precision=0.05).n == tight.n


def test_the_trace_is_what_was_analysed(tmp_path):
    result = fs.simulate(
        MM1(initial=300), 100_003, seed=1, trace=True, out=tmp_path / "q.npy", target="queue_length"
    )
    again = fs.analyze(result.traces["wait"])
    assert (again.warmup, again.mean.low, again.std) == pytest.approx(
        (result["wait"].warmup, result["wait"].mean.low, result["wait"].std)
    )
    assert np.load(tmp_path / "q.npy").tolist() == result.traces["queue_length"].tolist()
    table, lengths = fs.read(tmp_path / "q.npy"), result["queue_length"]
    read = fs.analyze(table["queue_length"], table["time"], warmup=lengths.warmup)
    assert (read.n, read.mean.value) == (
        lengths.n,
        pytest.approx(lengths.mean.value, rel=1e-3),
    )  # less the last step
    alone = fs.simulate(MM1(initial=300), 5000, seed=1, metrics="wait", trace=True)
    assert alone.traces["wait"].tolist() == result.traces["wait"][:5000].tolist()


def test_memory_does_not_grow_with_the_run():
    fs.simulate(MM1(), 10**7, metrics="wait")
    tracemalloc.start()
    fs.simulate(MM1(), 10**8, metrics="wait")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10**8 / 4


def test_an_omitted_seed_is_drawn_and_reported():
    first, second = fs.simulate(MM1(), 1000), fs.simulate(MM1(), 1000)
    assert first.seed != second.seed
    assert dict(fs.simulate(MM1(), 1000, seed=first.seed)) == dict(first) != dict(second)


def test_common_random_numbers_narrow_the_difference():
    def waits(rate, seed):
        return fs.simulate(MM1(0.8, rate), 5000, replications=20, warmup=300, metrics="wait", seed=seed)[
            "wait"
        ]

    paired = fs.compare(waits(1, 1), waits(1.02, 1), method="paired", confidence=0.9999).difference
    apart = fs.compare(waits(1, 1), waits(1.02, 2), method="welch", confidence=0.9999).difference
    assert paired.low < 0.8 / 1.02 / 0.22 - 4 < paired.high
    assert paired.half_width < apart.half_width / 3
    days = [models.ServiceDay(Exponential(gap), Exponential(0.9), 300) for gap in (1, 1.02)]
    waits = [fs.simulate(day, 3000, seed=1, trace=True).traces["mean_wait"] for day in days]
    assert np.corrcoef(waits)[0, 1] > 0.9


@pytest.mark.slow
def test_coverage_after_stopping():
    means = [
        fs.simulate(MM1(0.5), relative_precision=0.15, metrics="wait", seed=s)["wait"].mean
        for s in range(150)
    ]
    assert all(mean.reliable and mean.half_width <= 0.15 * mean.value for mean in means)
    assert reference.at_most(sum(not mean.low <= 1 <= mean.high for mean in means), 150, 0.07)


def test_a_precision_for_a_quantile_or_another_metric():
    options = {"seed": 1, "quantiles": [0.9, 0.99], "metrics": "wait", "precision": 0.3}
    every, one = fs.simulate(MM1(0.5), **options), fs.simulate(MM1(0.5), statistic="p90", **options)
    assert every["wait"].quantiles[0.99].half_width <= 0.3 < one["wait"].quantiles[0.99].half_width
    assert one["wait"].quantiles[0.9].half_width <= 0.3
    assert (
        fs.simulate(MM1(), precision=0.003, target="utilisation", seed=1)["utilisation"].mean.half_width
        <= 0.003
    )


def test_a_budget_ends_the_run_with_a_warning():
    result = fs.simulate(MM1(), relative_precision=1e-3, budget=30_000, replications=3, seed=1)
    assert (result.n, result["wait"].mean.warnings[-1].code) == (10_000, "budget_spent")
    never = fs.simulate(lambda rng: False, relative_precision=0.1, budget=500)["value"].mean
    assert (never.high > 0, [warning.code for warning in never.warnings]) == (True, ["budget_spent"])


def test_replications_get_the_classical_intervals():
    result = fs.simulate(dice, replications=500, seed=1, trace=True)
    throws = stats.ttest_1samp(result.traces["throw"], 0).confidence_interval()
    sixes = stats.binomtest(int(result.traces["six"].sum()), 500).proportion_ci(method="wilson")
    for name, expected in (("throw", throws), ("six", sixes)):
        assert (result[name].mean.low, result[name].mean.high) == pytest.approx(expected)
    runs = fs.simulate(Walk(), 500, replications=5, seed=1, warmup=10, method="replication_deletion")["level"]
    assert (runs.mean.low, runs.mean.high) == pytest.approx(
        stats.ttest_1samp(runs.run_means, 0).confidence_interval()
    )


def giving(found):
    return type("Odd", (), {"start": lambda self: None, "advance": lambda self, state, streams, n: found})()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MM1(), {}, "Give one of n, half_width and relative_precision"),
        (MM1(), {"n": 100, "precision": 1}, "Give one of"),
        (MM1(), {"n": 1}, "n must be a whole number from 2"),
        (MM1(), {"n": 100, "budget": 100}, "go with a precision"),
        (MM1(), {"n": 100, "seed": -1}, "seed must be"),
        (MM1(), {"n": 100, "metrics": "delay"}, "metrics must be one of 'wait'"),
        (MM1(), {"precision": 1, "target": "delay"}, "target must be among"),
        (MM1(), {"precision": 1, "statistic": "p99"}, "statistic must be one of"),
        (MM1(), {"n": 100, "warmup": 100}, "warmup must leave two"),
        (MM1(), {"n": 100, "replications": 2, "trace": True}, "record one run"),
        (MM1, {"n": 100}, "not the class"),
        ("mm1", {"n": 100}, "model must come from"),
        (models.AR1(), {"n": 100, "method": "regenerative"}, "marks no cycles"),
        (models.BusStop(), {"n": 100, "warmup": 5}, "independent"),
        (Walk(), {"n": 100, "method": "regenerative"}, "needs markers"),
        (Walk(), {"n": 100, "metrics": "x"}, "metrics must be among"),
        (giving([1.0]), {"n": 5}, "advance must return the new state"),
        (giving((0, {"x": [1, math.nan]})), {"n": 5}, 'observation 1 of "x" is NaN.*Fix the model'),
        (giving((0, {"x": Series([1, 2], [0, 1])})), {"n": 5}, "needs 3 times, not 2"),
        (giving((0, {"x": Series([1, 2], [0, 2, 1])})), {"n": 5}, "Time runs backwards"),
        (giving((0, {"x": []})), {"n": 5}, 'no observation of "x"'),
        (lambda rng: rng.random(3000), {"n": 5}, "For a trace, write a Model"),
        (lambda rng: "a", {"n": 5}, "real numbers"),
    ],
)
def test_bad_arguments_and_models_are_named(tmp_path, model, options, message):
    (old := tmp_path / "old.npy").write_text("kept")
    with pytest.raises(ValueError, match=message):
        fs.simulate(model, **options, out=old)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_what_cannot_be_saved_or_extended(tmp_path):
    fs.simulate(Walk(), 300).save(path := tmp_path / "run")
    with pytest.raises(ValueError, match=r"load\(path, model="):
        fs.load(path).extend(400)
    with pytest.raises(ValueError, match="cover the 300 steps"):
        fs.load(path, model=Walk()).extend(200)
    with pytest.raises(ValueError, match="A set cannot be saved"):
        fs.simulate(giving(({1}, {"x": [1, 2]})), 300).save(path)
    assert fs.load(path).n == 300
    fs.simulate(MM1(), 300).save(path)
    with pytest.raises(ValueError, match="another model"):
        fs.load(path, model=MM1(0.5))


@pytest.fixture
def run(command):
    return lambda line: command("simulate", *line.split())


def test_the_command_has_every_parameter_of_every_model():
    kinds = {name: getattr(models, name) for name in models.__all__}
    expected = {
        name: {field.name: field.default is not dataclasses.MISSING for field in dataclasses.fields(kind)}
        for name, kind in kinds.items()
        if issubclass(kind, BuiltIn)
    }
    listed = {
        kind: {name: not flag.required for name, flag in parameters.items()}
        for kind, _, parameters, *_ in command.MODELS.values()
    }
    assert listed == expected


def test_the_command_matches_the_library_and_resumes(run):
    model = models.GGc(models.Hyperexponential([1, 3], [0.5, 0.5]), models.Gamma(3, 1), 2, initial=4)
    line = "ggc --interarrival hyperexponential:1,3:0.5,0.5 --service gamma:3,1 --servers 2 --initial 4"
    assert run(f"{line} --n 1e3 --seed 5 --quantiles 0.9 --save run")[0] == 0
    status, out, _ = run("resume run --relative-precision 10% --json")
    expected = fs.simulate(model, relative_precision=0.1, seed=5, quantiles=0.9).to_dict()
    assert (status, json.loads(out)) == (0, {"format": 1, **expected})


def test_the_command_shows_the_truth_the_seed_and_progress(run, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, out, err = run("bus-stop --precision 0.1")
    assert (status, "0.537944" in out, "note: --seed" in err, "Simulating" in err) == (0, True, True, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mm1 --arrival-rate 2", "utilisation would be 2"),
        ("mg1 --arrival-rate 0.1 --service gamma:1", "is none of exponential:MEAN"),
        ("mg1 --arrival-rate 0.1 --service gamma:1,-1", "std must be"),
        ("mm1 --n 1.5", "not a whole number"),
        ("mm1 --out nowhere/x.npy", "nowhere/x.npy: No such file"),
        ("mm1 --out a --save a", "same file"),
        ("resume absent", "No such file"),
    ],
)
def test_the_command_refuses_bad_input(run, line, message):
    status, out, err = run(line)
    assert (status, out, message in err) == (2, "", True)
