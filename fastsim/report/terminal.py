"""Sheets and remarks in a terminal."""

from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..display.markup import Bad, Good, Sheet, printable
from ..results.analysis import Analysis
from .sheets import Truths, Units, estimates, facts, remarks

PIPE_WIDTH = 10_000  # nothing is folded in a file or a pipe
_STYLES = {Good: "green", Bad: "bold red"}


def show(sheets: Sequence[Sheet], lines: Sequence[str]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    for i, sheet in enumerate(sheets):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for title, right in sheet.titles():
            table.add_column(title, justify="right" if right else "left", overflow="fold")
        for row in sheet.rows:  # Text, so that a name is never taken for markup
            table.add_row(*(Text(printable(cell), _STYLES.get(type(cell), "")) for cell in row))
        if i:
            console.print()
        console.print(table)
    if lines:
        console.print(Text("\n" + "\n".join(map(printable, lines))))


def show_analyses(analyses: Mapping[str, Analysis], units: Units, truths: Truths) -> None:
    show([facts(analyses, units), estimates(analyses, units, truths)], remarks(analyses))
