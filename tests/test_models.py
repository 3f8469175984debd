"""Each model against a plain simulation of the same random numbers, and against theory."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import fastsim as fs
from fastsim.models import (
    AR1,
    GG1,
    MG1,
    MM1,
    Aloha,
    BusStop,
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    GGc,
    Hyperexponential,
    Lognormal,
    MachineRepair,
    Normal,
    ServiceDay,
    Streams,
    Uniform,
)
from fastsim.results.analysis import study_of
from fastsim.simulation.simulation import exact_values

SURE = 0.9999  # the level of each of about 100 intervals
EXP, BALKING = Exponential, {"balk_above": 3, "balk_share": 0.6}


def holds(estimate, truth):
    return estimate.low - 1e-9 <= truth <= estimate.high + 1e-9


def plain_queue(gaps, services, servers, impatient, balk_above):
    arrivals, free, waits, departures = np.append(0, np.cumsum(gaps)), [0.0] * servers, [], []
    events = []
    for now, service, leaves in zip(arrivals, services, impatient, strict=False):
        if leaves and sum(time > now for time in departures) - servers > balk_above:
            events.append((now, 0))
            continue
        start = max(now, free.pop(0))
        free = sorted([*free, start + service])
        waits.append(start - now)
        departures.append(start + service)
        events += [(now, 1), (start + service, -1)]
    times, changes = np.array(sorted(event for event in events if event[0] < arrivals[-1])).T
    return np.array(waits), np.append(times, arrivals[-1]), np.cumsum(changes)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("balking", [{}, BALKING], ids=["patient", "balking"])
def test_queues_follow_their_mechanism_across_calls(servers, balking):
    model, sizes = GGc(Gamma(1, 1.5), Uniform(0, 1.9 * servers), servers, **balking), (203, 1, 500)
    draws = [
        np.concatenate([times.draw(Streams(3, 0, i), name, n) for i, n in enumerate(sizes)])
        for times, name in (
            (model.interarrival, "arrivals"),
            (model.service, "service"),
            (Uniform(0, 1), "balking"),
        )
    ]
    waits, times, present = plain_queue(*draws[:2], servers, draws[2] < balking.get("balk_share", 0), 3)
    state, found = model.start(), []
    for i, n in enumerate(sizes):
        state, series = model.advance(state, Streams(3, 0, i), n)
        found.append(series)

    def joined(metric, part=lambda series: series.values):
        return np.concatenate([part(series[metric]) for series in found])

    np.testing.assert_allclose(joined("wait"), waits, atol=1e-10)
    np.testing.assert_allclose(joined("queue_length", lambda s: np.diff(s.times)), np.diff(times), atol=1e-10)
    assert joined("queue_length").tolist() == np.maximum(present - servers, 0).tolist()
    assert joined("utilisation").tolist() == (np.minimum(present, servers) / servers).tolist()
    found_empty = np.append(0, present[:-1]) == 0
    assert joined("utilisation", lambda s: s.markers).tolist() == found_empty.tolist()
    assert joined("wait", lambda s: s.markers).sum() == found_empty.sum() > 1


@pytest.mark.parametrize(
    "model",
    [
        MM1(0.9, 1.0, initial=500),
        MM1(3.0, 5.0),
        MM1(2.0, 1.0, **BALKING),
        MM1(2.0, 1.0, balk_above=0),
        MG1(0.7, Deterministic(1)),
        MG1(0.5, Normal(1, 1)),
        MG1(0.3, Lognormal(2, 2)),
        MG1(0.3, Empirical([0, 1, 1, 6])),
        GG1(Deterministic(1), EXP(0.8)),
        GG1(Hyperexponential([0.5, 3], [0.8, 0.2]), EXP(0.7)),
        GG1(Uniform(1, 3), EXP(1.5)),
        GGc(EXP(1), EXP(3.2), 4, initial=30),
        GGc(EXP(1), EXP(3), 2, **BALKING),
        GGc(Gamma(1, 2), Uniform(1, 3), 3),
        Aloha(),
        Aloha(1, 0.3, 0.5),
        Aloha(9, 0.02, 0.8),
        Aloha(70, 0.002, 0.98),
        MachineRepair(),
        MachineRepair(5, 2),
        AR1(0.95, 3, 2, initial=100),
        AR1(-0.5),
        BusStop(),
        BusStop(EXP(2), 3, 5),
        BusStop(Gamma(10, 4), 13),
        BusStop(Gamma(1, 3), 5),
        BusStop(Deterministic(7), 90),
    ],
    ids=repr,
)
def test_models_meet_their_exact_answers(model):
    result = fs.simulate(model, 1_000_000, seed=1, confidence=SURE)
    assert result.exact
    assert [name for name, truth in result.exact.items() if not holds(result[name].mean, truth)] == []


@pytest.mark.parametrize(
    "model",
    [MM1(0.6), GGc(EXP(1), EXP(1.5), 2), GG1(Gamma(1, 0.5), EXP(0.7)), BusStop(), AR1(0.5, 1, 3)],
    ids=repr,
)
def test_exact_quantiles(model):
    result = fs.simulate(model, 500_000, seed=1, quantiles=[0.2, 0.9, 0.999], confidence=SURE)
    truths = exact_values(result)
    assert len(truths) >= len(result.exact) + 3
    assert all(holds(result[name].estimates()[label], truth) for (name, label), truth in truths.items())


@pytest.mark.parametrize("model", [MM1(0.8, initial=50), GGc(EXP(1), EXP(2), 3), MM1(2, **BALKING)], ids=repr)
def test_queues_regenerate(model):
    result = fs.simulate(model, 300_000, replications=2, seed=1, method="regenerative", confidence=SURE)
    assert all(holds(result[name].mean, truth) for name, truth in result.exact.items())
    assert {analysis.mean.method for analysis in result.values()} == {"regenerative"}


def test_a_loaded_start():
    result = fs.simulate(GG1(Deterministic(2), Deterministic(1), initial=5), 200, seed=1, trace=True)
    assert result.traces["wait"][:7].tolist() == [5, 4, 3, 2, 1, 0, 0]
    assert result.traces["queue_length"][:2].tolist() == [(0, 5), (1, 4)]
    assert (result["wait"].mean.value, result.exact["wait"]) == (0, 0)


def test_the_inspection_paradox():
    for headway, wait in ((Uniform(0, 20), 20 / 3), (Hyperexponential([5, 55], [0.9, 0.1]), 32.5)):
        model = BusStop(headway, observed_at=600)
        assert model.long_run_wait() == pytest.approx(wait)
        assert holds(fs.simulate(model, 100_000, seed=1, confidence=SURE)["wait"].mean, wait)


def test_a_service_day_by_hand():
    day = fs.simulate(ServiceDay(Deterministic(1), Deterministic(3), 4.5, 7.5, servers=2), 300, seed=1)
    assert {name: day[name].mean.value for name in day} == {
        "mean_wait": 0.5,
        "last_departure": 8,
        "still_there": 1,
    }
    assert fs.simulate(ServiceDay(Deterministic(2), EXP(1), 1), 5)["mean_wait"].max == 0


@pytest.mark.parametrize(("service", "servers"), [(0.9, 1), (3.3, 3)])
def test_service_days_against_the_chain(service, servers):
    result = fs.simulate(ServiceDay(EXP(1), EXP(service), 100, 108, servers), 30_000, seed=1, confidence=SURE)
    assert holds(result["still_there"].mean, result.exact["still_there"])


def test_a_service_day_with_a_server_for_everyone():
    model = ServiceDay(EXP(0.5), EXP(2), 6, 9, servers=60)

    def anyone_at(time):  # the number still there is Poisson
        return -math.expm1(-4 * (math.exp(-(time - 6) / 2) - math.exp(-time / 2)))

    def anyone_after(time):
        return anyone_at(time) if time > 6 else -math.expm1(-2 * (6 - time) - 4 * -math.expm1(-time / 2))

    assert model.exact()["still_there"] == pytest.approx(anyone_at(9))
    last = fs.simulate(model, 50_000, seed=1, confidence=SURE)["last_departure"].mean
    assert holds(last, integrate.quad(anyone_after, 0, 100, points=[6])[0])


def test_the_model_truths(worked):
    bus, aloha, repair, mg1, mm1, balking = worked["model truths"].values()
    for model, truths in (
        (BusStop(EXP(10), 90, 6.2), {"wait": bus["mean_wait"], "long_wait": bus["p_wait_over_6_2"]}),
        (Aloha(4, new_message=0.2, refrain=0.3), {"active": aloha["mean_active"]}),
        (MachineRepair(1, 0.5), repair),
        (MG1(0.1, Normal(9.5, 1.75)), {"queue_length": mg1["mean_queue_length"]}),
        (MM1(0.9, 1), {"wait": mm1["mean_wait"]}),
    ):
        result = fs.simulate(model, 3_000_000, seed=2, metrics=truths, confidence=SURE)
        assert result.exact == pytest.approx(truths, rel=1e-6)
        assert all(holds(result[name].mean, truth) for name, truth in truths.items())
    assert Aloha().distribution() == pytest.approx(aloha["distribution"], abs=5e-7)
    shares = fs.simulate(Aloha(), 10**6, seed=2, thresholds=range(4), confidence=SURE)["active"].exceedances
    assert all(holds(shares[k], sum(aloha["distribution"][k + 1 :])) for k in range(4))
    assert {p: MM1().exact_quantile("wait", float(p)) for p in mm1["quantiles"]} == pytest.approx(
        mm1["quantiles"], abs=5e-5
    )
    model = GG1(EXP(4), Gamma(7, 2), balk_above=15, balk_share=0.9)
    result = fs.simulate(model, 10**6, seed=2, confidence=SURE)
    for name, last_digit in (("queue_length", 0.01), ("wait", 0.1)):
        assert (
            abs(result[name].mean.value - balking[f"mean_{name}"])
            < result[name].mean.half_width + last_digit / 2
        )


def test_the_variances_of_mm1(worked):
    case = worked["model truths"]["M/M/1, arrival rate 0.9, service rate 1"]
    waits = fs.simulate(MM1(), 200_000, replications=100, seed=3, metrics="wait", warmup=2000)["wait"]
    ratio = np.var(waits.run_means, ddof=1) * 198_000 / case["n_times_variance_of_mean"]
    assert 1e-4 < stats.chi2.cdf(99 * ratio, 99) < 1 - 1e-4
    squares = [run.squares / run.weight + (run.mean - 9) ** 2 for run in study_of(waits).kept]
    assert stats.ttest_1samp(squares, case["variance"]).pvalue > 1e-4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MM1(1.25, 1.0), "unstable: its utilisation would be 1.25,"),
        (lambda: MM1(1.0, 1.0), "utilisation would be 1,"),
        (lambda: GGc(EXP(1), EXP(9), 3, **BALKING), "would be 1.2 even with balking"),
        (lambda: MM1(-1), "arrival_rate must be a number above 0"),
        (lambda: MM1(0.5, math.nan), "service_rate must be"),
        (lambda: MM1(balk_share=0.5), "balk_share needs balk_above"),
        (lambda: MM1(initial=1.5), "initial must be a whole number"),
        (lambda: MG1(0.5, 1.0), "service must be a distribution"),
        (lambda: GGc(EXP(1), EXP(0.5), 0), "servers must be"),
        (lambda: Aloha(refrain=1.5), "refrain must be a probability"),
        (lambda: Aloha(new_message=0), "new_message must be above 0"),
        (lambda: AR1(phi=1), "phi must lie"),
        (lambda: BusStop(observed_at=1e9), "observed_at must be at most"),
        (lambda: ServiceDay(EXP(1), EXP(1), 10, 5), "late_at must be at or after"),
        (lambda: Uniform(2, 2), "high must be above low"),
        (lambda: Gamma(1, 0), "std must be"),
        (lambda: Hyperexponential([1, 2], [0.5, 0.6]), "sum to 1"),
        (lambda: Empirical([1, -1]), "values must all be 0 or more"),
        (lambda: Empirical([]), "values holds 0"),
    ],
)
def test_impossible_parameters_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
