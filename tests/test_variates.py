import math

import numba
import numpy as np
import pytest
from scipy import stats

from fastsim import models
from fastsim.models.distributions import laplace_transform
from fastsim.models.streams import vectors_of
from fastsim.runtime.seeds import seed_sequence
from fastsim_kernels import logarithms, variates
from fastsim_kernels.simd import load, store

N = 2_000_000
LEVEL = 1e-4  # of each of about 100 tests


def gamma(mean, std):
    return stats.gamma((mean / std) ** 2, scale=std**2 / mean).cdf


CONTINUOUS = {
    models.Exponential(3.0): stats.expon(scale=3).cdf,
    models.Gamma(7, 2): gamma(7, 2),
    models.Gamma(2, 2): gamma(2, 2),
    models.Gamma(1, 2): gamma(1, 2),
    models.Normal(20, 2): stats.norm(20, 2).cdf,
    models.Lognormal(2, 3): stats.lognorm(math.sqrt(math.log(13 / 4)), scale=4 / math.sqrt(13)).cdf,
    models.Uniform(1, 4): stats.uniform(1, 3).cdf,
    models.Hyperexponential([1, 5, 30], [0.7, 0.2, 0.1]): lambda x: sum(
        p * stats.expon(scale=mean).cdf(x) for mean, p in ((1, 0.7), (5, 0.2), (30, 0.1))
    ),
}


def test_every_lane_is_numpys_sfc64_bit_for_bit():
    found = vectors_of(models.Streams(seed=12)).fill("a", 8000, variates.words).view(np.uint64).reshape(-1, 8)
    sequence = seed_sequence(12, (0, 0, 1), "a")
    assert found[:, 0].tolist() == np.random.SFC64(sequence).random_raw(1000).tolist()
    for lane, words in enumerate(sequence.generate_state(24, np.uint64).reshape(8, 3)):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(words, np.uint64(1))}}
        assert found[:, lane].tolist() == generator.random_raw(1012)[12:].tolist()


def test_the_vector_functions_are_accurate_over_their_whole_range(rng):
    @numba.njit
    def apply(u, v, logs, x, y):
        for i in range(0, u.size, 8):
            store(logs, i, logarithms.log(load(u, i)))
            pair = variates._normal_pair(load(logs, i), load(v, i))
            store(x, i, pair[0])
            store(y, i, pair[1])

    u = np.concatenate((2.0 ** -rng.uniform(0, 106, 8000), 1 - 2.0 ** -rng.uniform(1, 53, 8000)))
    v, (logs, x, y) = rng.random(u.size), np.empty((3, u.size))
    apply(u, v, logs, x, y)
    np.testing.assert_allclose(logs, np.log(u), rtol=1e-15)
    np.testing.assert_allclose(
        x + 1j * y, np.sqrt(-2 * np.log(u)) * np.exp(2j * np.pi * (v - 0.5)), rtol=1e-14
    )


def test_the_vector_exponential_is_as_exact_as_its_argument(rng):
    @numba.njit
    def apply(x, out):
        for i in range(0, x.size, 8):
            store(out, i, logarithms.exp(load(x, i)))

    x = np.concatenate((rng.uniform(-700, 700, 8000), rng.normal(size=8000)))
    apply(x, found := np.empty(x.size))
    assert np.all(np.abs(found / np.exp(x) - 1) <= np.spacing(np.abs(x)) + 4 * np.spacing(1.0))


@pytest.mark.parametrize("distribution", CONTINUOUS, ids=repr)
def test_the_body_both_tails_and_independence(distribution):
    x = distribution.draw(models.Streams(seed=1), "x", N)
    u = CONTINUOUS[distribution](x)
    assert stats.chisquare(np.histogram(u, 1000, (0, 1))[0]).pvalue > LEVEL
    for tail in (u[u < 1e-4], 1 - u[u > 1 - 1e-4]):
        assert stats.binomtest(len(tail), N, 1e-4).pvalue > LEVEL
        assert stats.kstest(tail * 1e4, "uniform").pvalue > LEVEL
    for lag in (1, 8, 16):  # across lanes, within a pair, and along a lane
        pairs = u[: N - N % (2 * lag)].reshape(-1, 2, lag).transpose(1, 0, 2).reshape(2, -1)
        assert stats.chisquare(np.histogram2d(*pairs, 20, [(0, 1)] * 2)[0].ravel()).pvalue > LEVEL


@pytest.mark.parametrize(
    "distribution", [*CONTINUOUS, models.Normal(1, 2), models.Empirical([4, 0, 1, 1])], ids=repr
)
def test_moments_and_prefixes(distribution):
    x = distribution.draw(models.Streams(seed=2), "x", N)
    assert x.min() >= 0
    for sample, moment in zip((x, x * x), distribution.moments(), strict=True):
        assert stats.ttest_1samp(sample, moment).pvalue > LEVEL
    if (transform := laplace_transform(distribution, 0.3)) is not None:
        assert stats.ttest_1samp(np.exp(-0.3 * x), transform).pvalue > LEVEL
    assert distribution.draw(models.Streams(seed=2), "x", 1501).tolist() == x[:1501].tolist()


def test_streams_depend_on_their_key_alone():
    unit = models.Uniform(0, 1)
    keys = [(seed, run, stretch) for seed in (0, 1) for run in (0, 1) for stretch in (0, 1, 32)]
    drawn = [unit.draw(models.Streams(*key), name, 4096) for key in keys for name in "ab"]
    drawn += [models.Streams(*key)[name].random(4096) for key in keys for name in "ab"]
    assert np.abs(np.corrcoef(drawn) - np.eye(len(drawn))).max() < 5 / 64
    busy = models.Streams(0)
    unit.draw(busy, "b", 99)
    assert unit.draw(busy, "a", 4096).tolist() == drawn[0].tolist()


def test_coin_flips_have_their_chance_and_stay_coupled():
    def flips(chance):
        source = models.Streams(1)
        words = vectors_of(source).fill(
            "coins", 2**20, variates.coin_flips, chance, vectors_of(source).lanes("ties")
        )
        return np.unpackbits(words.view(np.uint8))

    for chance in (0.0, 1e-6, 0.3, 0.5, 1 - 1e-6, 1.0):  # the rare ones are decided by the spare digits
        found = flips(chance)
        assert stats.binomtest(int(found.sum()), found.size, chance).pvalue > 1e-4
    low, high = flips(0.3), flips(0.31)
    assert not np.any(low > high)
    for lag in (1, 64, 512):
        pairs = low[: -2 * lag].reshape(-1, 2, lag)
        assert stats.binomtest(int(np.sum(pairs[:, 0] & pairs[:, 1])), pairs.size // 2, 0.09).pvalue > 1e-4
