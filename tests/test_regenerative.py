import numpy as np
import pytest

import fastsim as fs
import reference
from processes import PROCESSES


def pair(regenerative):
    return regenerative.estimate().value, regenerative.estimate().stderr


@pytest.mark.parametrize("share", [0.9, 0.1, 0.002])
@pytest.mark.parametrize("timed", [False, True])
def test_cycles_of_a_trace(small_chunks, rng, share, timed):
    starts = rng.random(8000) < share
    values = np.where(starts, 0, rng.exponential(size=8000))
    times = np.cumsum(rng.exponential(size=8000)) if timed else None
    totals, lengths = reference.cycles(values, starts, np.diff(times) if timed else np.ones(8000))
    by_cycle = fs.Regenerative()
    for total, length in zip(totals, lengths, strict=True):
        by_cycle.add_cycle(total, length)
    for regenerative in (
        fs.Regenerative(state=0).update(values, times),
        fs.Regenerative().update(values, times, markers=starts),
        fs.Regenerative().update_cycles(totals, lengths),
        by_cycle,
    ):
        assert regenerative.cycles == len(totals)
        assert pair(regenerative) == pytest.approx(reference.ratio_estimate(totals, lengths), rel=1e-10)


def test_partial_cycles_stay_out_and_the_last_observation_can_close_one():
    assert fs.Regenerative(state=0).update([99, 0, 3, 0, 99]).mean == 1.5
    assert fs.Regenerative(state=0).update([99, 0, 3, 0], [0, 1, 2, 5]).mean == 2.25
    marked = fs.Regenerative()
    for value, marker in [(99, False), (1, True), (3, False), (99, True)]:
        marked.add(value, marker=marker)
    assert marked.mean == 2


def test_a_huge_mean_does_not_cancel_the_variance(rng):
    starts, values = rng.random(5000) < 0.1, rng.integers(0, 9, 5000).astype(float)
    _, stderr = reference.ratio_estimate(*reference.cycles(values, starts, np.ones(5000)))
    assert fs.Regenerative().update(values + 1e12, markers=starts).estimate().stderr == pytest.approx(stderr)


def test_the_state_is_compared_in_the_dtype_of_the_trace():
    assert fs.Regenerative(state=0.1).update(np.array([0.1, 2, 0.1, 3, 0.1], np.float32)).cycles == 2


def test_coverage_on_a_queue(rng):
    queue = PROCESSES["M/M/1 0.5"]
    estimates = [fs.Regenerative(state=0).update(queue.draw(rng, 50_000)[0]).estimate() for _ in range(400)]
    assert reference.at_most(sum(not e.low <= queue.mean <= e.high for e in estimates), 400, 0.05)
    assert all(e.reliable for e in estimates)


def test_warnings(rng):
    def codes(totals, lengths):
        return [w.code for w in fs.Regenerative().update_cycles(totals, lengths).estimate().warnings]

    totals, ones = rng.exponential(size=500), np.ones(500)
    assert codes(totals[:20], ones[:20]) == ["few_cycles"]
    assert codes(np.append(totals, 1e3), np.append(ones, 1)) == ["dominant_cycle"]
    assert codes(np.append(totals, 1), np.append(ones, 1e3)) == ["dominant_cycle"]
    assert codes(totals - totals.mean(), ones) == []
    single = fs.Regenerative().update_cycles([3], [2]).estimate()
    assert (single.value, single.high, single.reliable) == (1.5, np.inf, False)


def test_misuse():
    with pytest.raises(ValueError, match="exactly one way"):
        fs.Regenerative().update([1, 2])
    with pytest.raises(ValueError, match="No cycle"):
        fs.Regenerative(state=0).update([1, 0, 2]).estimate()
    with pytest.raises(ValueError, match="cycle 1"):
        fs.Regenerative().update_cycles([1, 2], [1, -1])
