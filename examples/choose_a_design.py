"""Three server speeds, 30 days each. Common random numbers and a paired test narrow the intervals."""

import numpy as np

import fastsim as fs

SPEEDS = {"present": 1.0, "tuned": 1.02, "fast": 1.1}


def mean_wait(speed, day):
    rng = np.random.default_rng(day)  # every design meets the same customers
    work = np.cumsum(np.append(0.0, rng.exponential(1.0, 500) / speed - rng.exponential(1.25, 500)))
    return np.mean(work - np.minimum.accumulate(work))


waits = {name: [mean_wait(speed, day) for day in range(30)] for name, speed in SPEEDS.items()}

print("paired:         ", fs.compare(waits["present"], waits["fast"], method="paired").difference)
print("ignoring pairs: ", fs.compare(waits["present"], waits["fast"], method="welch").difference)
for name, result in fs.compare_with_baseline(waits, "present", method="paired", relative_margin=0.15).items():
    print(f"{name} / present: {result.ratio}, {result.verdict}")
print("contenders:", fs.compare_with_best(waits, best="lowest", method="paired").contenders)
