"""Which columns merely count or time the rows."""

import re

import numpy as np

from ..inputs.sources import Piece
from .table import Columns

_STAMP = r"time ?stamp|epoch|date ?time|unix ?time"
_CLOCK = re.compile(
    rf"((sim(ulation)?|wall|elapsed|current|arrival|global|md) ?)?({_STAMP}|time|t|ts|clock"
    r"|(time ?)?steps?|ticks?|index|idx|i|n|id|no|row|seq|iter(ation)?|frame|sample|block|cycle|round"
    r"|event|draw|progress|unnamed 0|index level \d)"
    r"( (s|[mnpfu]s|sec(onds)?|min|h|no|number|id))?"
)
# Rows that show a first column without a name to be an index or a clock.
FEWEST_EVEN, FEWEST_RISING = 5, 20


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*", "", name[:100].lower())))


def _is_clock(name: str, first: bool, piece: Piece) -> bool:
    if name.startswith("__index_level_"):  # as pandas stores it
        return True
    values = piece.values[:1000].astype(np.float64)
    values = values[np.abs(values) < 1e300]
    if len(values) < 2:
        return False
    steps = np.diff(values)
    if re.fullmatch(_STAMP, _plain(name)) and values.min() > 1e8:
        return True  # load testers write rows as requests end, so their stamps need not rise
    if steps.min() < 0 or steps.max() == 0:
        return False
    if _CLOCK.fullmatch(_plain(name)):
        return True
    even = len(values) >= FEWEST_EVEN and np.ptp(steps) <= 1e-6 * steps.max()
    return (
        first
        and name.isdecimal()
        and bool(even or (len(values) >= FEWEST_RISING and np.mean(steps > 0) > 0.5))
    )


def clock_columns(table: Columns) -> list[str]:
    """Going by their names and their first 1,000 rows."""
    first = next(iter(table))
    suspects = [
        name for name in table if _CLOCK.fullmatch(_plain(name)) or (name == first and name.isdecimal())
    ]
    if len(table) < 2 or not suspects:
        return []
    return [
        name for name, piece in table.first_rows(suspects).items() if _is_clock(name, name == first, piece)
    ]
