"""The models, estimation included, beside plain loops that keep only a sum."""

import functools
import math
import random

import cimba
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
def plain_four_means(rng, n):
    """The time averages follow from sums over customers, so no event is listed."""
    wait = waited = served = clock = 0.0
    for _ in range(n):
        service, gap = rng.standard_exponential(), rng.standard_exponential() * (1 / 0.9)
        waited, served, clock = waited + wait, served + service, clock + gap
        wait = max(0.0, wait + service - gap)
    return waited / n, (waited + served) / n, waited / clock, served / clock


@numba.njit
def plain_events(rng, n):
    """The same four means as a simulation by events finds them. The time averages are integrals."""
    arrivals = np.empty(4096)  # of those present, in a ring
    came = went = 0
    clock = waited = stayed = waiting = busy = next_arrival = 0.0
    next_departure = np.inf
    while came < n:
        now = min(next_arrival, next_departure)
        waiting += max(came - went - 1, 0) * (now - clock)
        busy += (came > went) * (now - clock)
        clock = now
        if next_arrival <= next_departure:
            arrivals[came % 4096], came = now, came + 1
            next_arrival += rng.standard_exponential() * (1 / 0.9)
            starts = came - went == 1
        else:
            stayed, went, next_departure = stayed + now - arrivals[went % 4096], went + 1, np.inf
            starts = came > went
        if starts:
            waited, next_departure = waited + now - arrivals[went % 4096], now + rng.standard_exponential()
    return waited / went, stayed / went, waiting / clock, busy / clock


@numba.njit
def plain_servers(rng, n):
    free = np.zeros(8)
    clock = total = 0.0
    for _ in range(n):
        first = 0
        for server in range(1, 8):
            if free[server] < free[first]:
                first = server
        start = max(clock, free[first])
        total, free[first] = total + start - clock, start + rng.standard_exponential()
        clock += rng.standard_exponential() * (1 / 7.2)
    return total / n


class CimbaQueue(cimba.Model):
    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / 0.9)
    service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1.0)
    line: cimba.Container
    mean_length: cimba.Output[float]

    @cimba.process
    def come(self):
        while True:
            cimba.hold(self.gap.next())
            self.line.put(1)

    @cimba.process
    def serve(self):
        while True:
            self.line.get(1)
            cimba.hold(self.service.next())

    @cimba.on_end
    def report(self):
        self.mean_length = self.line.mean_level()


def cimba_queue(n):
    """In eight replications, which it runs on every core."""
    window = cimba.Window(warmup=0, duration=n / 0.9 / 8)
    return cimba.Experiment(CimbaQueue(), replications=8, window=window, seed=1).run()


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


WAITS, LOOP = {"metrics": "wait"}, "Numba loop"
EIGHT_SERVERS = fs.models.GGc(fs.models.Exponential(1 / 7.2), fs.models.Exponential(1), 8)
MODELS = {
    "M/M/1 waits": (fs.models.MM1(), WAITS, {LOOP: plain_queue}, 2**28),
    "M/M/1, all four metrics": (
        fs.models.MM1(),
        {},
        {"Numba loop over events": plain_events, "Numba loop of four sums": plain_four_means},
        2**26,
    ),
    "M/M/1 waits with p99": (fs.models.MM1(), WAITS | {"quantiles": 0.99}, {LOOP: plain_queue}, 2**27),
    "M/M/8 waits": (EIGHT_SERVERS, WAITS, {LOOP: plain_servers}, 2**27),
    "Bus stop": (fs.models.BusStop(), {}, {LOOP: plain_bus_stop}, 2**25),
    "ALOHA": (fs.models.Aloha(), {}, {LOOP: plain_aloha}, 2**27),
}


@pytest.mark.parametrize("threads", [None, 1])
@pytest.mark.parametrize("name", MODELS)
def test_model(measure, name, threads):
    model, options, loops, n = MODELS[name]
    plain = {key: functools.partial(loop, np.random.default_rng(1), n // 8) for key, loop in loops.items()}
    peers = {key: (loop, n // 8) for key, loop in plain.items()}
    if name == "M/M/1 waits" and not threads:
        engines = {"SimPy": (simpy_queue, 20_000), "Ciw": (ciw_queue, 20_000), "cimba": (cimba_queue, 2**22)}
        peers |= {key: (functools.partial(run, size), size) for key, (run, size) in engines.items()}
    work = functools.partial(fs.simulate, model, n, seed=1, progress=False, **options)
    result = measure(f"{name}, one thread" if threads else name, n, work, 5, peers=peers, threads=threads)
    for loop in plain.values():
        for metric, plain_mean in zip(model.metrics, np.atleast_1d(loop()), strict=False):
            mean, exact = result[metric].mean, model.exact()[metric]
            assert abs(mean.value - exact) < 5 * mean.stderr
            assert abs(plain_mean - exact) < 5 * mean.stderr * math.sqrt(8)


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


class Replay:
    """Twenty metrics that cost nothing to make, so that only their analysis is timed."""

    def __init__(self, values):
        self.traces = {f"metric {i}": own for i, own in enumerate(np.array_split(values, 20))}

    def start(self):
        return 0

    def advance(self, done, streams, n):
        return done + n, {name: own[done : done + n] for name, own in self.traces.items()}


@pytest.mark.parametrize("n", [2_000_000, 5_000_000])  # on both sides of where the sketch begins
def test_many_metrics(measure, waits, n):
    model, ps = Replay(waits), (0.5, 0.99)
    means_only = functools.partial(fs.simulate, model, n, seed=1, progress=False)
    peers = {
        "NumPy quantile": lambda: [np.quantile(own[:n], ps) for own in model.traces.values()],
        "itself without quantiles": means_only,
    }
    name = f"Two quantiles of 20 metrics, for each of {n:,} values"
    found = measure(name, 20 * n, lambda: means_only(quantiles=ps), 7, peers=peers)
    first = found["metric 0"]
    assert first.quantiles[0.99].value == pytest.approx(np.quantile(waits[first.warmup : n], 0.99), rel=0.005)


@numba.njit
def own_queue(gaps, services, n, state, precision):
    wait = 0.0
    for _ in range(n):
        fs.jit.add(state, wait)
        wait = max(0.0, wait + (fs.jit.exponential(services, 1.0) - fs.jit.exponential(gaps, 1 / 0.9)))
        if precision is not None and fs.jit.is_precise(state, precision):
            break


@numba.njit
def own_queue_of_a_sum(rng, n):
    wait = total = 0.0
    for _ in range(n):
        total += wait
        wait = max(0.0, wait + (rng.standard_exponential() - rng.standard_exponential() * (1 / 0.9)))
    return total / n


@pytest.mark.parametrize(
    ("name", "ps", "precision"),
    [("", (), None), (", with p99", 0.99, None), (", asking is_precise", (), 1e-9)],
)
def test_own_loop(measure, name, ps, precision):
    def ours():
        state = fs.jit.state(quantiles=ps)
        own_queue(fs.jit.stream(1, "gaps"), fs.jit.stream(1, "services"), 10**8, state, precision)
        return fs.jit.accumulator(state).analysis().mean

    peers = {"Numba loop": lambda: own_queue_of_a_sum(np.random.default_rng(1), 10**8)}
    mean = measure(f"Your own M/M/1 loop{name}, one thread", 10**8, ours, 5, peers=peers, threads=1)
    assert abs(mean.value - 9) < 5 * mean.stderr
