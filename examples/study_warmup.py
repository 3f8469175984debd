"""Twenty runs of a queue that starts with a backlog: choose the cut, then replicate and delete."""

import matplotlib.pyplot as plt
import numpy as np

import fastsim as fs

rng = np.random.default_rng(1)
work = np.cumsum(rng.exponential(1.0, (20, 10_000)) - rng.exponential(1.25, (20, 10_000)), axis=1)
runs = work - np.minimum(np.minimum.accumulate(work, axis=1), -60.0)

print("MSER-5 on the ensemble average cuts", fs.warmup.mser(fs.warmup.ensemble_average(runs)))
result = fs.analyze_runs(runs, method="replication_deletion")
print(result)
print("for +/- 0.05:", fs.extension_plan(result, half_width=0.05))

figure, (left, right) = plt.subplots(1, 2, figsize=(13, 4), layout="constrained")
fs.plot.welch(result, half_window=100, ax=left)
fs.plot.batch_sizes(runs[0], ax=right)
figure.savefig("warmup.png")
