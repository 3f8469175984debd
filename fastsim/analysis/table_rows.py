"""The series of a table whose rows are no trace, as far as its first rows or its results show that."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fastsim_kernels.moments import SQUARES

from ..passes.series import Analysed
from ..results.analysis import Analysis, study_of
from ..results.estimate import Caveat
from ..summaries.grid import Grid
from ..tables.matching import Chosen, SeriesLocation
from ..tables.row_kinds import findings_of_long_blocks
from ..tables.row_sample import JUDGED_NUMBERS
from ..tables.split import SplitTable
from ..tables.table import SAMPLE_ROWS

POOLED_ROWS, BETWEEN_SPANS = SAMPLE_ROWS / 4, 0.25  # rows, and a share of the variance


def row_caveat(location: SeriesLocation, chosen: Sequence[Chosen]) -> Caveat | None:
    index, name, _ = location.runs[0][0]
    table = chosen[index].table
    if not isinstance(table, SplitTable) or location.about.is_throughput:
        return None
    return table.roles.row_caveat(*table.home(name))


def row_caveats(series: Mapping[str, SeriesLocation], chosen: Sequence[Chosen]) -> dict[str, Caveat]:
    return {name: caveat for name, own in series.items() if (caveat := row_caveat(own, chosen))}


def _may_be_stacked(found: Analysed) -> bool:
    """Whether much of the variance of a run lies between long spans of it, as that of blocks does."""
    if not isinstance(found, Analysis) or found.n <= SAMPLE_ROWS:
        return False
    run = max(study_of(found).packed, key=lambda own: len(own.lengths)).unpacked()
    spans = run.regroup(Grid(POOLED_ROWS))
    return run.length > POOLED_ROWS and spans.table[:, SQUARES].sum() < (1 - BETWEEN_SPANS) * run.squares


def judge_long_blocks(chosen: Sequence[Chosen], analysed: Mapping[str, Analysed]) -> bool:
    """Look past the first rows of the first table, if the results give cause. Returns whether that told."""
    split = chosen[0].table
    if not isinstance(split, SplitTable) or not (split.origin.can_reread and split.reads_alike):
        return False
    roles, results = split.roles, itertools.islice(analysed.values(), JUDGED_NUMBERS)
    if roles.row_findings or roles.restarts == "ignore" or not any(map(_may_be_stacked, results)):
        return False
    found = findings_of_long_blocks(
        split.table, roles.layering(split.columns, roles.clocks, roles.independent)
    )
    split.roles = replace(roles, row_findings=found)
    return bool(found)
