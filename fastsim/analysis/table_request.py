"""What is asked of a table."""

from typing import NamedTuple

from ..passes.plan import AnalysisOptions
from ..tables.roles import Roles
from .until_precise import LiveGoal


class TableRequest(NamedTuple):
    roles: Roles
    options: AnalysisOptions
    concat: bool = False
    shared_cut: bool = False
    end_time: float | None = None
    progress: bool = True
    # A gate judges what is finite of a series, and also wants each series with nothing cut.
    for_gate: bool = False
    watch: LiveGoal | None = None
