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
RULES: dict[str, tuple[Mapping[str, Any], str]] = {
    "Cut the warm-up": ({"fewest_to_cut": NEVER}, "decaying warm-up, spikes, n = 10,000"),
    "A long cut needs more evidence": ({"cut_bar_per_share": 0.0}, "trend of 2 sd"),
    "A lower bar for a transient's tail": ({"follow_bar": 3.5}, "power law 1.5, 5000"),
    "Cut a blatant offset anywhere": ({"blatant_bar": NEVER}, "a late warm-up"),
    "A transient is off from its start": ({"early_part": 1.0}, "rare 0/1 state, n = 100,000"),
    "Cut on to the crossing": ({"to_crossing": 1.0}, "fast, then slow decay, 10"),
    "A margin after a decay": ({"margin_after_decay": 1.0}, "power law 1.5, 5000"),
    "The cut allows for a cycle": ({"cut_allows_for_cycle": False}, "daily, 200 periods"),
    "Each run's own cut counts": ({"overshooting_runs": 1.0}, "4 runs from opposite starts"),
    "A tenth of the runs may overshoot": ({"overshooting_runs": 0.0}, "16 healthy queues"),
    "Warn of a visit to another state": ({"visit_height": NEVER}, "visit after 2.0%, 15 sd"),
    "Fit shapes across the cut": ({"ignored_of_shapes": NEVER}, "power law 1, 1200"),
    "A margin among those shapes": ({"shape_margin": 0.0}, "power law 0.7, 200"),
    "Look for a slower decay": ({"ignored_of_slow_decay": NEVER}, "faint decay, 15 over 20%"),
    "Even without a cut": ({"faint_decay_bar": NEVER}, "faint decay, 15 over 20%"),
    "Warn of a lasting bias": ({"lasting_bias": NEVER}, "batch means after a power law"),
    "Prior of 0.6 on a flat spectrum, not 0.8": ({"flat_prior": 0.8}, "noise + fainter slow, n = 10,000"),
    "Bumps of mixed decays": ({"bump_priors": (0.0, 0.9, 0.1)}, "AR(1) 0.9, 10 sd off, n = 1,000"),
    "Smooth bumps": ({"bump_priors": (0.6, 0.4, 0.0)}, "smooth AR(2), n = 10,000"),
    "Power laws": ({"long_memory_prior": 0.0}, "fractional noise 0.7, n = 10,000"),
    "They must predict the octaves": (
        {"octave_reward": 1.0, "octave_weight": 0.0},
        "fractional noise 0.7, n = 10,000",
    ),
    "Warn of long memory": ({"long_memory_chance": 1.1}, "p99 of fractional noise 0.8, n = 10,000"),
    "Runs may differ": ({"run_effect_prior": 0.0}, "4 runs that differ"),
    "Stay below a cycle's line": ({"line_bar": NEVER}, "daily, 6 periods, height 10"),
    "Stay below a rise": ({"rise_bar": NEVER}, "nearly conserved, 0.9, leak 0.05"),
    "And below a further one": ({"further_rise_bar": NEVER}, "daily, 20 periods, height 1"),
    "Divide out a gentle rise": ({"plain_rise": NEVER}, "MA(1) -0.8, n = 1,000"),
    "Look for faster cycles": ({"hidden_cycle_power": NEVER}, "sawtooth, 100 periods, height 10"),
    "Judge the level beneath spikes": ({"beneath_spikes": 0.0}, "AR(1) 0.99 beneath spikes"),
    "Warn if it is slow": ({"hidden_shortfall": NEVER}, "AR(1) 0.999 beneath spikes"),
    "Lean with the skew": ({"skew_gain": 0.0}, "M/M/1 0.8, n = 10,000"),
    "Widen with the skew": ({"skew_widening": 0.0}, "M/M/1 0.5, n = 10,000"),
    "40 effective observations": ({"fewest_effective": 0.0}, "AR(1) 0.9, n = 30"),
    "More of them if skewed": ({"per_squared_skew": 0.0}, "M/M/1 0.9, 113 waiting, n = 10,000"),
    "But not for single outliers": ({"most_skew": NEVER}, "p99 of 1,000 independent values"),
    "The spectrum must start flat": ({"slow_chance": 1.1}, "a faint trend"),
    "A mean needs 4 events": ({"fewest_behind_mean": 0.0}, "lognormal 3 replications, n = 100"),
    "A tail needs 10 events": ({"fewest_in_tail": 5.0}, "p99 of M/M/1 0.8"),
    "Or 5 that come singly": ({"fewest_unclustered": 10.0}, "p99 of 1,000 independent values"),
    "Warn of a shift": ({"shift_bar": NEVER}, "shift of 3 sd at 95%"),
    "Warn of a trend": ({"trend_bar": NEVER, "trend_bar_after_cut": NEVER}, "trend of 2 sd"),
    "Sooner after a long cut": ({"trend_bar_after_cut": 5.0}, "trend of 2 sd"),
    "No brief shifts amid cycles": ({"shortest_amid_cycles": 0.0}, "sawtooth, 100 periods, height 10"),
    "Warn of a wander": ({"wander_fall": 1e30}, "random walk"),
    "Heavy extremes": ({"heavy_share": NEVER}, "Cauchy"),
    "At every depth": (
        {"shape_agreement": NEVER, "deepest_shape": -NEVER},
        "decaying warm-up, spikes, n = 10,000",
    ),
    "Heavy excursions": ({"excursion_shape": NEVER}, "M/G/1 0.5, Pareto 2.5, n = 100,000"),
    "Which begin with a leap": ({"leap_weight": 0.0}, "M/G/1 0.8, Pareto 2.5, n = 100,000"),
    "Heavy replications": ({"replication_shape": NEVER}, "lognormal 3 replications, n = 100"),
    "Dominant weights": ({"enough_weights": 0.0}, "a few large weights"),
    "R-hat": ({"rhat_strict": NEVER}, "a run in another mode"),
    "A course that many runs share": ({"course_level": 1 - 1e-15}, "20 runs with a faint arch"),
    "A frozen run": ({"frozen_length": NEVER}, "frozen for 20%"),
    "A run of odd spread": ({"odd_bar": NEVER}, "2 times as wide"),
    "Correlated replications": ({"neighbour_bar": NEVER}, "a trace as replications"),
    "Copies": ({"copy_bar": NEVER}, "a run and its first half"),
    "Counts that are all multiples": ({"even_counts_chance": 0.0}, "20 whole results, 5 times, shuffled"),
    "Precision needs a cause": ({"cause_bar": 0.0}, "4 runs that were centred"),
    "400 effective to stop": ({"effective_to_stop": 0.0}, "M/M/1 0.8, to 30%"),
    "20 in the tail to stop": ({"in_tail_to_stop": 0.0}, "p99 of M/M/1 0.5, to 15%"),
}


@contextlib.contextmanager
def tuned(constants: Mapping[str, Any]) -> Iterator[None]:
    usual = dataclasses.asdict(TUNING)
    assert constants.keys() <= usual.keys()
    try:
        vars(TUNING).update(constants)
        spectral.family.cache_clear()
        yield
    finally:
        vars(TUNING).update(usual)
        spectral.family.cache_clear()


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
    parser.add_argument("--runs", type=int, default=1000)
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
