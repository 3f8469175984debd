"""Numbers as locales and old programs spell them."""

import re
from collections.abc import Callable

import polars as pl

from ...tables.table import BLANKS
from .layout import GROUPING, Layout


def points_in_doubt(layout: Layout) -> bool:
    """Polars would take a point for a decimal mark, but it may separate thousands."""
    return layout.decimal == "," or (layout.decimal is None and layout.delimiter == ";")


def numbers_in(cells: pl.Series, layout: Layout, place: Callable[[int], str]) -> pl.Series:
    """A blank cell gives a null. Any other that is no number is an error."""
    if not points_in_doubt(layout) and not (plain := cells.cast(pl.Float64, strict=False)).has_nulls():
        return plain
    mark = layout.decimal or "."
    other_mark = {None: "", ".": ",", ",": "."}[layout.decimal]
    separators = f"[{GROUPING}{other_mark}]"
    text = cells.str.replace_all("\u2212", "-", literal=True).str.replace(r"(\d)[dD]([-+]?\d+)$", "${1}e${2}")
    grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?$")
    text = text.str.replace_all(separators, "").zip_with(grouped, text)
    unsure = text.str.contains(".", literal=True) & points_in_doubt(layout)
    numbers = (text.str.replace(",", ".", literal=True) if mark == "," else text).cast(
        pl.Float64, strict=False
    )
    bad = (numbers.is_null() & ~cells.is_in(list(BLANKS))) | unsure
    if bad.any():
        row = int(bad.arg_true()[0])
        cell, problem = cells[row], "is not a number."
        if re.fullmatch(r"[-+]?\d+([.,]\d+)+", cell):
            problem = 'depends on the decimal mark. Give it: --decimal "." or --decimal ",".'
        raise ValueError(f'{place(row)}: "{cell[:60]}" {problem}')
    return numbers
