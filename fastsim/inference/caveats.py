"""The warnings of a steady-state analysis. docs/warnings.md explains each code."""

import math
from collections.abc import Iterable
from dataclasses import replace

from ..results.estimate import Caveat, run_longer, times_longer


def constant(value: float) -> Caveat:
    return Caveat(
        "constant",
        f"Constant: every value is {value:g}, so the run shows nothing of the error.",
        "If the quantity can vary, run until it does.",
    )


def too_short(ess: float, factor: float) -> Caveat:
    if ess > 400:  # enough by count; a faint slow component is what is poorly sampled
        return Caveat("too_short", "Too short for the slowest variation in the series.", run_longer(factor))
    return Caveat(
        "too_short", f"Too short: about {max(ess, 1):.0f} effective observations.", run_longer(factor)
    )


def not_stationary(finding: str) -> Caveat:
    return Caveat(
        "not_stationary",
        f"Not stationary: {finding}.",
        "Check that the system has a steady state; if it has, run much longer or give the warm-up.",
    )


def few_tail_observations(events: float, needed: float) -> Caveat:
    cause = f"Too few tail observations: about {events:.2g} independent ones."
    return Caveat("few_tail_observations", cause, run_longer(needed / max(events, 1.0)))


def heavy_tails(index: float) -> Caveat:
    return Caveat(
        "heavy_tails",
        f"Heavy tails: the tail falls like a power of about {index:.1f}, so the variance may be infinite.",
        "Report quantiles, or analyse the logarithm.",
    )


def runs_disagree(rhat: float) -> Caveat:
    return Caveat(
        "runs_disagree",
        f"The runs disagree: split R-hat is {rhat:.3g}.",
        "Run each longer, or find what differs between them.",
    )


def odd_run(finding: str) -> Caveat:
    return Caveat("runs_disagree", f"The runs disagree: {finding}.", "Find what befell that run.")


def short_runs(effective: float, needed: float) -> Caveat:
    cause = (
        f"Too short: each run has about {max(effective, 1):.0f} effective observations, and still depends "
        "on its start."
    )
    return Caveat("too_short", cause, run_longer(needed / max(effective, 1.0)))


def hidden_visit(start: float, stop: float) -> Caveat:
    return Caveat(
        "not_stationary",
        "Not stationary: the run begins at its steady level and visits another state, from observation "
        f"{start:,.0f} to {stop:,.0f}, which the cut hides.",
        "If the system can return there, run until it has done so many times. If not, give the warm-up.",
    )


def with_one_figure(warnings: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """One warning of each code. Those that ask for a longer run all ask for the most that any does."""
    listed = list(warnings)
    if len(listed) < 2:
        return tuple(listed)
    longest, by_code = run_longer(max(map(times_longer, listed))), dict[str, Caveat]()
    for warning in listed:
        by_code.setdefault(
            warning.code, replace(warning, remedy=longest) if times_longer(warning) else warning
        )
    return tuple(by_code.values())


def budget_spent(n: int, half_width: float, wanted: float) -> Caveat:
    cause = f"The budget ran out after {n:,} observations"
    if half_width <= wanted:
        return Caveat("budget_spent", f"{cause}, before the estimate was reliable.", "Raise the budget.")
    needed = n * min(half_width / wanted, 1e100) ** 2 if wanted else math.inf
    remedy = f"Raise it to about {needed:.2g}" if needed < 1e18 else "Raise it"
    cause += f", with a half-width of {half_width:.3g} in place of {wanted:.3g}."
    return Caveat("budget_spent", cause, f"{remedy}, or ask for less precision.")
