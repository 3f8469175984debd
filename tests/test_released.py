"""Pickles and programs of earlier releases keep working."""

import dataclasses
import importlib
import pickle
import pickletools
from dataclasses import dataclass, field

import numpy as np
import pytest
from matplotlib import pyplot

import fastsim as fs
import released
from fastsim.accumulators import protocol
from fastsim.accumulators.series import SeriesAccumulator
from fastsim.compat import MOVED
from fastsim.storage import archive, storable
from fastsim.storage.records import RECORDS
from test_cluster import assert_same
from test_protocol import KINDS


def unpickled(name, folder="pickles-1"):
    return pickle.loads((released.SAVED / folder / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", KINDS)
def test_accumulators_go_on(name):
    kind = KINDS[name]
    columns = released.columns_of(kind)
    resumed = unpickled(name).update(*columns[:, released.PICKLED_ROWS :])
    assert kind.results(resumed) == pytest.approx(kind.results(kind.make().update(*columns)))


def stored_numbers(name, folder):
    """Every float in a pickle, read without running it."""
    content = (released.SAVED / folder / f"{name}.pickle").read_bytes()
    return {value for _, value, _ in pickletools.genops(content) if isinstance(value, float)}


def assert_comes_back(analysis, stored):
    assert type(analysis) is fs.Analysis
    for estimate in analysis.estimates().values():
        assert {estimate.value, estimate.stderr} <= stored
    assert analysis.to_dict().keys() == fs.analyze([1, 2, 4]).to_dict().keys()
    assert "mean: " in repr(analysis)


@pytest.mark.parametrize("name", released.ANALYSES)
def test_analyses_print_and_plot(name):
    fresh = released.ANALYSES[name]()
    for old in (unpickled(name), pickle.loads(pickle.dumps(unpickled(name)))):
        assert_comes_back(old, stored_numbers(name, "pickles-1"))
        assert (old.n, old.mean.low < old.mean.value < old.mean.high) == (fresh.n, True)
        assert fs.plot.trace(old).lines[0].get_xydata() == pytest.approx(
            fs.plot.trace(fresh).lines[0].get_xydata()
        )
        assert fs.plot.running_mean(old).lines[0].get_ydata()[-1] == pytest.approx(old.mean.value)
    pyplot.close("all")


def test_pickles_of_the_second_release(tmp_path):
    """They were written with commit 42dcbaf, from the first rows of X and Y."""
    short, detailed, table, monitor, run = (
        unpickled(name, "pickles-2")
        for name in ("short-analysis", "detailed-analysis", "replications", "monitor", "simulation")
    )
    assert_comes_back(short, stored_numbers("short-analysis", "pickles-2"))
    assert "times longer" in short.mean.warnings[-1].remedy
    assert "times longer" in short.variance.warnings[-1].remedy
    fs.write_report({"short": short, "detailed": detailed}, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("image/png") == 2
    assert "40 replications" in repr(table)
    gaps = released.Y[:40] - released.X[:40]
    paired = fs.compare(table["x"], table["y"], method="paired").difference
    assert (paired.value, paired.stderr) == pytest.approx((gaps.mean(), gaps.std(ddof=1) / 40**0.5))
    pooled = fs.analyze_runs([monitor.update(released.X[40:]), fs.Monitor().update(released.Y)])
    assert (pooled.n, pooled.rhat < 1.1) == (400, True)
    assert dict(run.extend(3000)) == dict(fs.simulate(fs.models.AR1(), 3000, seed=1))


@pytest.mark.parametrize("name", released.SIMULATIONS)
def test_simulations_go_on_and_can_be_saved(name, tmp_path):
    old = unpickled(name)
    assert_same(dict(old.extend(3000)), dict(released.simulation(name, 3000)))
    old.save(tmp_path / "again")
    assert dict(fs.load(tmp_path / "again")) == dict(old)


@pytest.mark.parametrize("name", released.SMALL_RESULTS)
def test_small_results(name):
    old, fresh = unpickled(name), released.SMALL_RESULTS[name]()
    assert type(old) is type(fresh)
    if isinstance(old, tuple):
        np.testing.assert_allclose(
            np.hstack([x for x in old if x is not None]), np.hstack([x for x in fresh if x is not None])
        )
    else:
        assert repr(fresh).endswith(repr(old))  # a later release may put a title in front


@pytest.mark.parametrize("module", MOVED)
def test_every_former_path_leads_somewhere(module):
    former = importlib.import_module(f"fastsim.{module}")
    assert former.__spec__.origin is None, "a module that exists hides its former names"
    assert all(callable(getattr(former, name)) for name in MOVED[module])


def own_accumulator(name, record_name):
    """The recipe of docs/architecture.md, with a summary of its own."""
    record = storable(dataclasses.make_dataclass(record_name, ["zeros"], frozen=True))

    def summarise(self, chunk, first_time):
        return record(int(np.count_nonzero(chunk.values == 0)))

    members = {
        "__module__": __name__,
        "_summarise": summarise,
        "_join": lambda self, summaries: record(sum(summary.zeros for summary in summaries)),
        "count": property(lambda self: self._summary().zeros),
    }
    return type(name, (SeriesAccumulator,), members)


@pytest.mark.parametrize(
    ("name", "record_name"), [("Moments", "State"), ("Simulation", "Cells"), ("Mine", "Run")]
)
def test_a_users_class_may_have_one_of_our_names(tmp_path, name, record_name):
    for _ in range(2):  # as when a notebook's cell is run again
        kind = own_accumulator(name, record_name)
        kind().update([0, 1, 0]).save(tmp_path / "own")
        loaded = fs.load(tmp_path / "own")
        assert (type(loaded), loaded.update([0]).count) == (kind, 3)
    assert type(fs.load(released.SAVED / "format-1" / "moments.fastsim")) is fs.Moments
    assert fs.load(released.SAVED / "format-1" / "simulation-ar1.fastsim").extend(700).n == 700


def test_a_users_file_of_format_1_opens_once_its_classes_are_known(monkeypatch):
    """It holds `Zeros` after [0, 1, 0], in a record that shares the name `Settings` with one of ours."""
    path = released.SAVED / "format-1" / "own-accumulator.fastsim"
    for registry in (protocol.KINDS, RECORDS):  # other tests define classes of these names too
        monkeypatch.setattr(
            registry, "classes", {name: cls for name, cls in registry.classes.items() if ":" not in name}
        )
    with pytest.raises(ValueError, match="import it before loading"):
        fs.load(path)
    kind = own_accumulator("Zeros", "Settings")
    loaded = fs.load(path)
    assert (type(loaded), loaded.count) == (kind, 2)


def test_a_record_with_a_derived_field(tmp_path):
    @storable("Pair")
    @dataclass
    class Renamed:
        x: int
        twice: int = field(init=False)

        def __post_init__(self):
            self.twice = 2 * self.x

    archive.write(tmp_path / "pair", {"pair": Renamed(4)})
    assert archive.read(tmp_path / "pair") == {"pair": Renamed(4)}
    with pytest.raises(ValueError, match="must be a dataclass"):
        storable(dict)
