"""Score the word "reliable" on copies, long memory, heavy tails and stopping, and on healthy data."""

import argparse
from collections import Counter
from collections.abc import Iterator

import trials
from scoring import Row, Score, Solve, Suite, generators, main, other, percent

GROUPS = {
    "copies": trials.COPIES,
    "ties": trials.TIES,
    "healthy": trials.HEALTHY,
    "long memory": trials.LONG_MEMORY,
    "heavy tails": trials.HEAVY_TAILS,
    "fading tails": trials.FADING_TAILS,
    "stopping early": trials.STOPPING,
}


def score_trial(group: str, name: str, runs: int) -> Row:
    trial = GROUPS[group][name]
    estimates = [trial.estimate(trial.draw(rng)) for rng in generators(name, 0, runs)]
    codes = Counter(estimate.warnings[0].code for estimate in estimates if estimate.warnings)
    commonest = [other(code, percent(count / runs)) for code, count in codes.most_common(1)]
    row = {"warned": percent(codes.total() / runs)} | (commonest[0] if commonest else {})
    return row if trial.truth is None else row | Score.of_estimates(estimates, trial.truth).figures()


def suite_of(group: str) -> Suite:
    def suite(options: argparse.Namespace, solve: Solve) -> Iterator[Row]:
        solved = solve((score_trial, group, name, options.runs) for name in GROUPS[group])
        return ({"case": name} | row for (_, _, name, _), row in solved.items())

    return suite


if __name__ == "__main__":
    main({group: suite_of(group) for group in GROUPS})
