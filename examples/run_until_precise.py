"""Watch a queue from inside its loop, and stop once the mean wait is known to 5%. The true mean is 4."""

import random

import fastsim as fs

random.seed(1)
monitor, wait = fs.Monitor(), 0.0
while True:
    for _ in range(50_000):
        wait = max(0.0, wait + random.expovariate(1.0) - random.expovariate(0.8))
        monitor.add(wait)
    result = monitor.analysis()
    if result.mean.reliable and result.length_needed(relative_precision=0.05) <= result.n:
        break
print(result)
