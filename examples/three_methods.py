"""One queue, three intervals for its mean wait. The true mean is 4."""

import numpy as np

import fastsim as fs

rng = np.random.default_rng(1)
work = np.cumsum(np.append(0.0, rng.exponential(1.0, 1_000_000) - rng.exponential(1.25, 1_000_000)))
waits = work - np.minimum.accumulate(work)

print("default:     ", fs.analyze(waits).mean)
print("batch means: ", fs.BatchMeans(batches=30).update(waits).estimate())
print("regenerative:", fs.Regenerative(state=0).update(waits).estimate())
