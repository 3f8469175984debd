"""Three queues in a row, with a p99 for each station, and replications on all cores."""

import numba
import numpy as np

import fastsim as fs

SERVICE_MEANS = np.array([0.5, 0.8, 0.6])
REPLICATIONS = 4


@numba.njit
def line(arrivals, services, waits):
    """One replication. It ends once the p99 of every station is known to 10%."""
    clock, free_at, is_done = 0.0, np.zeros(len(waits)), False
    while not is_done:
        clock += fs.jit.exponential(arrivals, 1.0)
        ready, is_done = clock, True
        for station in range(len(waits)):
            start = max(ready, free_at[station])
            fs.jit.add(waits[station], start - ready)
            ready = free_at[station] = start + fs.jit.exponential(services, SERVICE_MEANS[station])
            is_done = is_done and fs.jit.is_precise(waits[station], 0.1, statistic="p99")


@numba.njit(parallel=True)
def replicate(arrivals, services, waits):
    for i in numba.prange(len(waits)):
        line(arrivals[i], services[i], waits[i])


waits = fs.jit.states(REPLICATIONS * len(SERVICE_MEANS), quantiles=[0.99]).reshape(REPLICATIONS, -1)
replicate(fs.jit.streams(REPLICATIONS, 1, "arrivals"), fs.jit.streams(REPLICATIONS, 1, "services"), waits)
for station, states in enumerate(waits.T):
    pooled = fs.analyze_runs([fs.jit.accumulator(state) for state in states])
    print(f"station {station}: mean {pooled.mean}, p99 {pooled.quantiles[0.99]}")
