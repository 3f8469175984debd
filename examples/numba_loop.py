"""Statistics from inside a compiled loop, which goes on until the mean is known to 2%. It is truly 4."""

import numba
import numpy as np

import fastsim as fs


@numba.njit
def queue(rng, wait, customers, waits):
    for _ in range(customers):
        fs.jit.add(waits, wait)
        wait = max(0.0, wait + rng.exponential(1.0) - rng.exponential(1.25))
    return wait


rng, wait, waits = np.random.default_rng(1), 0.0, fs.jit.state()
while not fs.jit.accumulator(waits).is_precise(relative_precision=0.02):
    wait = queue(rng, wait, 250_000, waits)
print(fs.jit.accumulator(waits).analysis())
