"""Write the waits of ten million M/M/1 customers to waits.npy. The steady-state mean is 9."""

import numpy as np

CUSTOMERS, ARRIVAL_RATE, BACKLOG = 10_000_000, 0.9, 500.0

rng = np.random.default_rng(1)
work = np.cumsum(rng.exponential(1.0, CUSTOMERS) - rng.exponential(1 / ARRIVAL_RATE, CUSTOMERS))
waits = work - np.minimum(np.minimum.accumulate(work), -BACKLOG)  # Lindley's recursion, solved
np.save("waits.npy", waits)
