"""The report of a history."""

import math

import numpy as np
from matplotlib.figure import Figure

from ..display.markup import escaped, html_list
from ..histories.results import BenchmarkHistory, History, events_sheet, history_remarks, verdicts_of
from ..results.describing import handy_unit
from .drawing import ACCENT, ALARM, FAINT, LINE, labelled_axes, legend_above, short_label
from .page import embedded_image, html_page, scrolled

MOST_HISTORIES, RUN_TICKS = 60, 8  # that are drawn; each takes a tenth of a second


def _picture(name: str, own: BenchmarkHistory) -> str:
    figure, runs = Figure(figsize=(10, 2.8), layout="constrained"), np.flatnonzero(np.isfinite(own.values))
    factor, unit = handy_unit(float(np.median(own.values[runs])), own.unit)
    ax = labelled_axes(figure.subplots(), "run", unit)
    ax.plot(runs, own.values[runs] * factor, ".", color=FAINT, markersize=4)
    ax.plot(runs, own.levels[runs] * factor, color=LINE, drawstyle="steps-mid", label="level")
    if odd := list(own.outliers):
        ax.plot(odd, own.values[odd] * factor, "o", color=ACCENT, markerfacecolor="none", label="outlier")
    for change in (*own.changes, *own.drifts):
        colour = ALARM if change.regression else LINE
        ax.axvspan(change.first - 1, change.last, color=colour, alpha=0.12, linewidth=0)
    ticks = sorted({*range(0, len(own.labels), math.ceil(len(own.labels) / RUN_TICKS))})
    ax.set_xticks(ticks, [short_label(own.labels[run], 12) for run in ticks], parse_math=False)
    legend_above(ax)
    return embedded_image(figure, "png", f"{name} in each run")


def history_page(history: History, title: str | None) -> bytes:
    every = {
        name: own for name, own in {**history.suites, **history}.items() if np.isfinite(own.values).any()
    }
    names = list(dict.fromkeys([*(event.name for event in verdicts_of(history).events), *every]))
    lead, *remarks = history_remarks(history)
    limit = f" The {MOST_HISTORIES} that most need a look are drawn." if len(names) > MOST_HISTORIES else ""
    body = [
        scrolled(events_sheet(history)) if verdicts_of(history).events else "",
        html_list(remarks),
        f'<h2>Each history</h2><p class="faint">A shade shows where a change may lie, or a drift.{limit}</p>',
        *(f"<h3>{escaped(name)}</h3>{_picture(name, every[name])}" for name in names[:MOST_HISTORIES]),
    ]
    return html_page(title or "Benchmark history", lead, body, history.notes)
