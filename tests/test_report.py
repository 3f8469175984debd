"""The HTML report, notebooks, and names that must stay text."""

import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot

import fastsim as fs
from fastsim.display import markup

NAME = "<script>alert(1)</script> $\\frac$ | [x](y) `@all` \u4e2d"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def files(command, rng):
    for file, level in (("old.csv", 10), ("new.csv", 11)):
        columns = {NAME: level + rng.normal(size=2000), "walk": np.cumsum(rng.normal(size=2000)), "flat": 1.0}
        pl.DataFrame(columns).write_csv(file)


@pytest.mark.parametrize(
    ("line", "images", "words"),
    [
        ("analyze old.csv --quantiles 0.9", 3, "Do not rely on this interval"),
        ("analyze old.csv new.csv --column walk", 1, "The mean is"),
        ("compare old.csv new.csv --column *script*", 3, "It is higher"),
    ],
)
def test_the_page_stands_alone(command, files, line, images, words):
    assert command(*line.split(), "--report", "out.html")[0] == 0
    page = Page(Path("out.html").read_text("utf-8"))
    assert [link[:11] for link in page.links] == ["data:image/"] * images
    assert "script" not in page.tags
    assert words in page.text
    assert NAME in page.text or "walk" in line


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_page_in_a_browser(command, files, tmp_path):
    command("analyze", "old.csv", "--column", NAME, "--report", "out.html")
    quiet = (
        "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    )
    flags = [
        *quiet.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    line = ["chromium", *flags, "--dump-dom", (tmp_path / "out.html").as_uri()]
    page = Page(subprocess.run(line, capture_output=True, check=True, timeout=120).stdout.decode())
    assert (NAME in page.text, "script" in page.tags, "img" in page.tags) == (True, False, True)


def test_a_report_never_replaces_an_input(refused, files):
    before = Path("old.csv").read_bytes()
    os.symlink("old.csv", "link.html")
    for target in ("old.csv", "link.html"):
        assert "overwrite the input" in refused("compare", "old.csv", "new.csv", "--report", target)
    assert Path("old.csv").read_bytes() == before
    assert "folder does not exist" in refused("analyze", "old.csv", "--report", "absent/out.html")


def test_a_failed_report_leaves_the_old_one(command, files, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, out, err = command("analyze", "old.csv", "--column", "flat", "--report", "out.html")
    assert (status, "flat" in out, "out.html: No space left" in err) == (2, True, True)
    assert (Path("out.html").read_text(), sorted(os.listdir())) == ("old", ["new.csv", "old.csv", "out.html"])


def test_markdown_keeps_names_as_text(command, files):
    from markdown_it import MarkdownIt

    out = command("compare", "old.csv", "new.csv", "--markdown")[1]
    page = Page(MarkdownIt().enable("table").render(out))
    assert not {"script", "a", "em"} & set(page.tags)
    assert NAME in page.text.replace("\u2060", "")
    assert page.tags.count("td") == 3 * page.tags.count("th")
    assert markup.markdown_text("# a\n") == "&#35;\u2060 a&#92;n"


def test_results_in_a_notebook(rng):
    x, y = rng.normal(size=(2, 500))
    ranking = fs.compare_with_best({NAME: x, "b": y}, best="lowest")
    simulation = fs.simulate(lambda rng: {NAME: rng.random()}, 20, seed=1)
    for result in (fs.analyze(x), fs.mean_interval(x), fs.compare(x, y), ranking, simulation):
        page = Page(result._repr_html_())
        assert "95% interval" in page.text
        assert "script" not in page.tags
    assert NAME in page.text


@pytest.mark.slow
def test_a_report_of_many_groups_stays_small(rng, tmp_path):
    table = fs.analyze_table({"desk": np.arange(20_000) % 100, NAME: rng.random(20_000)}, group_by="desk")
    fs.write_report(table, tmp_path / "out.html")
    page = Page((tmp_path / "out.html").read_text("utf-8"))
    assert (page.tags.count("svg"), page.tags.count("img"), "script" in page.tags) == (100, 13, False)
    assert (tmp_path / "out.html").stat().st_size < 2e6


def test_reports_of_a_sweep_and_of_timings(command):
    sweep = fs.sweep(lambda rng, scale: {NAME: rng.exponential(scale)}, {"scale": [1, 2]}, 50, seed=1)
    fs.write_report(sweep, "sweep.html")
    page = Page(Path("sweep.html").read_text("utf-8"))
    assert ("Each design against scale=1" in page.text, NAME in page.text, "script" in page.tags) == (
        True,
        True,
        False,
    )
    line = [f"{sys.executable} -S -c 0"] * 2
    assert (
        command("bench", *line, "--name", "old", "--name", "new", "--budget", 0.1, "--report", "b.html")[0]
        == 0
    )
    assert "Timing of new against old" in Path("b.html").read_text("utf-8")


def test_axes_name_the_series_and_legends_cover_no_data(rng):
    latencies = pl.DataFrame({"latency": (rng.random(500) * 1e6).astype("m8[us]")})
    ax = fs.plot.trace(fs.analyze_table(latencies)["latency"])
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "latency (s)"
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1
    assert fs.plot.histogram(pl.Series("wait", rng.random(500))).get_xlabel().startswith("wait")
    comparisons = fs.compare_with_baseline(
        {"old": rng.random(9), "new": rng.random(9)}, "old", method="welch"
    )
    assert fs.plot.intervals(comparisons).get_title("left") == "new against old"
    pyplot.close("all")
