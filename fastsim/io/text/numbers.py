"""Numbers as locales and old programs spell them."""

import re
from collections.abc import Callable

import polars as pl

from ...tables.table import BLANKS
from .layout import GROUPING


def points_in_doubt(decimal: str | None, delimiter: str) -> bool:
    """Polars would take a point for a decimal mark, but it may separate thousands."""
    return decimal == "," or (decimal is None and delimiter == ";")


def numbers_in(
    cells: pl.Series, decimal: str | None, delimiter: str, place: Callable[[int], str]
) -> pl.Series:
    """A blank cell gives a null. Any other that is no number is an error."""
    doubts_points = points_in_doubt(decimal, delimiter)
    if not doubts_points and not (plain := cells.cast(pl.Float64, strict=False)).has_nulls():
        return plain
    mark = decimal or "."
    other_mark = {None: "", ".": ",", ",": "."}[decimal]
    separators = f"[{GROUPING}{other_mark}]"
    text = cells.str.replace_all("\u2212", "-", literal=True).str.replace(r"(\d)[dD]([-+]?\d+)$", "${1}e${2}")
    grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?$")
    text = text.str.replace_all(separators, "").zip_with(grouped, text)
    unsure = text.str.contains(".", literal=True) & doubts_points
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
