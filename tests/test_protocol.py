"""What every accumulator promises, tested once for all of them."""

import copy
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsim as fs


@dataclass
class Kind:
    make: Callable
    read: Callable  # every result, as numbers
    second: str | None = None  # what the second series is

    def columns(self, n, seed=0):
        rng = np.random.default_rng(seed)
        x = np.where(rng.random(n) < 0.3, 0, rng.exponential(size=n))
        extra = {"times": np.cumsum(rng.exponential(size=n) * (x < 2)), "y": x + rng.normal(size=n)}
        return np.array([x, *([extra[self.second]] if self.second else [])])

    def results(self, accumulator):
        return np.hstack([accumulator.n, *self.read(accumulator)])


def bounds(estimate):
    return estimate.value, estimate.low, estimate.high


def describe(moments):
    return moments.mean, moments.variance, moments.min, moments.max


def batches(accumulator):
    return accumulator.means, bounds(accumulator.estimate())


def analysis(monitor):
    a = monitor.analysis()
    return a.warmup, a.std, a.min, a.max, *map(bounds, a.estimates().values())


def monitor(**options):
    return fs.Monitor(quantiles=[0.6], thresholds=[1], **options)


KINDS = {
    "moments": Kind(fs.Moments, describe),
    "time-weighted": Kind(fs.TimeWeighted, describe, "times"),
    "covariance": Kind(fs.Covariance, lambda c: (c.covariance, c.correlation, c.mean_x, c.mean_y), "y"),
    "few-lags": Kind(lambda **o: fs.Autocorrelation(9, **o), lambda a: (a.acf(), a.acf(method="pearson"))),
    "many-lags": Kind(lambda **o: fs.Autocorrelation(150, **o), lambda a: [a.acf()]),
    "batch-size": Kind(lambda **o: fs.BatchMeans(batch_size=7, **o), batches),
    "batch-count": Kind(lambda **o: fs.BatchMeans(batches=11, **o), batches),
    "batch-doubling": Kind(fs.BatchMeans, batches),
    "batch-time": Kind(lambda **o: fs.BatchMeans(batch_size=5.5, **o), batches, "times"),
    "cycles": Kind(lambda **o: fs.Regenerative(state=0, **o), lambda r: (r.cycles, bounds(r.estimate()))),
    "timed-cycles": Kind(lambda **o: fs.Regenerative(state=0, **o), lambda r: bounds(r.estimate()), "times"),
    "quantiles": Kind(fs.Quantiles, lambda q: bounds(q.quantile(0.7))),
    "monitor": Kind(monitor, analysis),
    "timed-monitor": Kind(monitor, analysis, "times"),
    "cut-monitor": Kind(lambda **o: monitor(warmup=37, **o), analysis),
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@every_kind
@given(st.data())
def test_any_chunking_and_merging_agrees_with_one_pass(kind, data):
    n = data.draw(st.integers(100, 3000))
    columns = kind.columns(n, data.draw(st.integers(0, 99)))
    cuts = sorted([0, n, *data.draw(st.lists(st.integers(0, n), max_size=6))])
    parts = [kind.make()]
    for start, stop in pairwise(cuts):
        if data.draw(st.booleans()):
            parts.append(kind.make())
        if data.draw(st.booleans()):
            assert parts[-1].update(*columns[:, start:stop]) is parts[-1]
        else:
            for row in columns[:, start:stop].T.tolist():
                parts[-1].add(*row)
    while len(parts) > 1:  # in any order of bracketing
        i = data.draw(st.integers(0, len(parts) - 2))
        assert parts[i].merge(parts.pop(i + 1)) is parts[i]
    assert kind.results(parts[0]) == pytest.approx(
        kind.results(kind.make().update(*columns)), rel=1e-9, abs=1e-11
    )


@pytest.mark.parametrize("name", ["monitor", "timed-monitor", "cut-monitor", "batch-doubling"])
def test_long_pieces_with_offsets_merge_exactly(name):
    kind = KINDS[name]
    columns, merged = kind.columns(400_000), kind.make()
    for start, stop in pairwise([0, 70_001, 250_000, 400_000]):
        merged.merge(kind.make(offset=start).update(*columns[:, start:stop]))
    assert kind.results(merged) == pytest.approx(kind.results(kind.make().update(*columns)), rel=1e-9)


def test_long_pieces_without_offsets_keep_the_sums_and_nearly_the_interval(rng):
    x = rng.normal(size=400_000)
    whole = fs.analyze(x, warmup=0)
    merged = (
        fs.Monitor(warmup=0).update(x[:170_001]).merge(fs.Monitor(warmup=0).update(x[170_001:])).analysis()
    )
    assert (merged.n, merged.mean.value, merged.std) == pytest.approx((x.size, x.mean(), x.std(ddof=1)))
    assert merged.mean.stderr == pytest.approx(whole.mean.stderr, rel=0.05)
    with pytest.raises(ValueError, match="offset"):
        fs.Monitor(warmup=100).update(x[:10]).merge(fs.Monitor(warmup=100).update(x)).analysis()


@every_kind
def test_the_thread_count_changes_no_bit(small_chunks, kind):
    columns, results = kind.columns(40_000), []
    for threads in (1, 2, 5):
        fs.set_threads(threads)
        results.append(kind.results(kind.make().update(*columns)).tolist())
    assert results[0] == results[1] == results[2]


@every_kind
def test_copies_carry_on_like_the_original(kind, tmp_path):
    columns = kind.columns(900)
    original = kind.make(nan_policy="omit").update(*columns[:, :500])
    original.add(*columns[:, 500])
    original.add(np.nan, *columns[1:, 500])
    original.save(tmp_path / "state")
    copies = [fs.load(tmp_path / "state"), pickle.loads(pickle.dumps(original)), copy.copy(original)]
    expected = kind.results(original.update(*columns[:, 501:])).tolist()
    for other in copies:
        assert (type(other), other.n, other.omitted) == (type(original), 501, 1)
        assert kind.results(other.update(*columns[:, 501:])).tolist() == expected


@every_kind
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("index", [0, 1008, 1009, 2500, 3999])
def test_a_rejected_update_gives_the_index_and_changes_nothing(small_chunks, kind, bad, index):
    columns = kind.columns(5000)
    accumulator = kind.make().update(*columns[:, :1000])
    before = kind.results(accumulator).tolist()
    for column in range(len(columns)):
        damaged = columns[:, 1000:].copy()
        damaged[column, index] = bad
        with pytest.raises(ValueError, match=f"index {index} of "):
            accumulator.update(*damaged)
        with pytest.raises(ValueError, match="index 1000 of "):
            accumulator.add(*damaged[:, index])
    assert kind.results(accumulator).tolist() == before


@every_kind
def test_omitted_rows_are_skipped_and_counted(small_chunks, kind):
    columns = kind.columns(4000)
    damaged, bad = columns.copy(), [0, 7, *range(1009, 2018), 3999]
    damaged[0, bad[::2]], damaged[-1, bad[1::2]] = np.nan, np.inf
    accumulator = kind.make(nan_policy="omit").update(*damaged)
    assert accumulator.omitted == len(bad)
    assert kind.results(accumulator) == pytest.approx(
        kind.results(kind.make().update(*np.delete(columns, bad, 1)))
    )


@every_kind
def test_input_is_neither_changed_nor_kept(kind):
    columns = kind.columns(500)
    given = columns.copy()
    accumulator = kind.make().update(*given)
    assert np.array_equal(given, columns)
    assert given.flags.writeable
    given[:] = -1
    assert (
        kind.results(kind.make().merge(accumulator)).tolist()
        == kind.results(kind.make().update(*columns)).tolist()
    )


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind.second == "times"])
@pytest.mark.parametrize("index", [1, 500, 1009, 2999])
def test_time_running_backwards_gives_the_place(small_chunks, name, index):
    values, times = KINDS[name].columns(3000)
    earlier = KINDS[name].make().update(values, times)
    with pytest.raises(ValueError, match="backwards at index 3000 of times"):
        earlier.add(1.0, times[-1] - 1)
    with pytest.raises(ValueError, match="backwards at index 0 of times"):
        earlier.update(values, times)
    with pytest.raises(ValueError, match="backwards at the start of the later"):
        earlier.merge(earlier)
    times[index] = times[index - 1] - 1e-6
    with pytest.raises(ValueError, match=f"backwards at index {index} of times"):
        KINDS[name].make().update(values, times)


@pytest.mark.parametrize("make", [fs.Moments, fs.BatchMeans, fs.Monitor, fs.Quantiles])
def test_memory_is_bounded(rng, make):
    accumulator, x = make(), rng.normal(size=2**19)
    sizes = [len(pickle.dumps(accumulator.update(x + rng.normal()))) for _ in range(64)]
    assert max(sizes[32:]) < 1.25 * max(sizes[:32])


def test_mismatched_accumulators_do_not_merge():
    for first, second in [
        (fs.Moments(), fs.Covariance()),
        (fs.Autocorrelation(2), fs.Autocorrelation(3)),
        (fs.Monitor().update([1, 2]), fs.Monitor().update([1, 2], [0, 1])),
    ]:
        with pytest.raises(ValueError, match=r"(?i)cannot"):
            first.merge(second)
