"""False alarms and found steps of `history`, beside Otava and asv with their defaults, as Markdown."""

import argparse
import time

import numpy as np
from asv.step_detect import detect_regressions, detect_steps
from otava.analysis import compute_change_points

import fastsim as fs
from histories import NOISES, timings
from scoring import generators, print_table, solve_all

RUNS, SUITE, NEAR = 150, 20, 5


def suite_of(rows):
    return fs.history({f"b{i}": row for i, row in enumerate(rows)})


def findings(history):
    return [
        each for own in (*history.values(), *history.suites.values()) for each in (*own.changes, *own.drifts)
    ]


def by_asv(x):
    """Its steps, of which it reports those that are regressions."""
    steps = detect_steps(x.tolist())
    return [step[0] for step in steps[1:]] if detect_regressions(steps)[2] else []


TOOLS = {
    "fastsim": lambda x: [change.index for change in findings(suite_of([x]))],
    "Otava": lambda x: [point.index for point in compute_change_points(x.tolist())[0]],
    "asv": by_asv,
}


def alone(tool, noise, count):
    alarms, placed = [], []
    for rng in generators(f"history, {noise}", RUNS, count):
        x, place = NOISES[noise](rng, (1, RUNS))[0], rng.integers(30, RUNS - 30)
        alarms.append(bool(TOOLS[tool](timings(x))))
        found = TOOLS[tool](timings(x + 2 * (np.arange(RUNS) >= place)))
        placed.append(any(abs(index - place) <= NEAR for index in found))
    return np.mean(alarms), np.mean(placed)


def in_suites(noise, count):
    """False changes, false failures of a 2% gate, and steps that are placed."""
    outcomes = []
    for rng in generators(f"suites, {noise}", RUNS, count):
        rows, place = NOISES[noise](rng, (SUITE, RUNS)), rng.integers(30, RUNS - 30)
        quiet = fs.history({f"b{i}": row for i, row in enumerate(timings(rows))}, relative_margin=0.02)
        rows[0, place:] += 2
        placed = any(abs(each.index - place) <= NEAR for each in suite_of(timings(rows))["b0"].changes)
        outcomes.append((bool(findings(quiet)), bool(quiet.to_dict()["regressions"]), placed))
    return np.mean(outcomes, axis=0)


def under_shared_noise(stepping, size, count):
    """Whether the steps of so many benchmarks are found, and whether anything else is."""
    outcomes = []
    for rng in generators(f"shared noise, {stepping}", RUNS, count):
        rows, place = rng.normal(size=(SUITE, RUNS)) + 6 * rng.normal(size=RUNS), rng.integers(30, RUNS - 30)
        rows[:stepping, place:] += size
        history = suite_of(timings(rows))
        owners = [*history.suites.values()] if stepping == SUITE else [*history.values()][:stepping]
        found = [any(abs(each.index - place) <= NEAR for each in own.changes) for own in owners]
        outcomes.append((np.mean(found or 1), len(findings(history)) > len(owners)))
    return np.mean(outcomes, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=400)
    count = parser.parse_args().histories
    counts = {tool: count if tool == "fastsim" else count // 4 for tool in TOOLS}
    shared = {"None": (0, 0), "One by 3%": (1, 3), "Six by 10%": (6, 10), "All by 15%": (SUITE, 15)}
    tasks = [(alone, tool, noise, counts[tool]) for tool in TOOLS for noise in NOISES]
    tasks += [(in_suites, noise, count) for noise in NOISES]
    solved = solve_all({}, [*tasks, *((under_shared_noise, *each, count) for each in shared.values())])

    def cells(shares):
        return [f"{100 * share:.0f}" if share > 0.1 else f"{100 * share:.1f}" for share in shares]

    rows = []
    for noise in NOISES:
        of_tools = np.array([solved[alone, tool, noise, counts[tool]] for tool in TOOLS])
        rows.append(
            [noise, *(" / ".join(cells(own)) for own in of_tools.T), *cells(solved[in_suites, noise, count])]
        )
    heads = [
        "Noise",
        "False change: fastsim / Otava / asv",
        "Step placed",
        "In a suite: false change",
        "False gate",
    ]
    print_table("Histories, in %", [*heads, "Step placed"], rows)
    rows = [[name, *cells(solved[under_shared_noise, *each, count])] for name, each in shared.items()]
    print_table("Under 6% of shared noise, in %", ["Benchmarks that step", "Found", "Anything else"], rows)
    rng = np.random.default_rng(1)
    large = rng.normal(size=(1000, 1000)) + 3 * rng.normal(size=1000)
    large += 5 * (np.arange(1000) > rng.integers(0, 2000, (1000, 1)))
    suite_of(timings(large[:6]))
    start = time.perf_counter()
    suite_of(timings(large))
    print(f"\n1,000 benchmarks of 1,000 runs, half with a step: {time.perf_counter() - start:.1f} s")
