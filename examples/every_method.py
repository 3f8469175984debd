"""One queue, six intervals for its mean wait. The true mean is 4."""

import numpy as np

import fastsim as fs

rng = np.random.default_rng(1)
work = np.cumsum(np.append(0.0, rng.exponential(1.0, 1_000_000) - rng.exponential(1.25, 1_000_000)))
waits = work - np.minimum.accumulate(work)

for method in ("spectral", "batch_means", "overlapping_batch_means", "lugsail", "lag_window", "regenerative"):
    print(f"{method:24}", fs.analyze(waits, method=method).mean)
