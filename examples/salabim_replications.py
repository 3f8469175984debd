"""Replications of a salabim queue, until its mean length is known to 10%. The true mean is 0.5."""

import salabim

import fastsim as fs

salabim.yieldless(False)


class Customer(salabim.Component):
    def process(self, desk, service):
        yield self.request(desk)
        yield self.hold(service)


class Door(salabim.Component):
    def process(self, desk, rng):
        while True:
            yield self.hold(rng.exponential(2.0))
            Customer(desk=desk, service=rng.exponential(1.0))


def replication(rng):
    env = salabim.Environment()
    desk = salabim.Resource()
    Door(desk=desk, rng=rng)
    env.run(till=50)
    desk.reset_monitors()  # the warm-up
    env.run(till=450)
    return {"queue_length": desk.requesters().length.mean()}


print(fs.simulate(replication, relative_precision=0.1, seed=1))
