"""What was saved opens in every later version, and a save that fails loses nothing."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastsim as fs
from fastsim import models
from fastsim.storage import archive
from fastsim.storage.records import RECORDS
from test_protocol import KINDS
from test_simulate import Walk

FOLDER = Path(__file__).parent / "saved" / "format-1"
SIMULATIONS = {
    "mm1": (models.MM1(0.7, initial=3, balk_above=4, balk_share=0.5), {"method": "regenerative"}),
    "mg1": (models.MG1(0.5, models.Lognormal(1, 1)), {"metrics": "wait", "quantiles": 0.9, "thresholds": 1}),
    "gg1": (models.GG1(models.Uniform(1, 3), models.Normal(1.5, 1)), {"metrics": "wait", "replications": 2}),
    "ggc": (
        models.GGc(models.Hyperexponential([1, 3], [0.5, 0.5]), models.Empirical([1, 5]), 2),
        {"metrics": "wait"},
    ),
    "service-day": (models.ServiceDay(models.Exponential(1), models.Deterministic(0.9), 20), {}),
    "bus-stop": (models.BusStop(models.Gamma(10, 5)), {}),
    "aloha": (models.Aloha(), {"warmup": 100}),
    "machine-repair": (models.MachineRepair(), {}),
    "ar1": (models.AR1(initial=5), {}),
    "own-model": (Walk(), {}),
}


@pytest.mark.parametrize("name", KINDS)
def test_accumulators_of_format_1_still_open(name):
    """Each was saved after the first 40 of the rows that stand beside them."""
    kind = KINDS[name]
    x, times, y = np.load(FOLDER / "rows.npy")
    columns = np.array([x, *{"times": [times], "y": [y], None: []}[kind.second]])
    resumed = fs.load(FOLDER / f"{name}.fastsim").update(*columns[:, 40:])
    assert kind.results(resumed) == pytest.approx(kind.results(kind.make().update(*columns)))


@pytest.mark.parametrize("name", SIMULATIONS)
def test_simulations_of_format_1_still_go_on(name):
    """Each was saved after 600 steps, with the seed 1."""
    model, options = SIMULATIONS[name]
    saved = fs.load(FOLDER / f"simulation-{name}.fastsim", model=model if name == "own-model" else None)
    stored = archive.read(FOLDER / f"simulation-{name}.fastsim")["results"]
    assert {metric: (saved[metric].mean, saved[metric].n) for metric in saved} == {
        metric: (fields["mean"], fields["n"]) for metric, fields in stored.items()
    }
    extended = saved.extend(3000)
    unbroken = fs.simulate(model, 3000, seed=1, **options)
    for metric in stored:
        for found, expected in zip(
            *(run[metric].estimates().values() for run in (extended, unbroken)), strict=True
        ):
            assert (found.low, found.high) == pytest.approx((expected.low, expected.high))


def test_every_kind_of_record_has_a_fixture():
    saved = b"".join(path.read_bytes() for path in FOLDER.glob("*.fastsim"))
    assert [
        name for name in RECORDS.classes if ":" not in name and f'"record": "{name}"'.encode() not in saved
    ] == []


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
@pytest.mark.parametrize(
    ("mishap", "status"),
    [
        ("numpy.save = lambda *_, **__: os.kill(os.getpid(), 9)", -9),
        ("os.fsync = lambda _: os.kill(os.getpid(), 9)", -9),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))", 1),
    ],
    ids=["killed while writing", "killed before the rename", "no room"],
)
def test_a_mishap_during_a_save_leaves_the_old_file_whole(tmp_path, mishap, status):
    fs.Moments().update([1, 3]).save(tmp_path / "state")
    code = (
        f"import os, resource, numpy, fastsim; run = fastsim.load({str(FOLDER / 'simulation-mm1.fastsim')!r})"
    )
    done = subprocess.run([sys.executable, "-c", f"{code}; {mishap}; run.save('state')"], cwd=tmp_path)
    assert (done.returncode, fs.load(tmp_path / "state").mean) == (status, 2)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "state"
    fs.Moments().update([1, 3]).save(path)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        fs.Moments().update([9, 9]).save(path)
    assert fs.load(path).mean == 2
    assert list(tmp_path.iterdir()) == [path]


def test_damaged_and_newer_files_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "state"
    fs.Moments().update([1.25, 1.25]).save(path)
    whole = path.read_bytes()
    for damaged in (
        whole[:-30],
        whole.replace(np.float64(1.25).tobytes(), bytes(8), 1),
        pickle.dumps(1),
        b"",
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            fs.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT", archive.FORMAT + 1)
        fs.Moments().save(path)
    with pytest.raises(ValueError, match="newer fastsim"):
        fs.load(path)


def gappy(rng):
    return value if (value := rng.random()) < 0.8 else None


def later_results():
    """Kinds of result that are newer than the first files of their format."""
    queue = models.MG1(0.5, models.Triangular(0, 1, 2))
    shifted = {shift: lambda rng, shift=shift: rng.random() + shift for shift in (0, 1)}
    return {
        "controlled.fastsim": fs.simulate(queue, 600, metrics="wait", method="control_variates", seed=1),
        "gaps.fastsim": fs.simulate(gappy, 50, nan_policy="omit", seed=1),
        "sweep.pickle": fs.sweep(models.AR1, {"phi": [0, 0.5]}, 100, seed=1),
        "choice.pickle": fs.select_best(shifted, best="lowest", indifference=0.5, seed=1),
        "table.pickle": fs.analyze_table({"kind": ["a", "b"] * 4, "x": [1, 7, 3, 9] * 2}, group_by="kind"),
    }


def facts(result):
    """What a seed keeps, whatever the method."""
    if isinstance(result, fs.Choice):
        return [result.best, *result.runs.values()]
    if isinstance(result, fs.Analysis):
        return [result.n, result.omitted, result.runs]
    return [fact for part in result.values() for fact in facts(part)]


def test_later_kinds_of_result_still_open():
    for name, expected in later_results().items():
        path = FOLDER.with_name("later-kinds") / name
        found = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else fs.load(path)
        assert facts(found) == pytest.approx(facts(expected))
        assert repr(found).split()[0] == repr(expected).split()[0]
        if name == "controlled.fastsim":
            assert repr(found.extend(10_000)) == repr(expected.extend(10_000))
    timed = pickle.loads(path.with_name("bench.pickle").read_bytes())
    assert (timed["slow"].verdict, timed.to_dict()["rounds"]) == ("higher", len(timed.timings["slow"]))
