"""The table that NetLogo's BehaviorSpace writes: a run's number, its parameters, the step, and reporters."""

import re

from ...tables.labels import labels_of
from ...tables.names import REPLICATION_NAME, named
from ...tables.table import Declared, quoted
from ..text.decoding import Text
from .delimited import TextTable

BEHAVIORSPACE = re.compile(rb'(.*\n){0,3}\s*"?BehaviorSpace results')
RUN_NUMBER, STEP = "[run number]", "[step]"


def behaviorspace_table(text: Text, decimal: str | None) -> TextTable:
    lines = text.sample.decode(errors="replace").split("\n", 50)[:50]
    header = next((i for i, line in enumerate(lines) if RUN_NUMBER in line[:20] and STEP in line), None)
    table = None if header is None else TextTable(text, decimal, header_row=header + 1)
    if table is None or STEP not in table.all_names or "[reporter]" in table.all_names:
        raise ValueError(
            f"{text.source.name} is from BehaviorSpace, but is not its table. Run the experiment with table "
            "output, or headless with --table."
        )
    parameters = table.all_names[1 : table.all_names.index(STEP)]
    seen: dict[str, set[str]] = {name: set() for name in parameters}
    for block in table.blocks((), parameters) if parameters else ():
        for name in parameters:
            seen[name].update(labels_of(block.raw[name]).unique().head(2))
    seeds = named(REPLICATION_NAME, parameters)
    varied = [name for name in parameters if len(seen[name]) > 1 and name not in seeds]
    table.declared = Declared(varied, [RUN_NUMBER], not_series=parameters)
    apart = f" Each setting of {quoted(varied)} is reported apart." if varied else ""
    table.note(f'the runs of "{RUN_NUMBER}" are pooled.{apart}')
    return table
