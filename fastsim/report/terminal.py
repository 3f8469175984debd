"""Sheets and remarks in a terminal."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

from rich.console import Console
from rich.text import Text

from ..display.layout import PAGE_WIDTH, page_lines
from ..display.markup import Bad, Good, Sheet
from ..results.analysis import Analysis
from ..results.describing import Truths, Units, estimates_sheet, remarks

_STYLES: dict[type, str] = {Good: "green", Bad: "bold red"}


def _text(console: Console, sheets: Sequence[Sheet], paragraphs: Sequence[str]) -> Text:
    """As Text, so that a name is never taken for markup."""
    lines = page_lines(sheets, paragraphs, console.width if console.is_terminal else PAGE_WIDTH)
    return Text("\n").join(
        Text.assemble(*((piece, _STYLES.get(type(piece), "")) for piece in line)) for line in lines
    )


def show(sheets: Sequence[Sheet], paragraphs: Sequence[str]) -> None:
    console = Console(highlight=False)
    console.print(_text(console, sheets, paragraphs), soft_wrap=True)


@contextlib.contextmanager
def updating() -> Iterator[Callable[[Sequence[Sheet], Sequence[str]], None]]:
    """Like `show`, on stderr and each time in the same place. It vanishes at the end."""
    from rich.live import Live

    console = Console(highlight=False, stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda sheets, paragraphs: live.update(_text(console, sheets, paragraphs), refresh=True)


def show_analyses(analyses: Mapping[str, Analysis], units: Units, truths: Truths) -> None:
    show([estimates_sheet(analyses, units, truths)], remarks(analyses))
