"""What is said of benchmarks and load tests, whose runs are not long traces."""

import math
from collections.abc import Sequence

import numpy as np

from ..arguments.spelling import option
from ..results.analysis import Analysis, study_of, with_caveat, without_caveats
from ..results.estimate import Caveat
from ..tables.names import plain
from ..tables.roles import Roles
from ..tables.table import Columns, Table

ONE_PROCESS = Caveat(
    "one_process",
    "It ran in one process, and another would give another result.",
    "Run five or more: as forks, or as files in one folder.",
)
FEW_PROCESSES = Caveat(
    "few_processes",
    "The processes are too few to show how the machine drifts.",
    "Record 100 or more, or let fastsim bench interleave the commands.",
)
FEWEST_PROCESSES, MANY_PROCESSES = 10, 100  # hyperfine's least by default; and enough to be judged as a trace
DRIFT_Z = 2.0  # standard errors of the correlation of neighbours


def as_processes(analysis: Analysis) -> Analysis:
    """Where each observation is a process, a few will do unless they drift."""
    if (
        analysis.n >= MANY_PROCESSES
        or analysis.runs > 1
        or all(w.code != "too_short" for w in analysis.mean.warnings)
    ):
        return analysis
    (run,) = study_of(analysis).kept
    offsets = run.deviations(run)
    drifts = offsets[1:].dot(offsets[:-1]) > DRIFT_Z / math.sqrt(len(run)) * offsets.dot(offsets)
    analysis = without_caveats(analysis, ["too_short"])
    return with_caveat(analysis, FEW_PROCESSES) if drifts or len(run) < FEWEST_PROCESSES else analysis


def failed_requests(tables: Sequence[Table], roles: Roles) -> float | None:
    """Their share in JMeter's logs, by a pass over the column "success". The tables' notes then give it."""
    failed = requests = 0
    for table in tables:
        columns = {plain(name): name for name in (*table, *table.text_columns)}
        if not (
            isinstance(table, Columns)
            and "success" in columns
            and {"elapsed", "response code"} & columns.keys()
        ):
            continue
        if (name := columns["success"]) in roles.keys or name not in table or not table.about[name].outcomes:
            continue
        outcomes = (part.values.values for part in table.parts([name]))
        counts = np.sum([(np.sum(values == 0), len(values)) for values in outcomes], axis=0)
        if counts[0]:
            table.note(
                f"{counts[0]:,} of the {counts[1]:,} requests in {table.path} failed, and their times count "
                "too. "
                f"To leave them out, give {option('where', {name: True})}."
            )
        failed, requests = failed + int(counts[0]), requests + int(counts[1])
    return failed / requests if requests else None
