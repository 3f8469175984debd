import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastsim as fs
from fastsim.inference import probes, selection
from fastsim.inputs.chunks import Chunk
from fastsim.passes import sorting
from fastsim.summaries import profile
from fastsim.summaries.grid import Grid
from fastsim.summaries.histogram import Histogram, fine_and_coarse

PS = (0.001, 0.07, 0.5, 0.9, 0.9999)
SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "float32": lambda rng, n: rng.standard_normal(n, np.float32),
    "huge mean": lambda rng, n: 1e12 + rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "wide lognormal": lambda rng, n: rng.lognormal(0, 20, n),
    "integers": lambda rng, n: rng.poisson(3, n),
    "tenths": lambda rng, n: rng.normal(size=n).round(1),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.3),
    "beside a whole number": lambda rng, n: np.where(rng.random(n) < 0.5, 2 + 1e-9, rng.uniform(0, 5, n)),
    "outlier below": lambda rng, n: np.append(rng.normal(size=n - 1), -1e100),
    "signed zeros": lambda rng, n: rng.choice([-0.0, 0.0, 1.0, -1.0], n),
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)),
}
every_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def order_statistics(x, weights=None):
    return np.quantile(np.asarray(x, float), PS, method="inverted_cdf", weights=weights).tolist()


@pytest.fixture(params=["sorted", "usual", "little room", "useless sample"])
def strained(request, small_chunks, monkeypatch):
    """Takes a short trace down the paths that only a huge or an unlucky one would take."""
    if request.param != "sorted":
        monkeypatch.setattr(sorting, "MOST_SORTED", 0)
        monkeypatch.setattr(selection, "FEWEST_BLURRED", 0)
    if request.param == "little room":
        monkeypatch.setattr(probes, "MOST_NEAR_PIVOTS", 160)
        monkeypatch.setattr(probes, "NARROWING_BINS", 8)
    if request.param == "useless sample":
        monkeypatch.setattr(selection, "MOST_SAMPLED", 20)
        monkeypatch.setattr(selection, "SAMPLE_MARGIN", 0.1)


@pytest.fixture
def sketched_at_once(monkeypatch):
    monkeypatch.setattr(profile, "MOST_UNSKETCHED", 0)
    monkeypatch.setattr(profile, "FEWEST_SKETCHED", 1)


@every_shape
@pytest.mark.parametrize("n", [100, 3001, 30_001])
def test_values_and_interval_ends_are_exact_order_statistics(strained, rng, shape, n):
    x = shape(rng, n)
    result = fs.analyze(x, quantiles=PS)
    assert [e.value for e in result.quantiles.values()] == order_statistics(x[result.warmup :])
    for e in result.quantiles.values():
        assert e.low <= e.value <= e.high
        assert all(np.isinf(end) or end in x or end == 0 <= x.min() for end in (e.low, e.high))


@every_shape
def test_time_weighted_quantiles(strained, rng, shape):
    x, times = shape(rng, 9000), np.cumsum(rng.exponential(size=9000) * (rng.random(9000) > 0.2))
    expected = order_statistics(x[100:], np.diff(times[100:], append=times[-1] + 3))
    for data in (x, iter([x])):  # a sketch this small is exact too
        result = fs.analyze(data, times, quantiles=PS, warmup=100, end_time=times[-1] + 3)
        assert [e.value for e in result.quantiles.values()] == expected


@given(st.lists(st.floats(-1e100, 1e100).map(lambda v: v * (abs(v) > 1e-100)), min_size=2, max_size=60))
def test_any_small_sample(values):
    result = fs.analyze(values, quantiles=PS, warmup=0)
    assert [e.value for e in result.quantiles.values()] == order_statistics(values)


@every_shape
def test_the_sketch_keeps_its_bound_and_the_interval_includes_it(sketched_at_once, rng, shape):
    x = shape(rng, 300_000)
    sketch = fs.Quantiles().update(x[:100_000]).merge(fs.Quantiles().update(x[100_000:]))
    whole = fs.Quantiles().update(x)
    for p, exact in zip(PS, order_statistics(x), strict=True):
        estimate = sketch.quantile(p)
        assert abs(estimate.value - exact) <= sketch.error_bound(p)
        assert estimate.low <= exact <= estimate.high
        assert estimate.value == whole.quantile(p).value


def test_the_stated_relative_error(sketched_at_once, rng):
    x = 2.0 ** rng.uniform(-10, 10, 500_000)  # 20 octaves
    sketch = fs.Quantiles().update(x)
    assert all(0 < sketch.error_bound(p) <= 2 * 21 / 16_384 * sketch.quantile(p).value for p in PS)


@every_shape
def test_values_that_are_still_held_give_exact_order_statistics(strained, rng, shape):
    x, monitor = shape(rng, 70_001), fs.Monitor(quantiles=PS)
    for piece in np.split(x, [5, 4096, 4097, 50_000]):
        monitor.update(piece)
    result = monitor.analysis()
    assert [e.value for e in result.quantiles.values()] == order_statistics(x[result.warmup :])
    for e in result.quantiles.values():
        assert all(np.isinf(end) or end in x or end == 0 <= x.min() for end in (e.low, e.high))
    assert fs.Quantiles().update(x).error_bound(0.5) == 0


@pytest.mark.parametrize(
    "model", [fs.models.MM1(0.5, 1.0), lambda rng: rng.normal()], ids=["steps", "replications"]
)
def test_many_quantiles_of_held_values_are_those_of_each_alone(model):
    ps = np.linspace(0.04, 0.96, 24).tolist()

    def analysis(quantiles):
        metrics = None if callable(model) else "wait"
        return next(iter(fs.simulate(model, 20_000, seed=1, metrics=metrics, quantiles=quantiles).values()))

    together = analysis(ps).quantiles
    assert together == analysis(ps[:12]).quantiles | analysis(ps[12:]).quantiles


def test_held_values_in_step_with_their_sample(rng):
    x = np.arange(400_000) % 37 + rng.random(400_000)  # every 37th is sampled
    held = fs.Quantiles().update(x)
    assert [held.quantile(p).value for p in PS] == order_statistics(x)


def test_held_values_and_a_sketch_that_is_exact_give_one_interval(request, rng):
    """The coarse histograms are exact too, as none has more than 1,024 values."""
    x = np.convolve(rng.exponential(size=12_000), np.ones(5))
    held = fs.analyze(iter([x]), quantiles=PS, shortfalls=0.9).estimates()
    request.getfixturevalue("sketched_at_once")
    sketched = fs.analyze(iter([x]), quantiles=PS, shortfalls=0.9).estimates()
    for name, own in held.items():
        assert (own.low, own.value, own.high) == pytest.approx(
            (sketched[name].low, sketched[name].value, sketched[name].high)
        )


def test_a_stream_cuts_its_warmup_from_the_quantiles_too(rng):
    x = rng.normal(size=15_000)
    x[:700] += 50
    result = fs.analyze(iter([x]), quantiles=PS)
    assert result.warmup >= 700
    assert [e.value for e in result.quantiles.values()] == order_statistics(x[result.warmup :])


def test_a_quantile_beyond_the_sample_is_flagged_and_unbounded(rng):
    high, low = fs.analyze(rng.normal(size=500), quantiles=[0.999, 0.001]).quantiles.values()
    assert (high.high, low.low) == (np.inf, -np.inf)
    assert {w.code for w in high.warnings + low.warnings} == {"few_tail_observations"}


def test_a_quantile_well_inside_a_tie_is_certain(rng):
    for estimate in fs.analyze(rng.random(20_000) < 0.5, quantiles=[0.2, 0.9]).quantiles.values():
        assert estimate.low == estimate.value == estimate.high
        assert estimate.reliable


def test_a_threshold_never_crossed_gets_the_rule_of_three(rng):
    result = fs.analyze(rng.normal(size=10_000), thresholds=50, confidence=0.9)
    never = result.exceedances[50]
    assert (never.value, never.low, never.reliable) == (0, 0, False)
    assert never.high == pytest.approx(3 / min(result.ess, 10_000), rel=0.01)


class Unrepeatable:
    """Other values at each reading."""

    def __init__(self, rng, n):
        self.rng, self.n, self.readings = rng, n, []

    def __len__(self):
        return self.n

    def __array__(self):
        raise NotImplementedError

    def __getitem__(self, _):
        self.readings.append(self.rng.normal(100 * len(self.readings), size=self.n))
        return self.readings[-1]


def test_data_that_change_between_passes_are_an_error(rng):
    with pytest.raises(ValueError, match="changed between two passes"):
        fs.analyze(Unrepeatable(rng, 10_000), quantiles=0.5)


@pytest.mark.parametrize("warmup", [0, 100])
def test_quantiles_of_a_short_run_take_one_pass(rng, warmup):
    source = Unrepeatable(rng, 1000)
    result = fs.analyze(source, quantiles=PS, warmup=warmup)
    (only,) = source.readings
    assert [e.value for e in result.quantiles.values()] == order_statistics(only[warmup:])


SKETCHED = {
    "waits": lambda rng, n: rng.exponential(size=n) * (rng.random(n) > 0.1),
    "both signs": lambda rng, n: np.append(rng.normal(size=n - 2), [-0.0, 0.0]),
    "negative": lambda rng, n: -rng.lognormal(0, 3, n),
    "whole": lambda rng, n: rng.integers(0, 3000, n).astype(float),
    "two narrow clusters": lambda rng, n: rng.choice([1.0, 1e6], n) + rng.random(n) * 1e-6,
    "outliers": lambda rng, n: 1000 + rng.standard_cauchy(n),
    "tiny": lambda rng, n: rng.random(n) * 1e-310,
    "rising": lambda rng, n: np.arange(n) ** 2.0,
}


@pytest.mark.parametrize("kind", SKETCHED)
def test_every_way_to_the_sketch_gives_the_bins_of_their_definition(rng, kind):
    x, grids = SKETCHED[kind](rng, 2**18), (Grid(2.0**20), Grid(2.0**16))
    fine, coarse = fine_and_coarse([Chunk(x, None, None, 0)], grids, (2**14, 2**10))
    cases = [(fine.cells[0], x, 2**14), (coarse.cells[1], x[2**16 : 2**17], 2**10)]
    cases += [(Histogram.of(x[:n], None, 2**10), x[:n], 2**10) for n in (1500, 30_000)]
    for found, values, capacity in cases:
        ordered = np.sort(values + 0.0)
        keys = ordered.view(np.uint64)
        apart = keys[1:] ^ keys[:-1]
        shift = next(s for s in range(64) if np.count_nonzero(apart >> np.uint64(s)) < capacity)
        edges = np.concatenate(([0], np.flatnonzero(apart >> np.uint64(shift)) + 1, [len(keys)]))
        order = np.argsort(found.lows)
        assert found.shift == shift
        assert np.array_equal(found.lows[order], ordered[edges[:-1]])
        assert np.array_equal(found.highs[order], ordered[edges[1:] - 1])
        assert np.array_equal(found.weights[order], np.diff(edges))


@pytest.mark.parametrize("kind", ["waits", "both signs", "whole", "rising", "in step with the sample"])
def test_quantiles_of_runs_that_are_sorted_only_in_part(rng, kind):
    x = SKETCHED[kind](rng, 40_000) if kind in SKETCHED else np.arange(40_000) % 61 + rng.random(40_000)
    ps = (0.00001, 0.01, 0.5, 0.99, 0.99999)
    found = fs.analyze(x, quantiles=ps, warmup=0).quantiles
    assert [found[p].value for p in ps] == list(np.quantile(x, ps, method="inverted_cdf"))


@pytest.mark.parametrize("limit", [0, 30_000, 10**6])
@pytest.mark.parametrize("step", [700, 9000, 100_000])
def test_values_that_wait_for_the_sketch_all_count(monkeypatch, tmp_path, rng, limit, step):
    monkeypatch.setattr(profile, "MOST_UNSKETCHED", limit)
    monkeypatch.setattr(profile, "FEWEST_SKETCHED", 8000)
    x, monitor = rng.integers(-3000, 9000, 100_000).astype(float), fs.Monitor(quantiles=PS, warmup=1234)
    buffer = np.empty(step)  # as a model may use one again
    for piece in np.split(x, range(step, len(x), step)):
        buffer[: len(piece)] = piece
        monitor.update(buffer[: len(piece)])
    monitor.save(tmp_path / "saved")
    monitor = fs.load(tmp_path / "saved")
    assert [e.value for e in monitor.analysis().quantiles.values()] == order_statistics(x[1234:])


class Fades:
    """Standard normal values, one for each of the first `last` steps."""

    def __init__(self, last):
        self.last = last

    def start(self):
        return 0

    def advance(self, done, streams, n):
        return done + n, {"x": streams["x"].normal(size=n)[: max(self.last - done, 0)]}


def test_a_sketch_that_begins_early_gives_the_result_of_one_that_waited():
    options = {"seed": 1, "quantiles": (0.5, 0.99)}
    waited = fs.simulate(Fades(10**9), 4_000_000, **options).extend(4_500_000)
    assert dict(fs.simulate(Fades(10**9), 4_500_000, **options)) == dict(waited)


def test_a_metric_that_ends_before_its_run_keeps_a_usable_sketch():
    found = fs.simulate(Fades(2_000_000), 20_000_000, seed=1, quantiles=0.9)["x"].quantiles[0.9]
    stderr = (0.9 * 0.1 / 2e6) ** 0.5 / stats.norm.pdf(stats.norm.ppf(0.9))
    assert abs(found.value - stats.norm.ppf(0.9)) < 4 * stderr
    assert stderr / 2 < found.stderr < 3 * stderr


@pytest.mark.parametrize("kind", SKETCHED)
def test_pieces_give_the_sketch_of_their_whole(rng, kind):
    """Cells of 2^18 values have a table to themselves, and shorter ones are counted twice."""
    x, starts = SKETCHED[kind](rng, 2**19), [0, 5, 4096, 70_000, 2**18 + 1, 2**19]
    pieces = [Chunk(x[start:stop], None, None, start) for start, stop in itertools.pairwise(starts)]
    for size in (2**13, 2**18):
        fine, coarse = fine_and_coarse(pieces, (Grid(2.0**20), Grid(float(size))), (2**14, 2**10))
        for found, values, capacity in (
            (fine.cells[0], x, 2**14),
            (coarse.cells[1], x[size : 2 * size], 2**10),
        ):
            hashed = Histogram.unbinned(values).reduced(capacity)
            assert found.shift == hashed.shift
            assert sorted(zip(found.lows, found.highs, found.weights, strict=True)) == sorted(
                zip(hashed.lows, hashed.highs, hashed.weights, strict=True)
            )


@pytest.mark.parametrize("distinct", [3, 900, 5000, 40_000])
def test_a_time_weighted_sketch_has_the_bins_of_its_definition(rng, distinct):
    """Coarse cells that each have every value make up the fine one."""
    x, times = (
        np.sort(rng.integers(0, distinct, 2**16)) * 0.37,
        np.cumsum(rng.integers(0, 4, 2**16 + 1)) * 1.0,
    )
    fine, _ = fine_and_coarse([Chunk(x, times, None, 0)], (Grid(2.0**20), Grid(2.0**10)), (2**12, 2**10))
    values, weights = x[np.diff(times) > 0], np.diff(times)[np.diff(times) > 0]
    words, found = values.view(np.uint64), fine.cells[0]
    shift = next(s for s in range(64) if len(np.unique(words >> np.uint64(s))) <= 2**12)
    firsts, order = np.unique(words >> np.uint64(shift), return_index=True)[1], np.argsort(found.lows)
    assert found.shift == shift
    assert np.array_equal(found.lows[order], values[firsts])
    assert np.array_equal(found.weights[order], np.add.reduceat(weights, firsts))
