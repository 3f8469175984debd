"""Files of simulation programs mean what their programs mean by them."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import fastsim as fs
import tool_files
from fastsim.io.text import decoding, regular_rows
from fastsim.tables import axes

STATE, LOAD = 'Net.link.the "state"', "Net.host's.load"


@pytest.fixture
def means(analysed):
    """Of a file with this content, with nothing cut."""

    def means(content, *options, name="file"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        found = analysed(name, "--warmup", 0, *options)
        return {name: pytest.approx(series["mean"]["value"]) for name, series in found.items()}

    return means


@pytest.fixture(params=[False, True], ids=["one block", "tiny blocks"])
def blocks(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(decoding, "BLOCK_BYTES", 16)
        monkeypatch.setattr(regular_rows, "FEWEST_TIDIED", 0)


def test_states_hold_until_the_run_ends_but_not_through_gaps(means, analysed, blocks):
    """The link is busy from 10 to 20 and from 70 on, and unknown from 20 to 60."""
    assert means(tool_files.STATES) == {STATE: 40 / 60, LOAD: 1 / 3}
    assert "weighted by time" in analysed.notes
    assert fs.analyze(fs.read("file")[STATE], warmup=0).mean.value == pytest.approx(40 / 60)
    assert means(tool_files.STATES, "--end-time", 110)[STATE] == 50 / 70
    assert means(tool_files.STATES, "--time", "none")[STATE] == 0.5
    assert means(tool_files.STATES, "--time", "time")[LOAD] == 1 / 6
    assert means(tool_files.STATES.replace("config", "# config"))[STATE] == 39 / 59
    backward = tool_files.STATES.replace("enum IDLE=0,BUSY=1", "interpolationmode backward-sample-hold")
    assert means(backward)[STATE] == 20 / 60


def test_a_run_that_may_have_ended_early_is_doubted(analysed):
    Path("run.vec").write_text(tool_files.STATES.replace("1min 40s", "1h"))
    (warning, *_) = analysed("run.vec")[STATE]["mean"]["warnings"]
    assert (warning["code"], "--end-time 3600" in warning["remedy"]) == ("unclear_rows", True)
    assert "unclear_rows" not in str(analysed("run.vec", "--end-time", 3600))


@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_of_scalars_is_one_table(analysed, refused, version):
    Path("results").mkdir()
    Path("results/a.vec").write_text(tool_files.STATES)
    for rate, delays in {0.5: (1, 2, 6), 2: (4, 8, float("nan"))}.items():
        for repetition, delay in enumerate(delays):
            Path(f"results/{rate}-#{repetition}.sca").write_text(
                tool_files.scalars(rate, repetition, delay, version)
            )
    found = analysed("results")
    assert {name: (own["mean"]["value"], own["mean"]["df"]) for name, own in found.items()} == {
        "Net.sink.mean delay [0.5]": (3, 2),
        "Net.sink.mean delay [2]": (6, 1),
        "Net.queue.length:histogram:mean [0.5]": (6, 2),
        "Net.queue.length:histogram:mean [2]": (12, 1),
    }
    assert found["Net.sink.mean delay [2]"]["unit"] == "s"
    assert "an interval needs several" in refused("analyze", "results/2-#0.sca")


def test_behaviorspace_runs_are_pooled_and_settings_kept_apart(means, refused):
    assert means(tool_files.BEHAVIORSPACE) == {"count sheep [50]": 15.5, "count sheep [60]": 35.5}
    assert fs.analyze(fs.read("file")["count sheep [60]"]).runs == 2
    Path("file").write_text(tool_files.BEHAVIORSPACE.split('"[run')[0] + '"[run number]","1","2"\n')
    assert "with --table" in refused("analyze", "file")


def test_each_stage_of_lammps_stands_alone(means, analysed, blocks):
    expected = {"PotEng [minimize 1]": 310, "PotEng [run 2]": -6, "PotEng [run 3]": -1.5}
    assert means(tool_files.LAMMPS) == expected | {"Temp [run 2]": 3, "Temp [run 3]": 8}
    assert "minimisation" in str(analysed("file")["PotEng [minimize 1]"]["mean"]["warnings"])
    assert "PotEng" not in fs.read("file")
    assert means(tool_files.LAMMPS, "--where", "stage=run 2", "--column", "Temp") == {"Temp [run 2]": 3}
    unfinished = tool_files.LAMMPS.split("run 300")[1].split("-7")[0]
    assert means(unfinished) == {"Temp": 1.5, "PotEng": -5.5}


def test_stans_saved_warmup_is_left_out(means, analysed, refused):
    assert means(tool_files.STAN)["mu"] == 3
    assert analysed("file", "--warmup", 3)["mu"]["mean"]["value"] == 3  # as those who knew have given it
    assert fs.analyze(fs.read("file")["mu"], warmup=4).mean.value == 4
    assert means(tool_files.STAN.replace("# Adaptation terminated\n", ""))["mu"] == 3
    assert means(tool_files.STAN.replace("mu\n", "mu\nnats,cm\n"))["mu"] == 3
    assert means(tool_files.STAN.replace("true", "false"))["mu"] == 129 / 6
    Path("file").write_text(tool_files.STAN.split("-7.5")[0])
    assert "ends within Stan's warm-up" in refused("analyze", "file")


def test_jags_variables_are_told_apart_by_their_index(analysed, refused):
    Path("out").mkdir()
    for chain in (1, 2):
        rows = (f"{1001 + i}  {level + chain + i % 2}\n" for level in (0, 100) for i in range(50))
        Path(f"out/CODAchain{chain}.txt").write_text("".join(rows))
    assert "index file" in str(analysed("out/CODAchain1.txt")["2"]["mean"]["warnings"])
    Path("out/CODAindex.txt").write_text("alpha 1 50\nb[1] 51 100\n")
    found = analysed("out", "--warmup", 0)
    assert {name: (own["runs"], own["mean"]["value"]) for name, own in found.items()} == {
        "alpha": (2, 2),
        "b[1]": (2, 102),
    }
    Path("out/CODAindex.txt").write_text("alpha 1 50\nb[1] 51 90\n")
    assert "lists 90" in refused("analyze", "out")


@pytest.mark.parametrize("mark", ["# ", "", "#! FIELDS "])
@pytest.mark.parametrize("delimiter", " ,")
def test_later_headers_are_matched_by_name(means, analysed, blocks, mark, delimiter):
    delimiter = " " if "FIELDS" in mark else delimiter
    text = tool_files.APPENDED.replace("# ", "@").replace(" ", delimiter).replace("@", mark)
    assert means(text) == {"a": 3, "b": 30}
    assert 'Left out "c"' in analysed.notes


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("#  Step Nr.   Cons Qty[a.u.]   Temp[K]\n", ["Cons Qty[a.u.]", "Temp[K]"]),
        ("Step   Total energy   Temp\n", ["Total energy", "Temp"]),
        ("# time (ps) E (kJ per mol) T [K]\n", ["E (kJ per mol)", "T [K]"]),
        (
            "# column 1 --> time{ps} : The clock.\n# cols. 2-3 --> dipole : A vector.\n",
            ["dipole[0]", "dipole[1]"],
        ),
        ("# 1: step\n# 2: energy\n# 3: volume\n", ["energy", "volume"]),
    ],
)
def test_names_in_every_style(means, header, names):
    rows = "".join(f"{i} {i % 2}.5 {(2, 0, 1, 1, 0, 2)[i % 6]}\n" for i in range(30))
    assert means(header + rows) == dict(zip(names, (1, 1), strict=True))


def test_a_header_that_does_not_fit_gets_a_note(means, analysed):
    assert list(means("# energy and the volume\n1.5 2\n0.5 1\n2.5 3\n")) == ["1", "2"]
    assert "line 1 does not name each" in analysed.notes


@pytest.mark.parametrize("header", ['#"E","Speed"\n', ""])
def test_a_placeholder_does_not_make_the_first_row_a_header(means, header):
    assert list(means(f"{header}4.5,--\n1.5,2\n0,4\n").values()) == [2, 3]


@pytest.mark.parametrize("padding", ["", ";;"])
@pytest.mark.parametrize(
    "text",
    ["t,x\n0,5\n1,7\n2,3\n", 'kind,x\n"a, b",5.5\nc,4.5\n', tool_files.BEHAVIORSPACE, "x y\n1 2.5\n3 4\n"],
)
def test_rows_that_were_saved_as_one_cell(means, blocks, text, padding):
    saved = io.StringIO()
    csv.writer(saved, quoting=csv.QUOTE_ALL, lineterminator=f"{padding}\n").writerows(
        [line] for line in text.splitlines()
    )
    assert {name: value.expected for name, value in means(saved.getvalue()).items()} == means(text)


def test_quoted_numbers_with_a_decimal_comma_stay_one_column(means):
    assert means('"wait, in ms"\n"1,5"\n"2,5"\n') == {"wait, in ms": 2}


def test_the_chains_of_arviz(means, analysed, rng, monkeypatch):
    monkeypatch.setattr(axes, "CHUNK", 64)
    draws = rng.normal(size=(3, 100, 2))
    content = tool_files.hdf5(lambda file: tool_files.chains(file, draws))
    assert means(content) == {"theta[a]": draws[..., 0].mean(), "theta[b]": draws[..., 1].mean()}
    assert list(analysed("file", "--column", "sample_stats/theta*")) == [
        f"sample_stats/theta[{x}]" for x in "ab"
    ]
    assert analysed("file")["theta[a]"]["runs"] == 3


def test_plain_datasets(means, refused):
    def fill(file):
        file["run/time"], file["run/pos"] = [0, 1, 4], [[1.0, 2], [3, 4], [5, 9]]
        file["kind"], file["cube"], file["seed"] = [b"a", b"a", b"a"], np.ones((2, 2, 2)), 7
        file["packed"] = np.array([2, -99, 4], "i2")
        file["packed"].attrs.update({"_FillValue": -99, "scale_factor": 0.5, "add_offset": 10})

    content = tool_files.hdf5(fill)
    assert means(content) == {"packed": 11.5, "run/pos[0]": 3, "run/pos[1]": 5}
    assert means(content, "--time", "run/time", "--column", "*[0]", "--group-by", "kind") == {
        "run/pos[0] [a]": 2.5
    }
    assert means(content, "--axes", "run,step,series") == {"cube[0]": 1, "cube[1]": 1}
    assert "Leave the option out" in refused("analyze", "file", "--dtype", "f4")
    Path("file").write_bytes(content[:-200])
    assert "truncated" in refused("analyze", "file")


def test_emcees_unused_room_is_not_read(means):
    def fill(file):
        file["mcmc/chain"] = np.concatenate([np.full((10, 4, 1), 2.0), np.zeros((5, 4, 1))])
        file["mcmc"].attrs.update({"nwalkers": 4, "iteration": 10})

    assert means(tool_files.hdf5(fill)) == {"mcmc/chain[0]": 2}


def test_a_workbook(means, analysed, refused):
    rows = [
        ["Clinic study"],
        [],
        ["day", "wait, in s"],
        ["a", 1e-12],
        ["b", None],
        ["c", 3e-12],
        ["Total", 4e-12],
    ]
    content = tool_files.workbook({"About": [["Nothing here"]], "Days": rows, "Other": [["x"], [1], [2]]})
    assert means(content)["wait, in s"].expected == pytest.approx(2e-12, rel=1e-12, abs=0)
    assert means(content, "--sheet", "Other") == {"x": 1.5}
    assert '"About", "Days", "Other"' in refused("analyze", "file", "--sheet", "None")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (
            b"demo.Sim\tdemo\tRUN\t17\t \t2.0\nSim\t1\tUSER\tSTART\t17\t0\n",
            "Gatling",
        ),
        (
            b"  Value  Percentile TotalCount 1/(1-Percentile)\n\n 0.1 0.0 1 1.00\n 0.9 0.1 47 1.11\n",
            "HdrHistogram",
        ),
        (b" NSTEP =      500   TIME(PS) =       1.000  TEMP(K) =   300.1  PRESS =     0.0\n", "AMBER"),
        (b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n4\n", "LAMMPS dump"),
        (b"SQLite format 3\0" + bytes(100), "SQLite"),
        (b"CDF\x01" + bytes(100), "NetCDF-3"),
        (b"\0\1\2\3written by some program" + bytes(101), "no known format"),
    ],
)
def test_kinds_that_are_not_read_are_named(refused, content, name):
    Path("file").write_bytes(content)
    message = refused("analyze", "file")
    assert name in message
    assert "delimiter" not in message
    assert "--dtype" not in message


def test_a_name_in_another_case_is_suggested(refused):
    Path("file").write_text("Time,Wait\n0,1\n1,2\n")
    assert 'Did you mean "Wait"?' in refused("analyze", "file", "--column", "wait")
    assert 'Did you mean "Time"?' in refused("analyze", "file", "--time", "time")


def test_the_published_means_of_real_files(shared):
    schools = fs.analyze_table(shared / "traces/arviz/centered_eight.nc", warmup=0)
    assert (schools["tau"].mean.value, schools["mu"].mean.value) == pytest.approx((4.088983, 4.092611))
    jags = fs.analyze_table(shared / "traces/jags", warmup=0)
    assert (jags["alpha"].mean.value, jags["beta"].mean.value) == pytest.approx((0.436839, 3.10751), 1e-5)
