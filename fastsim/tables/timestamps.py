"""Timestamps as seconds."""

import re
from dataclasses import dataclass, replace

import polars as pl

from ..arguments.spelling import option
from ..inputs.sources import Piece, is_fine
from .labels import as_polars
from .pieces import TICKS_A_SECOND, piece_of
from .table import BLANKS

_DATES = {
    r"\d{4}-\d\d?-\d\d?": "%Y-%m-%d",
    r"\d{4}/\d\d?/\d\d?": "%Y/%m/%d",
    r"\d\d?\.\d\d?\.\d{4}": "%d.%m.%Y",
}
_STAMP = (
    r"^(?P<date>[-./\d]+)(?:[ T](?P<minute>\d{1,2}:\d\d)(?:(?P<second>:\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?$"
)
_CLOCK = r"^(\d+):(\d\d):(\d\d)(?:[.,](\d+))?$"  # hours may pass 24
_CODE = r"%[-_0#:.]?\d?."
_WIDTHS = {"%Y": r"\d{4}", "%j": r"\d{1,3}"} | dict.fromkeys(
    ("%y", "%m", "%d", "%H", "%I", "%M", "%S"), r"\d{1,2}"
)
_UTC = ("UTC", "GMT", "Z")

SplitSeconds = tuple[
    pl.Series, pl.Series
]  # whole seconds and their fractions, since one float cannot hold both


def _fractions(digits: pl.Series) -> pl.Series:
    return ("0." + digits.fill_null("0")).cast(pl.Float64)


def _of_temporal(cells: pl.Series) -> SplitSeconds:
    if cells.dtype == pl.Date:
        cells = cells.cast(pl.Datetime("ms"))
    ticks, a_second = cells.to_physical(), TICKS_A_SECOND[getattr(cells.dtype, "time_unit", "ns")]
    return (ticks // a_second).cast(pl.Float64), ticks % a_second / a_second


def _of_plain_text(cells: pl.Series) -> SplitSeconds:
    """For the spellings that can be read in one way only. Each row has its own precision."""
    first = next((cell for cell in cells.head(1000) if cell not in BLANKS), "")
    found = re.match(_STAMP, first)
    date = next((code for form, code in _DATES.items() if found and re.fullmatch(form, found["date"])), None)
    if found is None or date is None:
        hours, minutes, seconds, digits = cells.str.extract_groups(_CLOCK).struct.unnest().get_columns()
        whole = hours.cast(pl.Float64) * 3600 + minutes.cast(pl.Float64) * 60 + seconds.cast(pl.Float64)
        return whole, _fractions(digits)
    parts = cells.str.extract_groups(_STAMP).struct.unnest()
    text = parts["date"] + " " + parts["minute"].fill_null("0:00") + parts["second"].fill_null(":00")
    text += parts["zone"].replace({"Z": "+00", "UTC": "+00"}).fill_null("")  # all have a zone, or none
    code = f"{date} %H:%M:%S{'%#z' if found['zone'] else ''}"
    return _of_temporal(text.str.to_datetime(code, time_unit="ms", strict=False))[0], _fractions(
        parts["fraction"]
    )


def _taken_out(cells: pl.Series, form: str, code: str, pattern: str) -> tuple[pl.Series, str, pl.Series]:
    """The cells and their form with a mark in place of one code, and what stood for that code in each."""
    pieces = re.findall(rf"{_CODE}|[^%]", form)
    at = pieces.index(code)

    def matching(some: list[str]) -> str:
        return "".join(
            _WIDTHS.get(piece, ".*?")
            if piece[0] == "%"
            else r"\s*"
            if piece == " "
            else rf"\x{{{ord(piece):x}}}"
            for piece in some
        )

    groups = f"^({matching(pieces[:at])})({pattern})({matching(pieces[at + 1 :])})$"
    before, own, after = cells.str.extract_groups(groups).struct.unnest().get_columns()
    return before + "~" + after, "".join([*pieces[:at], "~", *pieces[at + 1 :]]), own


def _of_format(cells: pl.Series, form: str) -> tuple[SplitSeconds, pl.Series | None]:
    """And each row's zone name, if the form has one. Polars would skip that, and count %f in nanoseconds."""
    codes, digits, zones = re.findall(_CODE, form), None, None
    if "%f" in codes:
        cells, form, digits = _taken_out(cells, form, "%f", r"\d+")
    if "%Z" in codes:
        cells, form, zones = _taken_out(cells, form, "%Z", r"[A-Za-z][-+/\w]*|[-+][\d:]+")
        zones = zones.replace(dict.fromkeys(_UTC, "UTC"))
    if not re.search("%[-_0]?[dejsFDcx+]", form):
        parsed = cells.str.to_time(form, strict=False)
    else:
        parsed = cells.str.to_datetime(
            form, time_unit="ns" if re.search(r"%\.?\d?f", form) else "us", strict=False
        )
        region = None if zones is None else zones.drop_nulls().first()
        if isinstance(region, str) and "/" in region:  # such as Europe/Berlin, whose clocks change
            parsed = parsed.dt.replace_time_zone(region)
    whole, fractions = _of_temporal(parsed)
    return (whole, fractions if digits is None else _fractions(digits)), None if "%z" in codes else zones


@dataclass(frozen=True)
class Stamps:
    """How a column of timestamps is read."""

    form: str | None
    zone: str | None = None  # the name that every row must have, if they have one
    origin: tuple[float, float] = (0.0, 0.0)  # 1970 or midnight; or for fine steps, the first stamp
    is_local: bool = False  # whether offsets are dropped, so that an hour of the day is the one on the wall

    def on_own_clock(self, seconds: float) -> float:
        return seconds - self.origin[0] - self.origin[1]

    def parsed(self, cells: pl.Series) -> tuple[SplitSeconds, pl.Series | None]:
        if cells.dtype.is_temporal():
            has_zone = self.is_local and cells.dtype == pl.Datetime
            return _of_temporal(cells.dt.replace_time_zone(None) if has_zone else cells), None
        try:
            text = cells.cast(pl.String).fill_null("").str.strip_chars()
            if self.is_local and self.form is None:
                text = text.str.replace(r"(:[\d.,]+) ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", "${1}")
            return (_of_plain_text(text), None) if self.form is None else _of_format(text, self.form)
        except pl.exceptions.PolarsError as error:
            blamed = "The times" if self.form is None else f"{option('time_format', self.form)}"
            raise ValueError(f"{blamed} cannot be used: {str(error).partition(chr(10))[0]}") from None

    def seconds(self, piece: Piece) -> Piece:
        assert piece.place is not None
        cells = as_polars(piece)
        (whole, fractions), zones = self.parsed(cells)
        if not cells.dtype.is_temporal():
            text = cells.cast(pl.String).fill_null("").str.strip_chars()
            if (bad := whole.is_null() & ~text.is_in(list(BLANKS))).any():
                row = int(bad.arg_true()[0])
                raise ValueError(f'{piece.place(row)}: "{text[row]:.60}" {self._problem(text[row])}')
        if zones is not None and (other := zones != self.zone).any():
            row = int(other.arg_true()[0])
            raise ValueError(
                f'{piece.place(row)}: the zone changes from "{self.zone}" to "{zones[row]}", and '
                f"such names do "
                "not fix an offset. Write the times in UTC, or with offsets such as +0100 for %z."
            )
        return piece_of((whole - self.origin[0]) + (fractions - self.origin[1]), piece.place)

    def _problem(self, cell: str) -> str:
        if self.form is not None:
            return f'is not a timestamp of the form "{self.form}".'
        if re.match(r"\d\d?[-/]\d\d?[-/]\d", cell):
            problem = "may have the day or the month first"
        else:
            problem = (
                "is not a timestamp, or differs from the first in having a zone"
                if re.match(_STAMP, cell)
                else "is not a timestamp"
            )
        return f'{problem}. Give its form, such as --time-format "%d/%m/%Y %H:%M:%S".'


def stamps_suiting(sample: Piece | None, form: str | None) -> Stamps:
    """The way to read a column that begins with `sample`."""
    if sample is None or not len(sample):
        return Stamps(form)
    (whole, fractions), zones = Stamps(form).parsed(as_polars(sample))
    stamps = Stamps(form, None if zones is None else next(iter(zones.drop_nulls()), None))
    known = whole.is_not_null()
    whole, fractions = whole.filter(known), fractions.filter(known)
    if len(whole) and is_fine((whole - whole[0] + fractions).to_numpy()):
        return replace(stamps, origin=(whole[0], fractions[0]))
    return stamps
