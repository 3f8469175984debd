"""A user's own model: on workers, with gaps, paired, from the command line, and watched in SimPy."""

import contextlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import simpy
from scipy import stats

import fastsim as fs
from fastsim import models
from test_simulate import Walk


def shifted(shift):
    return lambda rng: rng.exponential() + shift * rng.random()


def values_of(function, n, **options):
    return fs.simulate(function, n, seed=1, trace=True, **options).traces["value"]


@pytest.mark.parametrize("goal", [{"replications": 203}, {"half_width": 0.1}], ids=str)
def test_workers_change_no_bit(goal):
    here, there = (fs.simulate(shifted(1), seed=1, quantiles=0.9, workers=k, **goal) for k in (None, 2))
    assert dict(here) == dict(there)
    assert dict(there.extend(here.n + 99, workers=2)) == dict(here.extend(here.n + 99))


def test_even_a_few_replications_leave_this_process():
    result = fs.simulate(lambda rng: os.getpid() + 0 * rng.random(), 3, workers=2, trace=True)
    assert os.getpid() not in result.traces["value"]


@pytest.mark.slow
def test_runs_of_a_model_with_a_state_go_to_workers():
    here, there = (fs.simulate(Walk(), 700, replications=3, seed=1, workers=k) for k in (None, 2))
    assert dict(here) == dict(there)


def test_idle_workers_are_mentioned():
    with ThreadPoolExecutor(2) as pool:
        with pytest.warns(UserWarning, match="stay idle. Give replications") as caught:
            fs.simulate(Walk(), 500, executor=pool)
        assert caught[0].filename == __file__
        with pytest.warns(UserWarning, match="too short to be worth sharing"):
            fs.simulate(models.MM1(), 500, executor=pool)
        with pytest.warns(UserWarning, match="draws nothing from the Generator"):
            fs.simulate(lambda rng: 1.0, 5, executor=pool)


def test_an_error_counts_only_if_the_run_reaches_it():
    stop = fs.simulate(shifted(0), half_width=1, seed=1).n
    fatal = values_of(shifted(0), stop + 1)[-1]

    def model(rng):
        if (value := rng.exponential()) == fatal:
            raise ZeroDivisionError("late")
        return value

    with ThreadPoolExecutor(2) as pool:
        assert fs.simulate(model, half_width=1, seed=1, executor=pool).n == stop
        with pytest.raises(ZeroDivisionError, match="late"):
            fs.simulate(model, stop + 1, seed=1, executor=pool)


def test_a_model_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        fs.simulate(lambda rng: lock.locked(), 10, workers=2)


@pytest.mark.parametrize("lengths", [(30, 30), (30, 45)])
def test_replications_of_one_seed_are_paired(lengths, tmp_path):
    first, second = (fs.simulate(shifted(s), n, seed=1) for s, n in zip((0, 0.2), lengths, strict=True))
    assert repr(first).startswith("30 replications")
    second.save(tmp_path / "run")
    found = fs.compare(first["value"], fs.load(tmp_path / "run")["value"], method="paired").difference
    expected = stats.ttest_rel(values_of(shifted(0.2), 30), values_of(shifted(0), 30)).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def sometimes(chance, shift=0.0):
    return lambda rng: value + shift if (value := rng.random()) < chance else None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("designs", "lengths", "truth"),
    [
        ((models.MM1(0.5), models.MM1(0.5, 1.05)), (20_000, 50_000), 0.5 / 1.05 / 0.55 - 1),
        ((shifted(0), shifted(0.2)), (300, 300), 0.1),
        ((sometimes(0.7), sometimes(0.8)), (100, 130), 0.05),
    ],
    ids=["traces", "replications", "other gaps"],
)
def test_paired_intervals_cover_and_are_narrower(designs, lengths, truth):
    covered, narrowing, trials = 0, [], 100
    for seed in range(trials):
        a, b = (
            next(iter(fs.simulate(design, n, seed=seed, nan_policy="omit").values()))
            for design, n in zip(designs, lengths, strict=True)
        )
        paired = fs.compare(a, b, method="paired").difference
        covered += paired.low < truth < paired.high
        narrowing.append(paired.half_width / fs.compare(a, b).difference.half_width)
    assert covered >= stats.binom.ppf(0.001, trials, 0.95)
    assert np.median(narrowing) < 0.75


def test_table_rows_with_gaps_are_not_paired():
    table = fs.analyze_table(
        {"a": [1, None, 3, 5, 4], "b": [2, 3, 5, None, 4]}, independent=True, nan_policy="omit"
    )
    with pytest.raises(ValueError, match="some were left out"):
        fs.compare(table["a"], table["b"], method="paired")


@pytest.mark.parametrize("nothing", [{}, {"rare": None}, {"rare": np.nan}, None], ids=str)
def test_replications_with_nothing_to_report_are_skipped_and_counted(nothing, tmp_path):
    def model(rng):
        return {"rare": value} if (value := rng.random()) < 0.05 else nothing

    drawn = values_of(lambda rng: rng.random(), 600)
    assert drawn[:8].min() > 0.05  # so the first stretch has nothing at all
    fs.simulate(model, 300, seed=1, nan_policy="omit").save(tmp_path / "run")
    found = fs.load(tmp_path / "run", model=model).extend(600)["rare"]
    assert (found.n, found.omitted) == (np.sum(drawn < 0.05), np.sum(drawn >= 0.05))
    assert found.mean.value == pytest.approx(drawn[drawn < 0.05].mean())
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        fs.simulate(model, 300, seed=1)


def test_outcomes_with_gaps_stay_a_proportion():
    result = fs.simulate(
        lambda rng: None if rng.random() < 0.5 else rng.random() < 0.2, 200, seed=1, nan_policy="omit"
    )
    assert result["value"].mean.method == "wilson"


def test_several_targets_must_all_be_precise():
    def model(rng):
        return {"calm": rng.normal(), "wild": rng.normal(0, 3), "other": rng.normal(0, 30)}

    result = fs.simulate(model, half_width=0.2, target=["calm", "wild"], seed=1)
    assert result["wild"].mean.half_width <= 0.2 < result["other"].mean.half_width
    assert fs.simulate(models.AR1(), 1e3, seed=1).n == 1000


@pytest.mark.parametrize("corners", [(1, 2, 6), (0, 0, 1), (2, 5, 5)])
def test_triangular_times(corners):
    low, mode, high = corners
    times, reference = models.Triangular(*corners), stats.triang((mode - low) / (high - low), low, high - low)
    assert times.moments() == pytest.approx((reference.mean(), reference.moment(2)))
    assert stats.kstest(times.draw(models.Streams(1), "x", 20_000), reference.cdf).pvalue > 0.001


@pytest.mark.parametrize("timed", [False, True])
def test_monitors_are_pooled_as_their_observations_would_be(rng, timed):
    runs = [rng.exponential(size=n) for n in (900, 1500, 700)]
    times = [np.cumsum(rng.random(len(run))) if timed else None for run in runs]
    monitors = [
        fs.Monitor(quantiles=0.9, thresholds=1).update(*pair) for pair in zip(runs, times, strict=True)
    ]
    found = fs.analyze_runs(monitors)
    expected = fs.analyze_runs(runs, times if timed else None, quantiles=0.9, thresholds=1)
    assert (
        found.runs,
        found.mean.low,
        found.quantiles[0.9].value,
        found.exceedances[1].high,
    ) == pytest.approx((3, expected.mean.low, expected.quantiles[0.9].value, expected.exceedances[1].high))
    with pytest.raises(ValueError, match="give warmup to each"):
        fs.analyze_runs(monitors, warmup=10)


MODEL_FILE = """
from dataclasses import dataclass

def day(rng, scale, label="x"):
    return {label: rng.exponential(scale)}

def make(scale):
    return lambda rng: day(rng, scale)

@dataclass
class Noise:
    scale: float = 1.0
    def start(self):
        return None
    def advance(self, state, streams, n):
        return state, {"x": streams["x"].exponential(self.scale, n)}
"""


def test_a_model_from_a_file(command, refused):
    Path("my-model.py").write_text(MODEL_FILE)

    def mean(*arguments):
        status, out, err = command("simulate", *arguments, "--json")
        assert status == 0, err
        return json.loads(out)["series"][0]["mean"]["value"]

    options = ["--param", "scale=2", "--seed", 1]
    expected = values_of(lambda rng: rng.exponential(2), 200)
    assert mean("my-model.py:day", *options, "--save", "run") == pytest.approx(expected[:100].mean())
    assert mean("my-model.py:make", *options, "--n", "2e2", "--workers", 2) == pytest.approx(expected.mean())
    resumed = mean("resume", "run", "--model", "my-model.py:day", *options[:2], "--n", 200)
    assert resumed == pytest.approx(expected.mean())
    assert mean("my-model.py:Noise", *options, "--half-width", 0.05) == pytest.approx(2, abs=0.1)
    assert "defines day, make, Noise" in refused("simulate", "my-model.py")
    assert "'scale'" in refused("simulate", "my-model.py:day")
    assert "--param" in refused("simulate", "my-model.py:make")


def queue_in_simpy(rng, until, patience=None, watched=True, **options):
    """M/M/3 at a utilisation of 2/3. It also keeps its own list of the waits."""
    env, waits = simpy.Environment(), []
    servers = simpy.Resource(env, 3)
    watch = fs.simpy.watch(servers, **options) if watched else None

    def customer(arrived, service):
        with servers.request() as turn:
            yield turn if patience is None else turn | env.timeout(patience)
            waits.append((env.now - arrived, turn.triggered))
            if turn.triggered:
                yield env.timeout(service)

    def door():
        while True:
            yield env.timeout(rng.exponential(0.5))
            env.process(customer(env.now, rng.exponential(1)))

    env.process(door())
    env.run(until)
    return watch, np.array(waits)


def test_a_watched_resource_agrees_with_erlang(rng):
    watch, waits = queue_in_simpy(rng, 20_000, quantiles=0.9, thresholds=0)
    for name, truth in {"wait": 4 / 9, "queue_length": 8 / 9, "utilisation": 2 / 3}.items():
        assert abs(watch[name].mean.value - truth) < 4 * watch[name].mean.stderr < truth / 3
    delayed = watch["wait"].exceedances[0]
    assert abs(delayed.value - 4 / 9) < 4 * delayed.stderr
    assert watch.means()["wait"] == pytest.approx(waits[:, 0].mean())


def test_watching_changes_nothing_and_sees_those_who_give_up():
    watch, waits = queue_in_simpy(np.random.default_rng(1), 500, patience=0.3, warmup=0)
    assert np.array_equal(waits, queue_in_simpy(np.random.default_rng(1), 500, 0.3, watched=False)[1])
    served = waits[:, 1] == 1
    assert (watch.abandoned, watch["wait"].n) == (np.sum(~served), np.sum(served))
    # Little's law holds on the path, but for the few who still wait at the end.
    assert watch["queue_length"].mean.value == pytest.approx(waits[:, 0].sum() / 500, abs=1 / 500)
    assert watch.means()["utilisation"] == pytest.approx(watch["utilisation"].mean.value)


def test_a_watch_follows_preemption_and_leaves_out_the_warmup():
    env = simpy.Environment()
    machine = simpy.PreemptiveResource(env)
    watch = fs.simpy.watch(machine, warmup_time=2)

    def job(start, priority, length):
        yield env.timeout(start)
        with machine.request(priority=priority) as turn, contextlib.suppress(simpy.Interrupt):
            yield turn
            yield env.timeout(length)

    for plan in [(0, 1, 10), (3, 0, 2), (4, 1, 1)]:
        env.process(job(*plan))
    env.run(10)
    assert watch.means() == {"wait": 0.5, "queue_length": 1 / 8, "utilisation": 4 / 8}


class Stations:
    def start(self):
        return 0

    def advance(self, state, streams, n):
        return state, {"queue": streams["x"].exponential([1, 2, 3], (n, 3)), "other": streams["y"].random(n)}


def stations(rng):
    return {"queue": rng.exponential([1, 2, 3]), "other": rng.random()}


@pytest.mark.parametrize("model", [Stations(), stations])
def test_each_element_of_an_array_is_a_metric(model, tmp_path):
    tails = {"quantiles": {"queue": [0.9]}, "thresholds": {"queue[1]": 2}}
    fs.simulate(model, 2000, seed=1, **tails).save(tmp_path / "run")
    result = fs.load(tmp_path / "run", model=model).extend(4000)
    assert {name: list(own.estimates()) for name, own in result.items()} == {
        "queue[0]": ["mean", "p90"],
        "queue[1]": ["mean", "p90", "P(X > 2)"],
        "queue[2]": ["mean", "p90"],
        "other": ["mean"],
    }
    ratio = result.derive(lambda m: m["queue[2]"] / m["queue[0]"])
    assert abs(ratio.value - 3) < 4 * ratio.stderr < 0.4
    with pytest.raises(ValueError, match="quantiles must be among the metrics"):
        fs.simulate(model, 200, quantiles={"qeueu": 0.9})


def test_a_balking_queue_reports_its_share_lost():
    """With room for three in all, it is M/M/1/3."""
    queue = fs.models.MM1(arrival_rate=0.8, service_rate=1, balk_above=1)
    lost, exact = fs.simulate(queue, 100_000, seed=1)["lost"].mean, 0.8**3 * 0.2 / (1 - 0.8**4)
    assert queue.exact()["lost"] == pytest.approx(exact)
    assert abs(lost.value - exact) < 4 * lost.stderr < 0.01
