"""The product against the plain reference."""

import numpy as np
import pytest

import fastsim as fs
import plain_method
import shapes
from processes import PROCESSES


def process(name):
    return lambda rng, n: PROCESSES[name].draw(rng, n)[0]


KINDS = {
    **{name: process(name) for name in ("normal", "lognormal", "AR(1) 0.9", "AR(1) 0.995", "MA(1) -0.8")},
    **{name: process(name) for name in ("M/M/1 0.8", "M/M/1 0.9, 113 waiting", "fractional noise 0.8")},
    **{name: process(name) for name in ("AR(1) 0.9, 10 sd off", "step warm-up, spikes", "ringing warm-up")},
    **{name: shapes.decaying(name) for name in ("faint decay, 15 over 10%", "power law 0.7, 200")},
    "a daily cycle": shapes.CYCLES["daily, 6 periods, height 10"],
    "a wander beneath spikes": shapes.beneath_spikes(0.99),
    "a fast cycle": shapes.daily(150, 10),
    "a gentle rise": lambda rng, n: np.convolve(rng.normal(size=n + 1), [1, -0.4], "valid"),
}


@pytest.mark.parametrize("n", [60, 1500, 9001])
@pytest.mark.parametrize("kind", KINDS)
def test_the_cut_and_the_interval_follow_the_formulas(rng, kind, n):
    for confidence in (0.95, 0.8):
        x = np.asarray(KINDS[kind](rng, n), float)
        found, cut = fs.analyze(x, confidence=confidence), plain_method.warmup(x)
        assert found.warmup == cut
        low, high = plain_method.interval(x, cut, confidence)
        assert (found.mean.low, found.mean.high) == pytest.approx((low, high), abs=1e-6 * (high - low))
