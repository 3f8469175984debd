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

import shapes
import trials
from fastsim.inference import spectral
from fastsim.inference.tuning import TUNING
from processes import PROCESSES, UNSTEADY, Floats, ar1_values
from scoring import generators, print_table, solve_all
from trials import Trial, chains, of_process, of_runs, of_shape, waits

NEVER = 1e9
RUN, RUNS, ROWS, STOP = ("run",), ("runs",), ("replications",), ("stopping",)

# Each rule's name, the kinds of trial that it acts on, and the constants that switch it off.
RULES: dict[str, tuple[Sequence[str], Mapping[str, Any]]] = {
    "Cut the warm-up": (RUN, {"fewest_to_cut": NEVER}),
    "A long cut needs more evidence": (RUN, {"cut_bar_per_share": 0.0}),
    "A lower bar for a transient's tail": (RUN, {"follow_bar": 3.5}),
    "Cut a blatant offset anywhere": (RUN, {"blatant_bar": NEVER}),
    "A transient is off from its start": (RUN, {"early_part": 1.0}),
    "And from its very start": (RUN, {"lenience": NEVER}),
    "Cut on to the crossing": (RUN, {"to_crossing": 1.0}),
    "Margin after a step": (RUN, {"margin_after_step": 1.0}),
    "Margin after a decay": (RUN, {"margin_after_decay": 1.05}),
    "The cut allows for a cycle": (RUN, {"cut_allows_for_cycle": False}),
    "Each run's own cut counts": (RUNS, {"overshooting_runs": 1.0}),
    "A tenth of the runs may overshoot": (RUNS, {"overshooting_runs": 0.0}),
    "Warn of a visit to another state": (RUN, {"visit_height": NEVER}),
    "Allow for a fading warm-up": (RUN, {"allowance": 0.0}),
    "Fit shapes across the cut": (RUN, {"ignored_of_shapes": NEVER}),
    "Shapes may misfit": (RUN, {"misfit": 0.0}),
    "A margin among those shapes": (RUN, {"shape_margin": 0.0}),
    "Look for a slower decay": (RUN, {"ignored_of_slow_decay": NEVER}),
    "Look for a decay without a cut": (RUN, {"faint_decay_bar": NEVER}),
    "Warn of a lasting bias": (RUN, {"lasting_bias": NEVER}),
    "Prior of 0.6 on a flat spectrum, not 0.8": (RUN, {"flat_prior": 0.8}),
    "Bumps of mixed decays": (RUN, {"bump_priors": (0.0, 0.9, 0.1)}),
    "Smooth bumps": (RUN, {"bump_priors": (0.6, 0.4, 0.0)}),
    "Long memory in the family": (RUN, {"long_memory_prior": 0.0}),
    "Power laws must predict the octaves": (RUN, {"octave_reward": 1.0, "octave_weight": 0.0}),
    "Warn of long memory": (RUN, {"long_memory_chance": 1.1}),
    "Runs may differ": (RUNS, {"run_effect_prior": 0.0}),
    "Stay below a cycle's line": (RUN, {"line_bar": NEVER}),
    "Stay below a rise": (RUN, {"rise_bar": NEVER}),
    "And below a further one": (RUN, {"further_rise_bar": NEVER}),
    "Divide out a gentle rise": (RUN, {"plain_rise": NEVER}),
    "Look for faster cycles": (RUN, {"hidden_cycle_power": NEVER}),
    "Lean with the skew": (RUN, {"skew_gain": 0.0}),
    "Widen with the skew": (RUN, {"skew_widening": 0.0}),
    "40 effective observations": (RUN + RUNS, {"fewest_effective": 0.0}),
    "More of them if skewed": (RUN, {"per_squared_skew": 0.0}),
    "But not for single outliers": (RUN, {"most_skew": NEVER}),
    "The spectrum must start flat": (RUN, {"slow_chance": 1.1}),
    "A mean needs 4 events": (RUN + ROWS, {"fewest_behind_mean": 0.0}),
    "A tail needs 10 events": (RUN, {"fewest_in_tail": 5.0}),
    "Or 5 that come singly": (RUN, {"fewest_unclustered": 10.0}),
    "Warn of a shift": (RUN, {"shift_bar": NEVER}),
    "Warn of a trend": (RUN, {"trend_bar": NEVER, "trend_bar_after_cut": NEVER}),
    "Sooner after a long cut": (RUN, {"trend_bar_after_cut": 5.0}),
    "No brief shifts amid cycles": (RUN, {"shortest_amid_cycles": 0.0}),
    "Warn of a wander": (RUN, {"wander_fall": 1e30}),
    "Heavy extremes": (RUN + ROWS, {"heavy_share": NEVER}),
    "At every depth": (RUN, {"shape_agreement": NEVER, "deepest_shape": -NEVER}),
    "Heavy excursions": (RUN, {"excursion_shape": NEVER}),
    "Heavy replications": (ROWS, {"replication_shape": NEVER}),
    "R-hat": (RUNS, {"rhat_strict": NEVER}),
    "A course that many runs share": (RUNS, {"course_level": 1 - 1e-15}),
    "A frozen run": (RUNS, {"frozen_length": NEVER}),
    "A run of odd spread": (RUNS, {"odd_bar": NEVER}),
    "Correlated replications": (ROWS, {"neighbour_bar": NEVER}),
    "Copies": (RUN + RUNS + ROWS, {"copy_bar": NEVER}),
    "Counts that are all multiples": (ROWS, {"even_counts_chance": 0.0}),
    "Precision needs a cause": (RUNS, {"cause_bar": 0.0}),
    "Dominant weights": (RUN, {"enough_weights": 0.0}),
    "400 effective to stop": (STOP, {"effective_to_stop": 0.0}),
    "20 in the tail to stop": (STOP, {"in_tail_to_stop": 0.0}),
}

# Processes and their lengths. In the first group a warning is a false alarm.
EASY = {
    **dict.fromkeys(("lognormal", "Student t 3", "Bernoulli 0.05", "MA(1) -0.8", "AR(1) -0.5"), 1000),
    **dict.fromkeys(("AR(1) 0.9, 10 sd off", "step warm-up, spikes", "decaying warm-up, spikes"), 10**4),
    **dict.fromkeys(("ringing warm-up", "oscillating AR(2)", "M/M/1 0.5"), 10**4),
    **dict.fromkeys(("M/M/1 0.8, 113 waiting", "smooth AR(2)", "moving sum of 100", "rare 0/1 state"), 10**5),
}
HARD = {
    **dict.fromkeys(("AR(1) 0.9", "AR(1) 0.995", "M/M/1 LIFO 0.8", "M/M/1 0.5", "rare 0/1 state"), 1000),
    **dict.fromkeys(("decaying warm-up, spikes", "faint long step", "AR(1) 0.9, 10 sd off"), 1000),
    **dict.fromkeys(("M/M/1 0.8", "M/M/1 0.9, 113 waiting", "M/M/1 LIFO 0.8", "three time scales"), 10**4),
    **dict.fromkeys(("noise + fainter slow", "noise + faint slow", "fractional noise 0.7"), 10**4),
    **dict.fromkeys(("M/H2/1 0.8", "M/G/1 0.5, Pareto 2.5", "AR(1) 0.995 to Pareto 2.1"), 10**5),
    "fractional noise 0.6": 1000,
    "normal": 20,
    "exponential": 30,
}
SHAPES = shapes.CYCLES | shapes.FALLING
CYCLIC = ("daily, 6 periods, height 10", "daily, 20 periods, height 1", "sawtooth, 100 periods, height 10")
CYCLIC += (
    "thermostat, 100 periods, height 10",
    "nearly conserved, 0, leak 0",
    "nearly conserved, 0.9, leak 0.05",
)
DECAYS = ("faint decay, 15 over 10%", "faint decay, 35 over 20%", "fast, then slow decay, 25")
DECAYS += ("power law 1, 1200", "power law 0.7, 200", "power law 1.5, 5000")


def with_mishap(mishap: str) -> Trial:
    return of_runs(lambda rng: [*chains(rng, 3), shapes.MISHAPS[mishap](ar1_values(rng, 2000, 0.9))], None)


def unsteady(name: str) -> Trial:
    return of_shape(lambda rng, n: UNSTEADY[name](rng, n)[0], 1000, None)


def starting_at(rng: np.random.Generator, starts: Sequence[float]) -> list[Floats]:
    return [ar1_values(rng, 1000, 0.95, start) for start in starts]


TRIALS: dict[str, Trial] = {
    **{f"{name}, n = {n:,}": of_process(name, n, True) for name, n in EASY.items()},
    **{f"{name}, n = {n:,}": of_process(name, n) for name, n in HARD.items()},
    **{name: of_shape(SHAPES[name], 5000, healthy=True) for name in CYCLIC},
    **{name: of_shape(shapes.decaying(name), 5000) for name in DECAYS},
    **{name: unsteady(name) for name in UNSTEADY},
    **{name: of_shape(shapes.VISITS[name], 2000, None) for name in list(shapes.VISITS)[2:4]},
    **{name: with_mishap(name) for name in ("frozen for 20%", "2 times as wide")},
    "steady M/M/1 0.9": of_shape(lambda rng, n: PROCESSES["M/M/1 0.9"].steady(rng, n)[0], 30_000, 9.0),
    "3 rare events": of_shape(lambda rng, n: (rng.random(n) < 3 / n).astype(float), 10**4, 3e-4),
    "p99 of M/M/1 0.8": Trial(lambda rng: waits(rng, 50_000, 0.8), trials.quantile(0.99), 5 * math.log(80)),
    "importance weights": Trial(lambda rng: rng.standard_normal(2000), trials.reweighted, 0.0),
    "4 healthy runs": of_runs(chains, 0.0, True),
    "4 very short runs": of_runs(lambda rng: chains(rng, 4, 25, 0.8), 0.0),
    "16 healthy queues": of_runs(lambda rng: [waits(rng, 3000, 0.5) for _ in range(16)], 1.0, True),
    "4 runs that differ": of_runs(lambda rng: [x + rng.normal(0, 0.3) for x in chains(rng)], 0.0),
    "4 runs from opposite starts": of_runs(lambda rng: starting_at(rng, (-30, -30, 30, 30)), 0.0, True),
    "20 runs with a faint arch": of_runs(
        lambda rng: [x + 0.4 * np.sin(np.arange(200) / 30) for x in chains(rng, 20, 200, 0.5)], None
    ),
    "a trace as replications": trials.of_rows(lambda rng: ar1_values(rng, 300, 0.7), 0.0),
    "M/M/1 0.8, to 15%": trials.stopped_queue(0.8),
    "p99 of M/M/1 0.5, to 15%": trials.stopped_queue(0.5, 0.99),
    **trials.HEALTHY,
    **{name: trial for name, trial in trials.TIES.items() if "coins" not in name},
    **trials.COPIES,
    **{name: trial for name, trial in trials.HEAVY_TAILS.items() if trial.kind == "replications"},
    "p99 of fractional noise 0.8": trials.LONG_MEMORY["p99 of fractional noise 0.8, n = 10,000"],
}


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
    data = [trial.draw(rng) for rng in generators(f"ablation {name}", 0, runs)]
    for rule in (None, *(rule for rule in rules if trial.kind in RULES[rule][0])):
        with tuned({} if rule is None else RULES[rule][1]):
            estimates = list(map(trial.estimate, data))
        found[rule] = np.array(
            [
                [
                    e.reliable and (trial.truth is None or not e.low <= trial.truth <= e.high)
                    for e in estimates
                ],
                [trial.healthy and not e.reliable for e in estimates],
                [math.log(np.clip(e.half_width, 1e-9, 1e9)) if trial.healthy else 0.0 for e in estimates],
            ]
        )
    return found


def costs(rule: str, results: Mapping[str, Mapping[str | None, Floats]]) -> list[str]:
    """For each figure, the trial that is plainly worst without the rule."""
    texts = []
    for figure in range(3):
        worst, text = 0.01, ""  # under one point, or 1% of width, is not worth a rule
        for name, found in results.items():
            if rule not in found:
                continue
            before, after = found[None][figure], found[rule][figure]
            change = after - before
            if change.mean() > max(worst, 3 * change.std() / math.sqrt(len(change))):
                worst = change.mean()
                text = (
                    f"{before.mean():.0%} to {after.mean():.0%}"
                    if figure < 2
                    else f"+{math.expm1(worst):.0%}"
                )
                text += f": {name}"
        texts.append(text)
    return texts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES), metavar="RULE")
    options = parser.parse_args()
    solved = solve_all({}, ((outcomes, name, options.runs, tuple(options.rules)) for name in TRIALS))
    by_trial = {task[1]: found for task, found in solved.items()}
    rows = [[rule, *costs(rule, by_trial)] for rule in options.rules]
    print_table("Without each rule", ["Rule", "Silent misses", "False alarms", "Width"], rows)
    print("\nThese buy nothing measurable:", [rule for rule, *texts in rows if not any(texts)])
