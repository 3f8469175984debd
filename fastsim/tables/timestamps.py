"""Timestamps as seconds."""

import re

import polars as pl

from ..inputs.sources import Piece
from .labels import as_polars
from .pieces import piece_of
from .table import BLANKS

_CLOCK = r"\d{1,2}:\d\d(?P<seconds>:\d\d([.,]\d+)?)?"
_DATES = {
    r"\d{4}-\d\d?-\d\d?": "%Y-%m-%d",
    r"\d{4}/\d\d?/\d\d?": "%Y/%m/%d",
    r"\d\d?\.\d\d?\.\d{4}": "%d.%m.%Y",
}


def _format_of(cell: str) -> str | None:
    """For the spellings that can be read in one way only."""
    for date, code in _DATES.items():
        if found := re.fullmatch(rf"{date}(?P<clock> {_CLOCK}(?P<zone>[-+]\d\d(:?\d\d)?)?)?", cell):
            codes = {"clock": " %H:%M", "seconds": ":%S%.f", "zone": "%#z"}
            return code + "".join(more for part, more in codes.items() if found[part])
    return None


def _parsed(cells: pl.Series, given: str | None) -> pl.Series:
    if given is not None:
        try:
            parse = cells.str.to_datetime if re.search("%[dejsF]", given) else cells.str.to_time
            parsed = parse(given, strict=False)
        except pl.exceptions.PolarsError as error:
            raise ValueError(
                f"time_format {given!r} cannot be used: {str(error).partition(chr(10))[0]}"
            ) from None
        return _elapsed(parsed)
    cells = (
        cells.str.replace(r"(\d)T(\d)", "$1 $2")
        .str.replace(r" ?(Z|UTC)$", "+00")
        .str.replace(r"(:\d\d),(\d)", "$1.$2")
    )
    cells = cells.str.replace(r"(:[\d.]+) ([-+]\d)", "$1$2")
    first = next((cell for cell in cells.head(1000) if cell not in BLANKS), "")
    if code := _format_of(first):
        return _elapsed(cells.str.to_datetime(code, time_unit="us", strict=False))
    parts = cells.str.extract_groups(r"^(\d+):(\d\d):(\d\d(?:\.\d+)?)$").struct.unnest().cast(pl.Float64)
    return parts[:, 0] * 3600 + parts[:, 1] * 60 + parts[:, 2]  # hours may pass 24


def _elapsed(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Date:
        cells = cells.cast(pl.Datetime("ms"))
    unit = getattr(cells.dtype, "time_unit", "ns")
    return cells.to_physical() / {"ms": 1e3, "us": 1e6, "ns": 1e9}[unit]


def seconds(piece: Piece, time_format: str | None) -> Piece:
    """Since 1970, or since midnight."""
    assert piece.place is not None
    cells = as_polars(piece)
    if cells.dtype.is_temporal():
        return piece_of(_elapsed(cells), piece.place)
    cells = cells.cast(pl.String).fill_null("").str.strip_chars()
    times = _parsed(cells, time_format)
    if (bad := times.is_null() & ~cells.is_in(list(BLANKS))).any():
        row = int(bad.arg_true()[0])
        problem = f'is not a timestamp of the form "{time_format}".'
        if time_format is None:
            either = re.match(r"\d\d?[-/]\d\d?[-/]\d", cells[row])
            problem = "may have the day or the month first" if either else "is not a timestamp"
            problem += '. Give its form, such as --time-format "%d/%m/%Y %H:%M:%S".'
        raise ValueError(f'{piece.place(row)}: "{cells[row]:.60}" {problem}')
    return piece_of(times, piece.place)
