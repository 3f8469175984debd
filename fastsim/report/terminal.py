"""Sheets and remarks in a terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.text import Text

from ..display.layout import PAGE_WIDTH, page_lines
from ..display.markup import Bad, Good, Sheet
from ..results.analysis import Analysis
from ..results.describing import Truths, Units, estimates_sheet, remarks

_STYLES: dict[type, str] = {Good: "green", Bad: "bold red"}


def show(sheets: Sequence[Sheet], paragraphs: Sequence[str]) -> None:
    console = Console(highlight=False)
    lines = page_lines(sheets, paragraphs, console.width if console.is_terminal else PAGE_WIDTH)
    # As Text, so that a name is never taken for markup.
    text = Text("\n").join(
        Text.assemble(*((piece, _STYLES.get(type(piece), "")) for piece in line)) for line in lines
    )
    console.print(text, soft_wrap=True)


def show_analyses(analyses: Mapping[str, Analysis], units: Units, truths: Truths) -> None:
    show([estimates_sheet(analyses, units, truths)], remarks(analyses))
