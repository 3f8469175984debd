"""What the two ways to read the series of a table share: `from_spool` and `in_step`."""

from ..results.analysis import Analysis
from ..tables.matching import SeriesLocation
from ..tables.split import SplitTable
from ..tables.table import Table
from .plan import SeriesKind

Analysed = Analysis | ValueError  # a series' error does not stop the others


def kind_of(location: SeriesLocation) -> SeriesKind:
    return SeriesKind(location.about.assumptions, location.names, location.about.period, location.label)


def given_up(table: Table, name: str) -> ValueError | None:
    """Why the table's reader gave up the column of this series, if it did."""
    return table.table.failed.get(table.home(name)[0]) if isinstance(table, SplitTable) else None
