"""Shortfalls, comparisons of any statistic, the plot of a tail, and rare events."""

import numba
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import signal, stats

import fastsim as fs
import overflows
import reference
from fastsim.summaries import profile
from processes import PROCESSES


def mean_of_worst(x, p, weights=None):
    weights = np.ones(len(x)) if weights is None else weights
    order = np.argsort(x)[::-1]
    counted = np.diff(np.minimum(np.cumsum(weights[order]), (1 - p) * weights.sum()), prepend=0)
    return counted.dot(x[order]) / counted.sum()


@pytest.mark.parametrize("n", [3000, 400_000])
@pytest.mark.parametrize("kind", ["plain", "ties", "timed"])
def test_a_shortfall_is_the_mean_of_the_worst_share(rng, n, kind, monkeypatch):
    monkeypatch.setattr(profile, "MOST_UNSKETCHED", 10**4)
    monkeypatch.setattr(profile, "FEWEST_SKETCHED", 10**4)
    x = np.round(3 * reference.ar1(n, 0.5), 0 if kind == "ties" else 12)
    times = np.cumsum(rng.exponential(size=n)) if kind == "timed" else None
    exact = (
        mean_of_worst(x[100:], 0.95)
        if times is None
        else mean_of_worst(x[100:-1], 0.95, np.diff(times[100:]))
    )
    read_again = fs.analyze(x, times, shortfalls=0.95, warmup=100).shortfalls[0.95]
    sketched = fs.Monitor(shortfalls=0.95, warmup=100).update(x, times).analysis().estimates()["es95"]
    assert read_again.value == pytest.approx(exact)
    assert sketched.value == pytest.approx(exact, abs=read_again.stderr / 10)
    assert sketched.stderr == pytest.approx(read_again.stderr, rel=0.3)


def test_the_interval_of_a_shortfall_holds_for_a_queue():
    traces = (PROCESSES["M/M/1 0.8"].draw(np.random.default_rng(seed), 100_000)[0] for seed in range(200))
    found = [fs.analyze(x, shortfalls=0.95).shortfalls[0.95] for x in traces]
    assert sum(not each.low <= 5 * (np.log(16) + 1) <= each.high for each in found) <= stats.binom.isf(
        1e-3, 200, 0.05
    )


def test_few_or_heavy_tail_values_are_warned_of(rng):
    for x, code in ((rng.normal(size=200), "few_tail_observations"), (rng.pareto(1.2, 10**5), "heavy_tails")):
        assert code in [warning.code for warning in fs.analyze(x, shortfalls=0.99).shortfalls[0.99].warnings]


def test_shortfalls_are_taken_wherever_quantiles_are(analysed, command, rng, tmp_path):
    x = rng.exponential(size=20_000)
    np.save("x.npy", x)
    state = fs.jit.state(shortfalls=0.9)
    for value in x[:3000]:
        fs.jit.add(state, value)
    fs.sweep(fs.models.MM1, {"arrival_rate": [0.5]}, 10**5, shortfalls={"time_in_system": 0.9}, seed=1).save(
        "s"
    )
    assert analysed("x.npy", "--shortfalls", 0.9)["x"]["shortfalls"]["0.9"]["value"] == pytest.approx(
        mean_of_worst(x, 0.9)
    )
    assert command("analyze", "x.npy", "--require", "es90(x)<4")[0] == 0
    assert "es90" in command("simulate", "mm1", "--n", 1000, "--shortfalls", 0.9)[1]
    for analysis, mean in (
        (fs.analyze_runs(x.reshape(4, -1), shortfalls=0.9), 1),
        (fs.analyze_table({"x": x}, independent=True, shortfalls=0.9)["x"], 1),
        (fs.analyze_runs([fs.jit.accumulator(state), fs.Monitor(shortfalls=0.9).update(x[3000:])]), 1),
        (fs.load("s")[0.5]["time_in_system"], 2),
    ):
        assert abs((found := analysis.shortfalls[0.9]).value - mean * (np.log(10) + 1)) < 4 * found.stderr


def faster_service(seed, n, replications):
    grid, options = (
        {"arrival_rate": [0.8], "service_rate": [1.0, 1.02]},
        {"metrics": "wait", "quantiles": 0.99},
    )
    return fs.sweep(fs.models.MM1, grid, n, replications=replications, seed=seed, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "replications"), [(400_000, 1), (50_000, 8)])
def test_paired_quantiles_hold_at_under_half_the_width(n, replications, tmp_path):
    sweeps = [faster_service(seed, n, replications) for seed in range(40)]
    gaps = [each.compare(*each, statistic="p99").difference for each in sweeps]
    truth = np.log(80 / 1.02) / 0.22 - np.log(80) / 0.2
    assert sum(not gap.low <= truth <= gap.high for gap in gaps) <= stats.binom.isf(1e-3, 40, 0.05)
    own = [each[0.8, 1.0]["wait"].quantiles[0.99].half_width for each in sweeps]
    assert np.median([gap.half_width for gap in gaps]) < np.median(own) / 2
    sweeps[0].save(tmp_path / "sweep")
    loaded = fs.load(tmp_path / "sweep").compare(*sweeps[0], statistic="p99")
    assert loaded.difference == gaps[0]
    assert (
        "p99 of wait, arrival_rate=0.8, service_rate=1.02 against arrival_rate=0.8, service_rate=1"
        in repr(loaded)
    )


@pytest.mark.parametrize("statistic", ["p90", "es90", "P(X > 1)"])
@pytest.mark.parametrize("phi", [0.0, 0.8])
def test_values_are_paired_as_replications_or_as_traces(statistic, phi):
    z, missed = stats.norm.ppf(0.9), 0
    truth = {"p90": 0.1 * z, "es90": stats.norm.pdf(z), "P(X > 1)": stats.norm.sf(1 / 1.1) - stats.norm.sf(1)}
    for rng in map(np.random.default_rng, range(60)):
        a = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=4100))[100:]
        b = a + 0.1 * a
        gap = fs.compare(a, b, method="paired", statistic=statistic).difference
        missed += not gap.low <= truth[statistic] <= gap.high
    assert missed <= stats.binom.isf(1e-3, 60, 0.05)
    assert gap.half_width < fs.compare(a, b, statistic=statistic).difference.half_width / 1.5


def test_the_best_design_depends_on_the_statistic(rng):
    designs = {"steady": rng.normal(10, 1, 5000), "wild": rng.normal(9, 3, 5000)}
    best = [fs.compare_with_best(designs, best="lowest", statistic=own).contenders for own in ("mean", "p99")]
    assert best == [("wild",), ("steady",)]
    with pytest.raises(ValueError, match="Ask for p99"):
        fs.compare(*map(fs.analyze, designs.values()), statistic="p99")


def test_the_plot_of_a_tail_has_its_band(rng):
    ax = fs.plot.tail({"a": rng.exponential(1, 50_000), "b": rng.exponential(2, 50_000)})
    pyplot.close("all")
    assert (ax.get_yscale(), len(ax.lines), len(ax.collections)) == ("log", 2, 2)
    values, shares = ax.lines[1].get_data()
    assert np.interp(6, values, shares) == pytest.approx(np.exp(-3), rel=0.08)  # four standard errors
    band = ax.collections[0].get_paths()[0].vertices
    ends = [(np.exp(-x), *np.sort(band[band[:, 0] == x, 1])[[0, -1]]) for x in np.unique(band[:, 0])]
    assert sum(low <= truth <= high for truth, low, high in ends) >= len(ends) - 3


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((249, 180, 3e6), "250 [180, 3000000]"),
        ((5.82e-11, 5.1e-11, 6.6e-11), "5.82e-11 [5.10e-11, 6.60e-11]"),
        ((2.509e9, 2.495e9, 2.526e9), "2.509e+09 [2.495e+09, 2.526e+09]"),
    ],
)
def test_no_value_is_rounded_away(numbers, text):
    assert str(fs.Estimate(*numbers, 1.0, 0.95, "")) == f"{text} (95%)"


def test_an_overflow_far_beyond_plain_simulation():
    step, found = overflows.tandem(4.0, 2.0), []
    assert overflows.exact(4.0, 2.0, 35) == pytest.approx(5.82077e-11, rel=1e-5)
    for threads in (1, 3, None):
        fs.set_threads(threads)
        found.append(fs.rare_event(step, [1, 0], 35, relative_precision=0.2, seed=1))
    assert found[0] == found[1] == found[2]
    estimate = found[0].probability
    assert (estimate.reliable, found[0].steps < 10**8, estimate.half_width <= 0.2 * estimate.value) == (
        True,
    ) * 3
    assert abs(estimate.value - 5.82077e-11) < 4 * estimate.stderr


def exponential_walk(state, rng):
    """That of M/M/1 at 0.5, until it has surely drifted away."""
    state[0] += rng.exponential(1.0) - rng.exponential(2.0)
    return state[0] if state[0] > -25 else -np.inf


@pytest.mark.slow
def test_real_scores_are_unbiased_and_a_plain_function_agrees():
    compiled = numba.njit(exponential_walk)
    estimate = fs.rare_event(compiled, [0.0], 30, relative_precision=0.02, seed=1).probability
    assert abs(estimate.value - 0.5 * np.exp(-15)) < 4 * estimate.stderr
    assert fs.rare_event(exponential_walk, [0.0], 2, seed=1) == fs.rare_event(compiled, [0.0], 2, seed=1)


@pytest.mark.parametrize(
    "score", [lambda a, b: 1.0 * (a + b >= 25) * 25, lambda a, b: 25.0 if a + b >= 25 else min(b, 24)]
)
def test_a_poor_score_is_not_reliable(score):
    found = fs.rare_event(overflows.tandem(2.0, 6.0, score), [1, 0], 25, seed=1, budget=3e7).probability
    assert "Choose a better score" in found.warnings[0].remedy


def test_an_episode_that_never_ends_meets_the_budget():
    (warning,) = fs.rare_event(lambda state, rng: 0.0, [0], 1, budget=1e4).probability.warnings
    assert (warning.code, "returns -inf" in warning.remedy) == ("budget_spent", True)
    with pytest.raises(ValueError, match="returned NaN"):
        fs.rare_event(lambda state, rng: np.nan, [0], 1)
