"""One trace gets one analysis: from memory, a file, a Monitor, a model or a compiled loop."""

import numpy as np
import polars as pl
import pytest

import fastsim as fs
import reference
import shapes
from processes import PROCESSES
from scoring import generators
from test_embedding import fill
from trials import FadingModel, stopped

TRACES = {
    "loaded queue": lambda rng, n: PROCESSES["M/M/1 0.8, 113 waiting"].draw(rng, n)[0],
    "slow decay": shapes.decaying("power law 0.7, 200"),
    "cycle": shapes.CYCLES["daily, 20 periods, height 10"],
    "rising spectrum": lambda rng, n: PROCESSES["MA(1) -0.8"].draw(rng, n)[0],
    "visit": shapes.early_visit(0.02, 15),
    "long memory": lambda rng, n: PROCESSES["fractional noise 0.8"].draw(rng, n)[0],
    "repeats": lambda rng, n: np.resize(rng.normal(size=777), n),
}


class Replay:
    """A model that gives each replication the next of some traces."""

    def __init__(self, *traces):
        self.traces, self.started = traces, 0

    def start(self):
        self.started += 1
        return self.started - 1, 0

    def advance(self, state, streams, n):
        run, at = state
        return (run, at + n), {"x": self.traces[run][at : at + n]}


def compiled(trace):
    state = fs.jit.state()
    fill(state, trace, None)
    return fs.jit.accumulator(state)


def assert_alike(found, expected):
    def facts(analysis):
        return analysis.n, analysis.warmup, [w.code for w in analysis.mean.warnings], analysis.notes

    assert facts(found) == facts(expected)
    numbers = [(a.mean.value, a.mean.low, a.mean.high, a.ess) for a in (found, expected)]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-7)


@pytest.mark.parametrize("name", TRACES)
def test_one_run(rng, tmp_path, name):
    trace = TRACES[name](rng, 30_000)
    pl.DataFrame({"x": trace}).write_csv(tmp_path / "x.csv")
    expected = fs.analyze(trace)
    assert_alike(fs.analyze_table(tmp_path / "x.csv")["x"], expected)
    assert_alike(fs.Monitor().update(trace[:999]).update(trace[999:]).analysis(), expected)
    assert_alike(compiled(trace).analysis(), expected)
    assert_alike(fs.simulate(Replay(trace), len(trace), seed=1)["x"], expected)


@pytest.mark.parametrize("options", [{}, {"warmup": 0, "method": "replication_deletion"}])
def test_runs_that_share_a_course(rng, options):
    runs = rng.normal(size=(12, 500)) + np.sin(np.arange(500) / 80)
    expected = fs.analyze_runs(runs, **options)
    assert "course" in str(expected) or "level changes" in str(expected)
    cut = {"warmup": options.get("warmup", "auto")}
    assert_alike(fs.analyze_runs([fs.Monitor(**cut).update(run) for run in runs], **options), expected)
    assert_alike(fs.analyze_table(runs, axes=("run", "step"), **options)["value"], expected)
    assert_alike(fs.simulate(Replay(*runs), 500, replications=12, seed=1, **options)["x"], expected)


@pytest.mark.parametrize("model", [fs.models.MM1(0.5, initial=50), fs.models.AR1(initial=9), FadingModel()])
def test_a_run_that_stops_itself_is_analysed_as_its_trace(model):
    result = fs.simulate(model, half_width=0.03, seed=1, trace=True)
    metric = next(iter(result))
    assert_alike(result[metric], fs.analyze(result.traces[metric]))


def test_replications(rng):
    result = fs.simulate(lambda rng: rng.lognormal(0, 3), 500, seed=1, trace=True)
    values = result.traces["value"]
    assert_alike(result["value"], fs.analyze_table({"value": values}, independent=True)["value"])
    assert fs.mean_interval(values).warnings == result["value"].mean.warnings != ()


@pytest.mark.slow
def test_a_model_that_stops_itself_gets_the_allowance_for_fading():
    """Without the allowance, over 90% miss.

    The bound is the share that the exemption's removal was to reach.
    """
    trial = stopped(FadingModel(), "x", 10.0, half_width=0.02)
    means = [trial.estimate(trial.draw(rng)) for rng in generators("fading stop", 0, 30)]
    assert reference.at_most(
        sum(mean.reliable and not mean.low <= 10 <= mean.high for mean in means), 30, 5 / 40
    )
