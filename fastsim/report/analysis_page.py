"""The report of a table or of a simulation."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..display.markup import escaped, html_list
from ..results.analysis import Analysis, known_study, of_replications
from ..results.describing import Truths, Units, counts, estimates_sheet, explanations, handy_unit, scaled
from ..results.estimate import Estimate
from ..results.table import TableAnalysis, info_of, units_of
from . import drawing, sheets
from .page import embedded_image, html_page, scrolled
from .window_drawing import curves_of, window_curves

MOST_DRAWN = 12  # series with full diagnostics; each takes about half a second and 100 kB
MOST_GROUPED, MOST_GROUPS = 6, 100  # columns whose groups are drawn side by side, and the groups of each
SPARK_POINTS, SPARK_WIDTH, SPARK_HEIGHT = 120, 240, 26
READING = (
    "A trace should hold its level after the cut, and the running mean should stay in its band. The "
    "autocorrelation should fall to 0 early, and the standard error should level off as batches grow."
)


def _distribution(analysis: Analysis, ax: Axes) -> Axes:
    """A histogram would hide a long tail."""
    above, below = analysis.max - analysis.mean.value, analysis.mean.value - analysis.min
    return drawing.tail({"": analysis}, ax) if above > 1.5 * below else drawing.histogram(analysis, ax)


def diagnostic_plots(name: str, analysis: Analysis) -> str:
    """All five if a pass has gathered their details, and else the two that any analysis can give."""
    if (study := known_study(analysis)) is None:
        return ""
    rows = 2 if study.details else 1
    figure = Figure(figsize=(13, 3.3 * rows))
    grid = figure.add_gridspec(
        rows, 3, left=0.08, right=0.98, top=1 - 0.1 / rows, bottom=0.17 / rows, hspace=0.5, wspace=0.42
    )
    drawing.trace(analysis, figure.add_subplot(grid[0, :2]))
    plots = [_distribution, drawing.running_mean, drawing.correlogram, drawing.batch_sizes]
    for place, draw in enumerate(plots if study.details else [drawing.running_mean], 2):
        draw(analysis, figure.add_subplot(grid[place]))
    return embedded_image(figure, "png", f"The trace and the diagnostic plots of {name}")


def _sparkline(analysis: Analysis) -> str:
    """The course of the first run, with its cut shaded."""
    if (study := known_study(analysis)) is None:
        return ""
    run = study.runs[0]
    bounds = np.unique(run.edges.searchsorted(np.linspace(0, run.edges[-1], SPARK_POINTS + 1)))
    pooled = run.pool(bounds)
    lasting = pooled.weights > 0
    if not lasting.any():
        return ""
    means, xs = pooled.means[lasting], pooled.edges[1:][lasting] / run.edges[-1] * SPARK_WIDTH
    heights = (means - means.min()) / np.ptp(means) if np.ptp(means) else np.full(len(means), 0.5)
    points = " ".join(
        f"{x:.0f},{(SPARK_HEIGHT - 2) * (1 - y) + 1:.0f}" for x, y in zip(xs, heights, strict=True)
    )
    return (
        f'<svg width="{SPARK_WIDTH}" height="{SPARK_HEIGHT}" role="img" aria-label="its course">'
        f'<rect width="{study.cut / run.edges[-1] * SPARK_WIDTH:.0f}" height="{SPARK_HEIGHT}" '
        f'fill="#e4e4e4"/>'
        f'<polyline points="{points}" fill="none" stroke="{drawing.LINE}"/></svg>'
    )


def _in_words(analysis: Analysis, unit: str | None) -> str:
    factor, unit = handy_unit(analysis.mean.value, unit)
    value, low, high = scaled(analysis.mean, factor).digits()
    text = f"The mean is {value} {unit}".strip()
    text += f", and with {100 * analysis.mean.confidence:g}% confidence from {low} to {high}. "
    if analysis.runs > 1:
        lowest, highest = (f"{extreme(analysis.run_means) * factor:.4g}" for extreme in (min, max))
        text += f"The means of its {analysis.runs:,} runs lie from {lowest} to {highest}. "
    if analysis.warmup:
        text += f"The first {analysis.warmup:,} observations were cut as warm-up. "
    elif not of_replications(analysis):
        text += "No warm-up was cut. "
    if analysis.mean.reliable:
        return f"{text}Nothing was found that would break this interval."
    return f"{text}Do not rely on this interval:"


def series_sections(analyses: Mapping[str, Analysis], units: Units) -> list[str]:
    """One for each series, those in doubt first. Only the first few are drawn in full, and stand open."""
    ordered = sorted(analyses, key=lambda name: analyses[name].reliable)
    limit = f" The {MOST_DRAWN} that most need a look are drawn in full." if len(ordered) > MOST_DRAWN else ""
    sections = [f'<h2>Each series</h2><p class="faint">{READING}{limit}</p>']
    for place, name in enumerate(ordered):
        analysis, drawn = analyses[name], place < MOST_DRAWN
        flag = "" if analysis.reliable else ' <span class="bad">not reliable</span>'
        sections += [
            "<details open>" if drawn else "<details>",
            f"<summary>{_sparkline(analysis)}<b>{escaped(name)}</b>{flag}</summary>",
            f"<p>{escaped(_in_words(analysis, units.get(name)))}</p>",
            html_list(explanations({name: analysis})),
            f"{diagnostic_plots(name, analysis) if drawn else ''}</details>",
        ]
    return sections


def interval_chart(estimates: Mapping[str, Estimate], what: str, reference: float | None, title: str) -> str:
    figure = Figure(figsize=(10, 1.4 + 0.24 * len(estimates)), layout="constrained")
    drawing.intervals(estimates, what, reference, figure.subplots(), title)
    return embedded_image(figure, "svg+xml", f"{what}, with intervals")


def _window_charts(table: TableAnalysis) -> list[str]:
    charts: list[str] = []
    for column, curves in curves_of(table).items():
        for statistic in table[curves[0].names[0]].estimates():
            if len(charts) < MOST_DRAWN:
                figure = Figure(figsize=(10, 3.2), layout="constrained")
                window_curves(table, column, statistic, figure.subplots())
                charts.append(embedded_image(figure, "svg+xml", f"{statistic} of {column} along the clock"))
    return ["<h2>Along the clock</h2>", *charts] if charts else []


def _group_charts(table: TableAnalysis) -> list[str]:
    by_column: dict[str, dict[str, Estimate]] = {}
    infos = {info.column: info for info in info_of(table).values()}
    for name, info in info_of(table).items():
        if info.column is not None:
            label = ", ".join(label for _, label in info.group)
            by_column.setdefault(info.column, {})[label] = table[name].mean
    charts: list[str] = []
    for column, means in by_column.items():
        if 1 < len(means) <= MOST_GROUPS and len(charts) < MOST_GROUPED:
            unit, keys = infos[column].unit, " and ".join(key for key, _ in infos[column].group)
            what = f"mean of {column}" + (f" ({unit})" if unit else "")
            charts.append(interval_chart(means, what, None, f"{column} by {keys}"))
    return ["<h2>Groups side by side</h2>", *charts] if charts else []


def lead_of(analyses: Mapping[str, Analysis]) -> str:
    if doubted := sum(not analysis.reliable for analysis in analyses.values()):
        return f"In {doubted:,} of {len(analyses):,} series an estimate is not reliable. See why below."
    return "Every estimate passed its checks."


def analyses_page(
    title: str,
    analyses: Mapping[str, Analysis],
    derived: Mapping[str, Estimate] | None = None,
    truths: Truths | None = None,
) -> bytes:
    table = analyses if isinstance(analyses, TableAnalysis) else None
    units, lead = {} if table is None else units_of(table), lead_of(analyses)
    if all(a.reliable for a in analyses.values()) and not all(e.reliable for e in (derived or {}).values()):
        lead = "A derived value is not reliable. See why below."
    windows = [] if table is None else _window_charts(table)
    body = [
        *windows,
        scrolled(estimates_sheet(analyses, units, truths, derived)),
        html_list([counts(analyses), *explanations(analyses, derived)]),
        *([] if table is None or windows else _group_charts(table)),
        "<h2>What they rest on</h2>",
        scrolled(sheets.facts(analyses, units)),
        *([] if windows else series_sections(analyses, units)),
    ]
    return html_page(title, lead, body, () if table is None else table.notes)
