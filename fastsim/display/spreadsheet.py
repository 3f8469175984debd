"""Rows as CSV, in which text stays text when a spreadsheet opens it."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from typing import TextIO

from .markup import printable

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_FORMULA = r"[-=+@'#].*"
_NUMBER_OR_TIME = r"[\s.,:/%$()e+-]*\d[\d\s.,:/%$()e+-]*( ?[ap]m)?"
_DATE = rf"{_MONTH}[ -]?\d+|\d+[ -]?{_MONTH}([ -]\d+)?"
_REINTERPRETED = re.compile(rf"\s*({_FORMULA}|{_NUMBER_OR_TIME}|{_DATE}|true|false)\s*", re.IGNORECASE)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not math.isfinite(value):
        return None  # as in JSON; "-inf" would be taken for a formula
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if _REINTERPRETED.fullmatch(text) else text
    return value


def write_csv(rows: Sequence[Mapping[str, object]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
