"""Draws the pictures of the manual and the README, into docs/images."""

import contextlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib import pyplot

import fastsim as fs

DOCS = Path(__file__).resolve().parent


def save(figure, name):
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=100, metadata={"Software": None})
    pyplot.close(figure)


def page_objects(page):
    """What the Python examples of a page define, so that its pictures show its own results."""
    objects = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        exec(block, objects)
    return objects


def intervals():
    queue = fs.models.MM1(0.9)
    runs = [fs.simulate(queue, 200_000, metrics="wait", seed=seed, trace=True) for seed in range(40)]
    sides = {
        "Standard deviation over the root of n": [
            replace(fs.mean_interval(run.traces["wait"]), warnings=()) for run in runs
        ],
        "fastsim": [run["wait"].mean for run in runs],
    }
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained", sharex=True)
    for ax, (name, estimates) in zip(axes, sides.items(), strict=True):
        fs.plot.intervals(dict(enumerate(estimates)), ax=ax)
        pyplot.setp(ax.lines, markersize=2.5)
        ax.axvline(9, color="black", linewidth=1)
        held = sum(estimate.low < 9 < estimate.high for estimate in estimates)
        ax.set_title(f"{name}: {held} of 40 hold", fontsize="medium", loc="left", pad=20)
        ax.set(yticks=[], xlabel="mean wait, with 95% intervals; the truth is 9", xlim=(7, 12))
    axes[0].set_ylabel("40 runs of one queue")
    save(figure, "intervals")


def coverage():
    """Each dot is one process at one length that every method was given."""
    scores = pl.read_csv(DOCS / "coverage.csv", infer_schema_length=None)
    cases = scores.filter(pl.col("span") >= 5, pl.col("n") <= 10**4, suite="means", confidence=0.95)
    methods = cases.group_by("method").agg("silent").sort(pl.col("silent").list.mean(), descending=True)
    figure, ax = pyplot.subplots(figsize=(9, 3.6), layout="constrained")
    rng = np.random.default_rng(1)
    for row, (method, silent) in enumerate(methods.iter_rows()):
        color = "C0" if method == "fastsim" else "gray"
        ax.plot(silent, row + rng.uniform(-0.25, 0.25, len(silent)), ".", color=color, alpha=0.7)
    ax.axvline(5, color="black", linewidth=1)
    ax.set_xscale("function", functions=(np.sqrt, np.square))
    ax.set(xlim=(0, 100), xticks=[0, 1, 5, 10, 25, 50, 100])
    ax.set_xlabel("95% intervals that missed without a warning (%); 5 is promised")
    ax.set_yticks(range(len(methods)), methods["method"])
    ax.spines[["top", "right"]].set_visible(False)
    save(figure, "coverage")


def diagnostics():
    queue = fs.models.MM1(0.8, initial=400)
    waits = pl.Series("wait", fs.simulate(queue, 10**5, metrics="wait", seed=1, trace=True).traces["wait"])
    figure, axes = pyplot.subplot_mosaic("aab;cde", figsize=(12, 6), layout="constrained")
    plots = fs.plot.trace, fs.plot.histogram, fs.plot.running_mean, fs.plot.correlogram, fs.plot.batch_sizes
    for plot, ax in zip(plots, axes.values(), strict=True):
        plot(waits, ax=ax)
    save(figure, "diagnostics")


def turns():
    """Simulated times, so that the picture does not depend on the machine that draws it."""
    rng = np.random.default_rng(1)
    speed = np.exp(np.cumsum(rng.normal(0, 0.02, 120)))
    old, new = (factor * speed * rng.lognormal(0, 0.01, 120) for factor in (10, 10.5))
    figure, (times, ratios) = pyplot.subplots(1, 2, figsize=(9, 3), layout="constrained")
    times.plot(old, label="old")
    times.plot(new, label="new, 5% slower")
    times.set(xlabel="round", ylabel="simulated time (ms)")
    times.spines[["top", "right"]].set_visible(False)
    times.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    fs.plot.trace(pl.Series("new over old, in the same round", new / old), warmup=0, ax=ratios)
    ratios.set_xlabel("round")
    save(figure, "turns")


if __name__ == "__main__":
    (DOCS / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        intervals()
        coverage()
        diagnostics()
        turns()
        tutorial = page_objects("tutorial.md")
        save(fs.plot.trace(tutorial["waits"]).figure, "warmup")
        save(fs.plot.sweep(tutorial["plans"]).figure, "plans")
        save(page_objects("designs.md")["ax"].figure, "sweep")
