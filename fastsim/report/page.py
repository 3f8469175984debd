"""The report: one HTML page that needs no other file, and runs no script."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence

import matplotlib
from matplotlib.figure import Figure

from ..display.markup import Sheet, escaped, html_list, html_table
from ..results.analysis import Analysis
from ..results.describing import Units, estimates_sheet, explanations, handy_unit, scaled
from ..results.estimate import Estimate
from ..runtime.version import VERSION
from . import drawing, sheets

MOST_DRAWN = 100  # series; each takes about half a second and 100 kB

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 74rem;
  margin: 0 auto; padding: 1rem 1.25rem 3rem }
h1, h2, h3, p, li, td.name { overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.25rem; margin-top: 2.2rem; padding-top: 1rem; border-top: 1px solid #ddd }
h3 { font-size: 1rem; margin-bottom: 0 }
.lead { font-size: 1.15rem; padding: .6rem 1rem; background: #f3f6f9; border-left: 4px solid #0072b2 }
.faint { color: #5c5c5c; font-size: .9rem }
.scroll { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .93rem }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
th { border-bottom: 2px solid #999 }
td.name:first-child { white-space: normal; min-width: 10rem }
.good { color: #116329 }
.bad { color: #b3261e; font-weight: 600 }
img { max-width: 100%; height: auto }
"""
READING = (
    "The trace should hold its level after the cut, and the running mean should stay in its band. The "
    "autocorrelation should fall to 0 early, and the standard error should level off as batches grow."
)


def embedded_image(figure: Figure, kind: str, description: str) -> str:
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout")  # the browser draws names
        figure.savefig(
            image,
            format=kind.removesuffix("+xml"),
            dpi=90,
            metadata={"Software": None} if kind == "png" else None,
        )
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escaped(description)}" src="data:image/{kind};base64,{data}">'


def diagnostic_plots(name: str, analysis: Analysis) -> str:
    figure = Figure(figsize=(13, 6))
    grid = figure.add_gridspec(2, 3, left=0.07, right=0.99, top=0.95, bottom=0.09, hspace=0.36, wspace=0.3)
    drawing.trace(analysis, figure.add_subplot(grid[0, :2]))
    plots = (drawing.histogram, drawing.running_mean, drawing.correlogram, drawing.batch_sizes)
    for draw, place in zip(plots, range(2, 6), strict=True):
        draw(analysis, figure.add_subplot(grid[place]))
    return embedded_image(
        figure, "png", f"Trace, histogram, running mean, correlogram and batch errors of {name}"
    )


def html_page(title: str, lead: str, body: Sequence[str], notes: Sequence[str]) -> bytes:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{escaped(title)}</title><style>{STYLE}</style></head><body>",
        f'<h1>{escaped(title)}</h1><p class="lead">{escaped(lead)}</p>',
        *body,
        f"<h2>Notes on the input</h2>{html_list(notes)}" if notes else "",
        f'<p class="faint">Made by fastsim {VERSION}.</p></body></html>\n',
    ]
    return "\n".join(parts).encode()


def scrolled(*tables: Sheet) -> str:
    return "".join(f'<div class="scroll">{html_table(table)}</div>' for table in tables)


def reading_guide(count: int) -> str:
    limit = f" Only the {MOST_DRAWN} that most need a look are drawn." if count > MOST_DRAWN else ""
    return f'<p class="faint">Diagnostic plots follow. {READING}{limit}</p>'


def _in_words(analysis: Analysis, unit: str | None) -> str:
    factor, unit = handy_unit(analysis.mean.value, unit)
    value, low, high = scaled(analysis.mean, factor).digits()
    text = f"The mean is {value} {unit}".strip()
    text += f", and with {100 * analysis.mean.confidence:g}% confidence from {low} to {high}. "
    text += (
        f"The first {analysis.warmup:,} observations were cut as warm-up. "
        if analysis.warmup
        else "No warm-up was cut. "
    )
    return text + (
        "Nothing was found that would break this interval."
        if analysis.mean.reliable
        else "Do not rely on this interval:"
    )


def analysis_page(
    paths: Sequence[str],
    analyses: Mapping[str, Analysis],
    units: Units,
    notes: Sequence[str],
    derived: Mapping[str, Estimate],
) -> bytes:
    doubted = [name for name, a in analyses.items() if not a.reliable]
    lead = "Every estimate passed its checks."
    if not all(estimate.reliable for estimate in derived.values()):
        lead = "A derived value is not reliable. See why below."
    if doubted:
        lead = f"In {len(doubted):,} of {len(analyses):,} series an estimate is not reliable. See why below."
    body = [
        scrolled(estimates_sheet(analyses, units, derived=derived), sheets.facts(analyses, units)),
        html_list(explanations({}, derived)),
        reading_guide(len(analyses)),
    ]
    drawn = set(list(dict.fromkeys([*doubted, *analyses]))[:MOST_DRAWN])
    for name, analysis in analyses.items():
        body.append(f"<h2>{escaped(name)}</h2><p>{escaped(_in_words(analysis, units.get(name)))}</p>")
        body.append(
            html_list(explanations({name: analysis}))
            + (diagnostic_plots(name, analysis) if name in drawn else "")
        )
    named = [*paths[:4], "..."] if len(paths) > 4 else paths
    return html_page(f"Analysis of {', '.join(named)}", lead, body, notes)
