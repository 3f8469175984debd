"""Replications that cimba runs on its own threads, judged by fastsim. The true mean length is 0.5."""

import cimba

import fastsim as fs


class Desk(cimba.Model):
    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=2.0)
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


desk, window = Desk(), cimba.Window(warmup=100, duration=10_000)
results = cimba.Experiment(desk, replications=40, window=window, seed=1).run()
print(fs.mean_interval(results[desk].mean_length.values.ravel()))
