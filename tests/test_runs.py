import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
from fastsim.inputs.chunks import Chunk
from fastsim.results.analysis import study_of
from fastsim.summaries.cells import Cells


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


@pytest.mark.parametrize("lengths", [[5000], [3000, 9000, 70_000], [20, 50_000, 50_000], [1, 1, 1], [2, 3]])
def test_every_kept_observation_counts_alike(lengths):
    runs = [reference.ar1(n, 0.5, seed) + 30 * (np.arange(n) < 100) for seed, n in enumerate(lengths)]
    result = fs.analyze_runs(runs, quantiles=0.9, thresholds=1)
    kept = np.concatenate([run[result.warmup :] for run in runs])
    assert (result.runs, result.n, result.kept) == (len(runs), sum(lengths), len(kept))
    assert result.warmup >= 100 or max(lengths) < 100
    assert (result.mean.value, result.std) == pytest.approx((kept.mean(), kept.std(ddof=1)))
    assert result.quantiles[0.9].value == np.quantile(kept, 0.9, method="inverted_cdf")
    assert result.exceedances[1].value == pytest.approx(np.mean(kept > 1))


def test_together_the_runs_show_a_transient_too_faint_for_one(rng):
    runs = rng.normal(size=(64, 2000)) + 0.25 * (np.arange(2000) < 100)  # 2.5 standard errors in one run
    assert 80 <= fs.analyze_runs(runs).warmup <= 300


def test_opposite_starts_do_not_cancel(rng):
    runs = rng.normal(size=(4, 2000)) + np.outer([9, -9, 9, -9], np.arange(2000) < 100)
    assert 100 <= fs.analyze_runs(runs).warmup <= 300


def test_variation_between_many_runs_sets_the_error(rng):
    runs = rng.normal(size=(100, 500)) + rng.normal(size=(100, 1))
    result = fs.analyze_runs(runs, warmup=0)
    assert result.mean.stderr == pytest.approx(runs.mean(axis=1).std(ddof=1) / 10, rel=0.03)
    assert "runs_disagree" in codes(result.mean)


def ranked_rhat(runs):
    """Vehtari and others (2021), equations 1 to 4, 14 and 15."""

    def of(halves):
        z = stats.norm.ppf((stats.rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
        n, within = z.shape[1], z.var(axis=1, ddof=1).mean()
        return np.sqrt((n - 1) / n + z.mean(axis=1).var(ddof=1) / within)

    half = runs.shape[1] // 2
    halves = np.vstack((runs[:, :half], runs[:, -half:]))
    return max(of(halves), of(np.abs(halves - np.median(halves))))


CHAINS = {
    "shifted": lambda rng, n: rng.normal(size=(4, n)) + rng.normal(0, 0.2, (4, 1)),
    "Cauchy": lambda rng, n: rng.standard_cauchy((4, n)) + np.array([[3], [0], [0], [0]]),
    "wider": lambda rng, n: rng.normal(size=(4, n)) * np.array([[3], [1], [1], [1]]),
    "tied": lambda rng, n: rng.poisson([[2], [2], [3]], (3, n)).astype(float),
    "apart in their last bits": lambda rng, n: 1 + 2.0**-50 * rng.poisson([[20], [20], [23]], (3, n)),
}


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize(("n", "tolerance"), [(101, 1e-9), (5000, 1e-9), (100_000, 0.01)])
def test_rhat_matches_its_definition(small_chunks, rng, name, n, tolerance):
    runs = CHAINS[name](rng, n + 7)
    expected = pytest.approx(ranked_rhat(runs[:, 7:]), abs=tolerance)
    assert fs.analyze_runs(runs, warmup=7).rhat == expected
    assert fs.analyze_runs([fs.Monitor(warmup=7).update(run) for run in runs]).rhat == expected


def test_weighted_runs_get_the_classic_rhat(rng):
    runs = CHAINS["shifted"](rng, 1000)
    halves = runs.reshape(8, 500)
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    found = fs.analyze_runs(runs, weights=np.ones_like(runs), warmup=0)
    assert found.rhat == pytest.approx(np.sqrt(499 / 500 + between / within))


def test_timed_runs_and_streams(rng):
    values, times = rng.normal(size=(3, 400)), np.cumsum(rng.exponential(size=(3, 400)), axis=1)
    weights = np.diff(times, append=np.full((3, 1), 600.0))
    result = fs.analyze_runs((iter([run]) for run in values), times, end_time=600, warmup=0, quantiles=0.5)
    assert result.mean.value == pytest.approx(np.average(values, weights=weights))
    assert result.quantiles[0.5].value == np.quantile(values, 0.5, weights=weights, method="inverted_cdf")


def test_errors_name_the_run():
    with pytest.raises(ValueError, match="Run 1: index 2 of values is NaN"):
        fs.analyze_runs([[1, 2, 3], [1, 2, np.nan]])
    with pytest.raises(ValueError, match="Run 0: There are no observations"):
        fs.analyze_runs([[], [1, 2]])
    with pytest.raises(ValueError, match="each of the 2 runs"):
        fs.analyze_runs([[1, 2], [3, 4]], [[0, 1]])


def test_stan_chains(shared):
    folder = shared / "traces" / "stan"
    unmixed = [fs.read(path) for path in folder.glob("cmdstan_mix_output.*.csv")]
    for name in ("mu.1", "mu.2"):
        assert "runs_disagree" in codes(fs.analyze_runs([chain[name] for chain in unmixed]).mean)
    mixed = [fs.read(path)["beta.1"] for path in folder.glob("cmdstanpy_logistic_output_*.csv")]
    mean = fs.analyze_runs(mixed, warmup=0).mean
    assert (mean.value, mean.reliable) == (pytest.approx(1.345767078273), True)


@pytest.mark.parametrize(
    "lengths", [(1000,) * 4, (301, 1, 2000, 77), (5000, 5000), (70_001, 40_000), (9,) * 300]
)
@pytest.mark.parametrize("options", [{}, {"warmup": 3}, {"quantiles": (0.1, 0.5), "thresholds": (0.5, 9)}])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_arrays_that_share_a_pass_give_the_bits_of_lists_that_do_not(rng, lengths, options, dtype):
    runs = [(rng.normal(size=n) + 30 * 0.9 ** np.arange(n) * (n > 2000)).astype(dtype) for n in lengths]
    together, apart = fs.analyze_runs(runs, **options), fs.analyze_runs([x.tolist() for x in runs], **options)
    assert together.to_dict() == apart.to_dict()


def test_a_fault_among_arrays_that_share_a_pass_keeps_its_place(rng):
    runs = rng.normal(size=(3, 500))
    runs[1, 7] = np.nan
    with pytest.raises(ValueError, match=r"Run 1: .*index 7"):
        fs.analyze_runs(list(runs))
    found = fs.analyze_runs(list(runs), nan_policy="omit", warmup=0)
    assert (found.omitted, found.mean.value) == (1, pytest.approx(np.nanmean(runs)))


def test_an_analysis_keeps_its_own_copy_of_short_runs(rng):
    runs = rng.normal(size=(3, 500))
    given, found = runs.copy(), fs.analyze_runs(list(runs))
    runs[:] = 0.0
    assert np.array_equal([run.means for run in study_of(found).runs], given)


@pytest.mark.parametrize("chosen", [(0, 1, 2), (2, 1, 0), (0, 1), (0, 0, 2)])
def test_runs_that_were_split_can_be_chained_in_any_order(rng, chosen):
    x, bounds = rng.normal(size=30), np.array([0, 10, 14, 30])
    runs = Cells.by_count(Chunk(x, None, None, 0), np.arange(31)).split(bounds)
    parts, values = [runs[i] for i in chosen], [x[bounds[i] : bounds[i + 1]] for i in chosen]
    assert np.array_equal(Cells.chain(parts).means, np.concatenate(values))
    assert Cells.totals_of(parts).means == pytest.approx([own.mean() for own in values])
