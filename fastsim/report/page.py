"""The report: one HTML page that needs no other file, and runs no script."""

import base64
import io
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.figure import Figure

from ..display.markup import Sheet, escaped, html_list, html_table
from ..runtime.version import VERSION

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 74rem;
  margin: 0 auto; padding: 1rem 1.25rem 3rem }
h1, h2, h3, p, li, td.name { overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.25rem; margin-top: 2.2rem; padding-top: 1rem; border-top: 1px solid #ddd }
h3 { font-size: 1rem; margin-bottom: 0 }
.lead { font-size: 1.15rem; padding: .6rem 1rem; background: #f3f6f9; border-left: 4px solid #0072b2 }
.faint { color: #5c5c5c; font-size: .9rem }
.scroll { overflow: auto; max-height: 34rem; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .93rem }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
th { border-bottom: 2px solid #999; position: sticky; top: 0; background: #fff }
td.name:first-child { white-space: normal; min-width: 10rem }
.good { color: #116329 }
.bad { color: #b3261e; font-weight: 600 }
details { border-bottom: 1px solid #e4e4e4; padding: .3rem 0 }
summary { cursor: pointer; overflow-wrap: anywhere }
summary svg { vertical-align: middle; margin: 0 .6rem }
img { max-width: 100%; height: auto }
"""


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
