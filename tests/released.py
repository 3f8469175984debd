"""One of each object that a user can pickle.

The files in saved/pickles-1 were written by running this script with commit ab0676a installed.
"""

import pickle
from pathlib import Path

import numpy as np

import fastsim as fs
from fastsim import models
from test_protocol import KINDS
from test_simulate import Walk, dice

SAVED = Path(__file__).parent / "saved"
X, TIMES, Y = np.load(SAVED / "format-1" / "rows.npy")
PICKLED_ROWS = 40


def columns_of(kind):
    second = {"times": [TIMES], "y": [Y], None: []}[kind.second]
    return np.array([X, *second])


def accumulator(name):
    return KINDS[name].make().update(*columns_of(KINDS[name])[:, :PICKLED_ROWS])


ANALYSES = {
    "analysis": lambda: fs.analyze(X + 30 * (np.arange(len(X)) < 5), thresholds=1),
    "timed-analysis": lambda: fs.analyze(X, TIMES),
    "analysis-of-runs": lambda: fs.analyze_runs([X, Y]),
    "sketched-analysis": lambda: fs.Monitor(quantiles=0.5).update(X[:60]).analysis(),
}
SIMULATIONS = {
    "simulation": (models.MG1(0.5, models.Gamma(1, 1)), {"metrics": "wait", "method": "regenerative"}),
    "simulation-of-runs": (models.AR1(), {"replications": 2}),
    "simulation-of-own-model": (Walk(), {}),
    "simulation-of-function": (dice, {}),
}
PICKLED_STEPS = 150
SMALL_RESULTS = {
    "estimate": lambda: fs.mean_interval([1, 1, 1]),
    "comparison": lambda: fs.compare(X, Y, method="paired"),
    "ranking": lambda: fs.compare_with_best({"x": X, "y": Y}, best="lowest", method="welch"),
    "variance-test": lambda: fs.equal_variances([X, Y]),
    "inflation": lambda: fs.variance_inflation([1, 0.5], 10),
    "plan": lambda: fs.extension_plan(fs.analyze_runs([X, Y]), half_width=0.1),
    "running": lambda: fs.running_moments(X[:5]),
    "counts": lambda: fs.warmup.counts_about_mean(X[:5]),
    "series": lambda: models.Series(X[:2], TIMES[:3]),
}


def simulation(name, steps=PICKLED_STEPS):
    model, options = SIMULATIONS[name]
    return fs.simulate(model, steps, seed=1, **options)


if __name__ == "__main__":
    made = {name: accumulator(name) for name in KINDS} | {name: simulation(name) for name in SIMULATIONS}
    made |= {name: make() for name, make in (ANALYSES | SMALL_RESULTS).items()}
    for name, value in made.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(value))
