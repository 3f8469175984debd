"""What is asked of a table, and what the two ways to analyse it share: `from_spool` and `in_step`."""

from typing import NamedTuple

from ..results.analysis import Analysis
from ..tables.matching import SeriesLocation
from ..tables.roles import Roles
from ..tables.split import SplitTable
from ..tables.table import Table
from .plan import AnalysisOptions, SeriesKind

Analysed = Analysis | ValueError  # a series' error does not stop the others


def kind_of(location: SeriesLocation) -> SeriesKind:
    return SeriesKind(
        location.about.in_process,
        location.about.outcomes,
        location.names,
        location.about.period,
        location.label,
    )


def given_up(table: Table, name: str) -> ValueError | None:
    """Why the table's reader gave up the column of this series, if it did."""
    return table.table.failed.get(table.home(name)[0]) if isinstance(table, SplitTable) else None


class TableRequest(NamedTuple):
    roles: Roles
    options: AnalysisOptions
    concat: bool = False
    shared_cut: bool = False
    end_time: float | None = None
    progress: bool = True
