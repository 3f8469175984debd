import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
from fastsim.accumulators import batch_means


def means_of(x, size, count=None):
    count = count or len(x) // size
    return x[: count * size].reshape(count, size).mean(axis=1)


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize("size", [1, 7, 100, 2500])
def test_a_given_size(small_chunks, rng, size):
    x = rng.normal(size=10_000)
    batches, means = fs.BatchMeans(batch_size=size).update(x), means_of(x, size)
    assert batches.means == pytest.approx(means, abs=1e-14)
    estimate = batches.estimate(confidence=0.9)
    assert estimate.value == pytest.approx(x.mean(), abs=1e-15)
    assert estimate.stderr == pytest.approx(means.std(ddof=1) * np.sqrt(size / x.size))
    assert estimate.half_width == pytest.approx(stats.t.ppf(0.95, len(means) - 1) * estimate.stderr)


@pytest.mark.parametrize("n", [30, 59, 1000, 60_001])
def test_a_given_number(rng, n):
    x = rng.normal(size=n)
    batches = fs.BatchMeans(batches=30).update(x)
    assert (batches.batches, batches.batch_size) == (30, n // 30)
    assert batches.means == pytest.approx(means_of(x, n // 30, 30), abs=1e-14)
    assert batches.mean == pytest.approx(x.mean(), abs=1e-15)


@pytest.mark.parametrize("n", [999_990, 1_000_003, 30 * 2**15])
def test_a_given_number_on_a_long_trace_has_edges_within_a_cell(n):
    batches = fs.BatchMeans(batches=30).update(np.arange(n))
    assert batches.means == pytest.approx(means_of(np.arange(n), n // 30, 30), abs=n / 30 / 64)


@pytest.mark.parametrize(("n", "size"), [(10, 1), (64, 1), (65, 2), (5000, 128), (300_000, 8192)])
def test_self_doubling(rng, n, size):
    x = rng.normal(size=n)
    batches = fs.BatchMeans()
    for piece in np.array_split(x, 9):
        batches.update(piece)
    assert batches.batch_size == size
    assert batches.means == pytest.approx(means_of(x, size), abs=1e-14)


@pytest.mark.parametrize("replay", [True, False])
@pytest.mark.parametrize("options", [{"batch_size": 0.7}, {"batch_size": 333.3}, {}])
def test_batches_by_time_share_out_the_steps(request, rng, options, replay):
    if not replay:
        request.getfixturevalue("small_chunks")
    values, times = (
        rng.normal(size=3000),
        50 + np.cumsum(rng.exponential(size=3000) * (rng.random(3000) > 0.1)),
    )
    batches = fs.BatchMeans(**options).update(values, times)
    size = batches.batch_size
    starts = times[0] + size * np.arange((times[-1] - times[0]) // size)
    expected = [reference.average_between(values[:-1], times, start, start + size) for start in starts]
    assert batches.means == pytest.approx(expected, abs=1e-10)
    assert batches.mean == pytest.approx(reference.time_weighted(values[:-1], times)[0])


def test_a_given_number_by_time():
    assert fs.BatchMeans(batches=3).update([2, 8, 5, 0], [0, 0.15, 0.2, 0.3]).means == pytest.approx(
        [2, 5, 5]
    )


def test_pieces_with_offsets_merge_into_the_same_batches(small_chunks, rng):
    x = rng.normal(size=5000)
    later = fs.BatchMeans(batch_size=100, offset=1234).update(x[1234:])
    assert later.means == pytest.approx(means_of(x[1300:], 100))
    assert fs.BatchMeans(batch_size=100).update(x[:1234]).merge(later).means == pytest.approx(
        means_of(x, 100)
    )


def test_a_long_piece_without_offset_keeps_its_own_batches(small_chunks, rng):
    x = rng.normal(size=5030)
    merged = (
        fs.BatchMeans(batch_size=100).update(x[:1230]).merge(fs.BatchMeans(batch_size=100).update(x[1230:]))
    )
    expected = [*means_of(x[:1200], 100), x[1200:1330].mean(), *means_of(x[1330:], 100)]
    assert merged.means == pytest.approx(expected)
    assert merged.mean == pytest.approx(x.mean())


def test_very_many_batches_keep_their_spread_in_bounded_memory(monkeypatch, rng):
    monkeypatch.setattr(batch_means, "MOST_BATCH_ROWS", 50)
    x = rng.normal(size=20_003)
    batches = fs.BatchMeans(batch_size=4).update(x)
    assert batches.batches == 5000
    assert batches.estimate().stderr == pytest.approx(means_of(x, 4).std(ddof=1) * np.sqrt(4 / x.size))
    with pytest.raises(ValueError, match="are not kept"):
        _ = batches.means


def test_warnings(rng):
    assert codes(fs.BatchMeans(batches=5).update(rng.normal(size=100)).estimate()) == ["few_batches"]
    assert codes(fs.BatchMeans(batch_size=10).update(reference.ar1(2000, 0.99)).estimate()) == [
        "correlated_batches"
    ]
    assert codes(fs.BatchMeans().update(np.full(500, 0.1)).estimate()) == ["constant"]
    false = sum(not fs.BatchMeans().update(rng.normal(size=640)).estimate().reliable for _ in range(500))
    assert reference.at_most(false, 500, 0.01)


def test_bad_arguments():
    with pytest.raises(ValueError, match="not both"):
        fs.BatchMeans(batch_size=5, batches=5)
    with pytest.raises(ValueError, match="must be whole"):
        fs.BatchMeans(batch_size=2.5).update([1, 2, 3])
    with pytest.raises(ValueError, match="two full batches, not 1"):
        fs.BatchMeans(batch_size=2).update([1, 2, 3]).estimate()
    with pytest.raises(ValueError, match="too small for times"):
        fs.BatchMeans(batch_size=1e-9).update([1, 2], [0, 1e3])


@pytest.mark.parametrize("size", [1, 7, 8, 100])
def test_folded_batches_across_seams(monkeypatch, small_chunks, rng, size):
    monkeypatch.setattr(batch_means, "MOST_BATCH_ROWS", 50)
    x = 1e9 + rng.normal(size=60_003)
    batches = fs.BatchMeans(batch_size=size).update(x[:9]).update(x[9:30_001])
    batches.merge(fs.BatchMeans(batch_size=size, offset=30_001).update(x[30_001:]))
    assert (batches.batches, batches.mean - 1e9) == (
        x.size // size,
        pytest.approx((x - 1e9).mean(), abs=2e-7),
    )
    expected = means_of(x - 1e9, size).std(ddof=1) * np.sqrt(size / x.size)
    assert batches.estimate().stderr == pytest.approx(expected, rel=1e-9)
    x[50_000] = np.nan
    with pytest.raises(ValueError, match="index 50000 "):
        fs.BatchMeans(batch_size=size).update(x)
