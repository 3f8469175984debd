"""A SimPy queue that ends once its mean wait is known to 10%. The true means are 4 and 3.2."""

import random

import simpy

import fastsim as fs

rng, env = random.Random(1), simpy.Environment()
server, enough = simpy.Resource(env), env.event()
waits, lengths = fs.Monitor(), fs.Monitor()


def customer():
    arrived = env.now
    with server.request() as turn:
        lengths.add(len(server.queue), env.now)
        yield turn
        lengths.add(len(server.queue), env.now)
        waits.add(env.now - arrived)
        if waits.is_precise(relative_precision=0.1):
            enough.succeed()
        yield env.timeout(rng.expovariate(1.0))


def arrivals():
    while True:
        yield env.timeout(rng.expovariate(0.8))
        env.process(customer())


env.process(arrivals())
env.run(until=enough)
print(f"wait, after {waits.n:,} customers:", waits.analysis().mean)
print(f"queue length over time: {lengths.analysis(end_time=env.now).mean.value:.2f}")
