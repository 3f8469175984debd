"""The whole analysis of one run, beside other tools as the coverage benchmark calls them."""

import functools

import pytest

import fastsim as fs
from methods import METHODS

TABLE = "The whole analysis", "value"
MOST = {"ArviZ": 10**7, "emcee": 10**7, "pymbar": 10**5, "pyblock": 10**7}  # pymbar would take hours


@pytest.mark.parametrize("n", [10**3, 10**4, 10**5, 10**7])
def test_analysis(measure, waits, n):
    x = waits[:n]
    peers = {name: functools.partial(METHODS[name][0], (x, None), 0.95) for name in MOST if n <= MOST[name]}
    result = measure(f"{n:,} values", n, lambda: fs.analyze(x), 15 if n < 10**5 else 3, peers=peers)
    assert result.mean.value == pytest.approx(x[result.warmup :].mean())
