"""The HTML report, notebooks, and names that must stay text."""

import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest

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
