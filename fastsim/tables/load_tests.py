"""What the log of a load test says besides its times."""

from collections.abc import Sequence

import numpy as np

from ..arguments.spelling import option
from .names import plain
from .roles import Roles
from .table import Columns, Table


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
