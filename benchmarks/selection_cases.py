"""Designs whose best is known, for `select_best`."""

import functools

# Koenig and Law's (s, S) policies, and the exact mean cost of a period under each.
INVENTORY_COSTS = {
    (20, 40): 114.1763,
    (20, 80): 112.7424,
    (40, 60): 130.5498,
    (40, 100): 130.6992,
    (60, 100): 147.3821,
}


def inventory_cost(rng, policy):
    reorder_below, full = policy
    level, cost = full, 0
    for demand in rng.poisson(25, 30).tolist():
        if level < reorder_below:
            cost, level = cost + 32 + 3 * (full - level), full
        level -= demand
        cost += level if level > 0 else -5 * level
    return cost / 30


def inventory_designs():
    return {policy: functools.partial(inventory_cost, policy=policy) for policy in INVENTORY_COSTS}


def normal_designs(means, stds):
    """Each takes another of the numbers that they share, so they are independent."""
    return {i: lambda rng, i=i: means[i] + stds[i] * rng.standard_normal(i + 1)[i] for i in range(len(means))}
