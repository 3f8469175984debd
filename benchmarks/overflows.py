"""Overflows of two queues in tandem, with arrivals at rate 1, before the system empties."""

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

CASES = ((4.0, 2.0, 35), (2.0, 4.0, 35), (4.5, 4.5, 25))  # the two service rates, and the level


def tandem(first, second, score=lambda a, b: a + b):
    score = numba.njit(score)

    @numba.njit
    def step(state, rng):
        rates = 1.0, first * (state[0] > 0), second * (state[1] > 0)
        which = rng.random() * (rates[0] + rates[1] + rates[2])
        if which < rates[0]:
            state[0] += 1
        elif which < rates[0] + rates[1]:
            state[0] -= 1
            state[1] += 1
        else:
            state[1] -= 1
        return score(state[0], state[1]) if state[0] + state[1] else -np.inf

    return step


def exact(first, second, level):
    """From one customer at the first queue, by the linear equations of the chain."""
    states = {(a, b): None for a in range(level) for b in range(level - a) if a + b}
    index, matrix, ends = (
        {s: i for i, s in enumerate(states)},
        sparse.eye(len(states)).tolil(),
        np.zeros(len(states)),
    )
    for (a, b), row in index.items():
        moves = {(a + 1, b): 1.0, (a - 1, b + 1): first * (a > 0), (a, b - 1): second * (b > 0)}
        for state, rate in moves.items():
            if state in index:
                matrix[row, index[state]] -= rate / sum(moves.values())
            elif sum(state) == level:
                ends[row] += rate / sum(moves.values())
    return spsolve(matrix.tocsc(), ends)[index[1, 0]]
