"""How long do three parallel tasks take? A pilot study says how many replications give +/- 0.025."""

import numpy as np

import fastsim as fs

rng = np.random.default_rng(1)


def replicate(count):
    return rng.exponential(size=(count, 3)).max(axis=1)


pilot = replicate(500)
needed = fs.replications_needed(pilot, half_width=0.025)
durations = np.append(pilot, replicate(needed - len(pilot)))

print("pilot:        ", fs.mean_interval(pilot), "so", needed, "replications in all")
print("final:        ", fs.mean_interval(durations))
print("P(over 4):    ", fs.proportion_interval(durations > 4))
print("mean if late: ", fs.mean_interval(durations, where=durations > 4))
print("0.95 quantile:", fs.quantile_interval(durations, 0.95))
print(
    "sequentially: ", fs.sequential_mean(lambda rng: rng.exponential(size=3).max(), half_width=0.025, seed=1)
)
