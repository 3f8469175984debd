"""Switch off each rule of the default method, or move its constant, and print what that costs as Markdown.

Every variant sees the same fresh data, so the differences are paired. A rule earns its place if, without it,
some trial is worse by over three standard errors: in its silent misses, its false alarms or its width.
"""

import argparse
import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ablation_trials import TRIALS
from fastsim.inference import spectral
from fastsim.inference.tuning import TUNING
from processes import Floats
from scoring import generators, print_table, solve_all

NEVER = 1e9
FIGURES = ("silent misses", "false alarms", "width")
LEAST_GAIN = 0.005  # half a point, or half a percent of width

# Each rule, the constants that switch it off, and the trial that it is for.
RULES: dict[str, tuple[Mapping[str, Any], str]] = {}


@contextlib.contextmanager
def tuned(constants: Mapping[str, Any]) -> Iterator[None]:
    usual = dataclasses.asdict(TUNING)
    assert constants.keys() <= usual.keys()
    try:
        vars(TUNING).update(constants)
        spectral._family.cache_clear()
        yield
    finally:
        vars(TUNING).update(usual)
        spectral._family.cache_clear()


def outcomes(name: str, runs: int, rules: Sequence[str]) -> dict[str | None, Floats]:
    """By the rule that is off, if any: each run's silent miss, false alarm and logarithm of the width."""
    trial, found = TRIALS[name], {}
    data = [trial.draw(rng) for rng in generators(f"ablation of rules, {name}", 0, runs)]
    for rule in (None, *rules):
        with tuned({} if rule is None else RULES[rule][0]):
            estimates = list(map(trial.estimate, data))
        half_widths = [1.0 if trial.truth is None else e.half_width for e in estimates]
        found[rule] = np.array(
            [
                list(map(trial.is_silent_miss, estimates)),
                [trial.healthy and not e.reliable for e in estimates],
                np.log(np.clip(half_widths, 1e-9, 1e9)),
            ]
        )
    return found


def cost(before: Floats, after: Floats) -> str:
    """The figures that are plainly worse without a rule."""
    texts = []
    for figure, old, new in zip(FIGURES, before, after, strict=True):
        change = new - old
        if change.mean() > max(LEAST_GAIN, 3 * change.std() / math.sqrt(len(change))):
            if figure == "width":
                texts.append(f"width +{math.expm1(change.mean()):.0%}")
            else:
                texts.append(f"{figure} {100 * old.mean():.1f} to {100 * new.mean():.1f}")
    return "; ".join(texts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES), metavar="RULE")
    parser.add_argument("--everywhere", action="store_true", help="try each rule on every trial")
    options = parser.parse_args()
    rules_of = {
        name: tuple(rule for rule in options.rules if options.everywhere or RULES[rule][1] == name)
        for name in TRIALS
    }
    solved = solve_all(
        {}, ((outcomes, name, options.runs, rules) for name, rules in rules_of.items() if rules)
    )
    rows = [
        (rule, task[1], text)
        for rule in options.rules
        for task, found in solved.items()
        if rule in found and (text := cost(found[None], found[rule]))
    ]
    print_table("Without each rule", ["Rule", "Trial", "Without it"], rows)
    earned = {row[0] for row in rows}
    print("\nThese buy nothing measurable:", [rule for rule in options.rules if rule not in earned])
