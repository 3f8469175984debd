"""The models, estimation included, beside plain loops that keep only a sum."""

import functools
import math
import random

import ciw
import numba
import numpy as np
import pytest
import simpy

import fastsim as fs

TABLE = "Models", "step"


@numba.njit
def plain_queue(rng, n):
    wait = total = 0.0
    for _ in range(n):
        total += wait
        wait = max(0.0, wait + rng.standard_exponential() - rng.standard_exponential() * (1 / 0.9))
    return total / n


@numba.njit
def plain_bus_stop(rng, n):
    total = 0.0
    for _ in range(n):
        clock = 0.0
        while clock < 90:
            clock += 10 * rng.standard_exponential()
        total += clock - 90
    return total / n


@numba.njit
def plain_aloha(rng, n):
    active = total = 0
    for _ in range(n):
        for _ in range(4 - active):
            active += rng.random() < 0.2
        senders = 0
        for _ in range(active):
            senders += rng.random() >= 0.3
        active -= senders == 1
        total += active
    return total / n


def simpy_queue(n):
    env, rng, waits = simpy.Environment(), random.Random(1), []
    server = simpy.Resource(env)

    def customer(arrived):
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1.0))

    def arrivals():
        for _ in range(n):
            yield env.timeout(rng.expovariate(0.9))
            env.process(customer(env.now))

    env.process(arrivals())
    env.run()
    return np.mean(waits)


def ciw_queue(n):
    times = ([ciw.dists.Exponential(rate)] for rate in (0.9, 1.0))
    network = ciw.create_network(
        arrival_distributions=next(times), service_distributions=next(times), number_of_servers=[1]
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(n)
    return np.mean([record.waiting_time for record in simulation.get_all_records()])


MODELS = {
    "M/M/1 waits": (fs.models.MM1(), "wait", plain_queue, 2**28),
    "M/M/1, all four metrics": (fs.models.MM1(), None, plain_queue, 2**26),
    "Bus stop": (fs.models.BusStop(), None, plain_bus_stop, 2**25),
    "ALOHA": (fs.models.Aloha(), None, plain_aloha, 2**27),
}


@pytest.mark.parametrize("threads", [None, 1])
@pytest.mark.parametrize("name", MODELS)
def test_model(measure, name, threads):
    model, metrics, loop, n = MODELS[name]
    plain = functools.partial(loop, np.random.default_rng(1), n // 8)
    peers = {"Numba loop": (plain, n // 8)}
    if metrics and not threads:
        peers |= {"SimPy": (lambda: simpy_queue(20_000), 20_000), "Ciw": (lambda: ciw_queue(20_000), 20_000)}
    work = functools.partial(fs.simulate, model, n, seed=1, metrics=metrics, progress=False)
    result = measure(f"{name}, one thread" if threads else name, n, work, 5, peers=peers, threads=threads)
    mean, exact = result[model.metrics[0]].mean, model.exact()[model.metrics[0]]
    assert abs(mean.value - exact) < 5 * mean.stderr
    assert abs(plain() - exact) < 5 * mean.stderr * math.sqrt(8)


@numba.njit
def embedded(x, state):
    for value in x:
        fs.jit.add(state, value)


@numba.njit
def welford(x):
    n, mean, squares = 0, 0.0, 0.0
    for value in x:
        n += 1
        gap = value - mean
        mean += gap / n
        squares += gap * (value - mean)
    return squares / (n - 1)


def test_embedding(measure, waits):
    x = waits[: 2**25]

    def ours():
        embedded(x, state := fs.jit.state())
        return fs.jit.accumulator(state, fs.Moments).variance

    variance = measure("jit.add", len(x), ours, peers={"Welford step": lambda: welford(x)})
    assert variance == pytest.approx(welford(x))
