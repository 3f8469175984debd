"""Cycles, slow decays and odd runs: a quick subset of benchmarks/score_shapes.py, held by binomial tests."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastsim as fs
import reference
import shapes
from processes import PROCESSES, ar1_values
from scoring import generators

RUNS = 100


def drawn(name, shape, n):
    return [shape(rng, n) for rng in generators(name, n, RUNS)]


def misses(analysis, truth=0.0):
    return not analysis.mean.low <= truth <= analysis.mean.high


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize(
    ("name", "widest"),
    [
        ("daily, 20 periods, height 10", 2.5),
        ("sawtooth, 6 periods, height 10", 4),
        ("thermostat, 100 periods, height 10", 2.5),
        ("nearly conserved, 0.9, leak 0.05", 2.5),
    ],
)
def test_cycles_and_falling_spectra_cover_at_a_fair_width(name, widest):
    traces = drawn(name, (shapes.CYCLES | shapes.FALLING)[name], 20_000)
    analyses = list(map(fs.analyze, traces))
    oracle = 3.92 * np.sqrt(np.mean([trace.mean() ** 2 for trace in traces]))
    assert reference.at_most(sum(map(misses, analyses)), RUNS, 0.07)
    assert reference.at_most(sum(a.warmup > 0 or not a.reliable for a in analyses), RUNS, 0.1)
    assert np.median([a.mean.high - a.mean.low for a in analyses]) <= widest * oracle


def test_a_note_gives_the_period(rng):
    (note,) = fs.analyze(5 * np.sin(2 * np.pi * np.arange(30_000) / 1440) + rng.normal(size=30_000)).notes
    period = float(re.search(r"about ([\d,]+) observations", note)[1].replace(",", ""))
    assert period == pytest.approx(1440, rel=1440 / 30_000)  # the resolution of the spectrum


def test_an_effective_n_above_n_is_explained(rng):
    assert "offset each other" in fs.analyze(np.diff(rng.normal(size=5000))).notes[0]


@pytest.mark.parametrize(
    "name",
    [
        "faint decay, 15 over 20%",
        "faint decay, 35 over 20%",
        "fast, then slow decay, 25",
        "power law 1, 1200",
        "power law 0.7, 200",
    ],
)
def test_slow_decays_are_covered_or_flagged(name):
    analyses = map(fs.analyze, drawn(name, shapes.decaying(name), 20_000))
    assert reference.at_most(sum(misses(a) and a.reliable for a in analyses), RUNS, 0.1)


@pytest.mark.parametrize(("lead_in", "height", "n"), [(0.02, 10, 5000), (0.08, 4, 30_000)])
def test_an_early_visit_is_not_cut_in_silence(lead_in, height, n):
    analyses = list(map(fs.analyze, drawn("visit", shapes.early_visit(lead_in, height), n)))
    assert reference.at_most(sum(a.reliable for a in analyses), RUNS, 0.1)


@pytest.mark.parametrize("mishap", ["none", "frozen for 100%", "frozen for 50%", "4 times as wide"])
def test_an_odd_run_is_named(mishap):
    wrong = 0
    for rng in generators(mishap, 2000, RUNS):
        chains = [ar1_values(rng, 2000, 0.9) for _ in range(4)]
        chains[2] = shapes.MISHAPS[mishap](chains[2])
        causes = [w.cause for w in fs.analyze_runs(chains).mean.warnings if w.code == "runs_disagree"]
        wrong += bool(causes) if mishap == "none" else not any("run 2 " in cause for cause in causes)
    assert reference.at_most(wrong, RUNS, 0.03 if mishap == "none" else 0.1)


def test_many_short_runs_do_not_disagree():
    sets = ([ar1_values(rng, 20, 0.9) for _ in range(30)] for rng in generators("short", 20, RUNS))
    assert reference.at_most(
        sum("runs_disagree" in codes(fs.analyze_runs(runs).mean) for runs in sets), RUNS, 0.03
    )


def test_several_runs_need_40_effective_observations_too(rng):
    found = fs.analyze_runs([ar1_values(rng, 25, 0.8) for _ in range(4)])  # 100 / 9 are effective
    assert "too_short" in codes(found.mean)


def test_intervals_stay_within_what_is_possible():
    for rng in generators("possible", 200, 30):
        waits = fs.analyze(PROCESSES["M/M/1 0.9"].draw(rng, 200)[0], quantiles=0.5)
        assert all(estimate.low >= 0 for estimate in waits.estimates().values())
        assert fs.analyze((ar1_values(rng, 200, 0.95) > -1.5).astype(float)).mean.high <= 1


def test_one_estimate_has_one_figure_for_running_longer():
    several = 0
    for rng in generators("figure", 300, 30):
        runs = [PROCESSES["M/M/1 0.8"].draw(rng, 40)[0] for _ in range(30)]
        found = fs.analyze_runs(runs, quantiles=0.99, thresholds=10, warmup=0)
        short = fs.analyze(PROCESSES["rare 0/1 state"].draw(rng, 2000)[0])
        for estimate in (*found.estimates().values(), short.mean):
            asking = [warning for warning in estimate.warnings if warning.times_longer]
            several += len(asking) > 1
            assert {w.remedy for w in asking} <= {
                f"Run at least {w.times_longer:,} times longer." for w in asking[:1]
            }
    assert several >= 10, "too few estimates had two such warnings to compare"


def colvar(angles):
    head = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi\n"
    Path("COLVAR").write_text(head + "".join(f" {t} {angle:.9f}\n" for t, angle in enumerate(angles)))
    return "COLVAR"


def test_a_periodic_column_gets_the_circular_mean(analysed, rng):
    angles = rng.vonmises(3.0, 4, 3000)
    mean = analysed(colvar(angles))["phi"]["mean"]
    assert mean["value"] == pytest.approx(stats.circmean(angles, np.pi, -np.pi))
    assert mean["low"] < 3.0 < mean["high"]
    spread = analysed(colvar(rng.uniform(-np.pi, np.pi, 3000)))["phi"]["mean"]
    assert "no_direction" in [warning["code"] for warning in spread["warnings"]]


def test_an_early_peak_is_no_other_state_once_the_run_has_seen_many(rng):
    waits = PROCESSES["M/M/1 0.5"].draw(rng, 3_000_000)[0]
    waits[200:1000] += 8
    assert fs.analyze(waits).reliable
    assert not fs.analyze(waits[:20_000]).reliable


def test_a_gently_rising_spectrum_gets_a_narrow_interval_that_holds():
    """The mean of e[t] - 0.8 e[t - 1] has the variance (0.2^2 + 1.6 / n) / n."""
    n = 1000
    noises = (rng.standard_normal(n + 1) for rng in generators("rising", n, RUNS))
    analyses = [fs.analyze(noise[1:] - 0.8 * noise[:-1]) for noise in noises]
    assert reference.at_most(sum(map(misses, analyses)), RUNS, 0.05)
    oracle = 1.96 * np.sqrt((0.2**2 + 1.6 / n) / n)
    assert np.median([a.mean.half_width for a in analyses]) <= 1.3 * oracle


def test_a_fast_cycle_is_no_warmup(rng):
    for _ in range(10):
        assert fs.analyze(shapes.daily(200, 10)(rng, 50_000)).warmup == 0
