"""Statistics from inside a compiled loop, which goes on until the mean is known to 2%. It is truly 4."""

import numba

import fastsim as fs


@numba.njit
def queue(gaps, services, waits):
    wait = 0.0
    while not fs.jit.is_precise(waits, 0.02):
        fs.jit.add(waits, wait)
        wait = max(0.0, wait + fs.jit.exponential(services, 1.0) - fs.jit.exponential(gaps, 1.25))


waits = fs.jit.state()
queue(fs.jit.stream(1, "gaps"), fs.jit.stream(1, "services"), waits)
print(fs.jit.accumulator(waits).analysis())
