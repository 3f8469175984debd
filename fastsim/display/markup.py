"""Tables as HTML and Markdown, in which the user's text stays text."""

import html
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

_BIDI_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: str) -> str:
    """Text from a file, with any character that would command the terminal spelled out."""
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or c in _BIDI_OVERRIDES + "\ufffe\uffff"
        else c
        for c in text
    )


class Name(str):
    """A cell that comes from the user."""


class Good(str):
    """A cell that brings good news."""


class Bad(str):
    """A cell that needs attention."""


class Sheet(NamedTuple):
    headers: Sequence[str]  # one that begins with ">" is that of a column of numbers
    rows: Sequence[Sequence[str]]

    def titles(self) -> list[tuple[str, bool]]:
        """Each header, and whether its column is aligned right."""
        return [(header.removeprefix(">"), header.startswith(">")) for header in self.headers]


def sheet_of(rows: Sequence[Mapping[str, str]], without: Collection[str] = ()) -> Sheet:
    """From rows that map each header to its cell."""
    headers = [header for header in rows[0] if header not in without]
    return Sheet(headers, [[row[header] for header in headers] for row in rows])


def escaped(text: str) -> str:
    return html.escape(printable(text))


def html_table(sheet: Sheet) -> str:
    def cell(tag: str, text: str, right: bool) -> str:
        kind = f' class="{type(text).__name__.lower()}"' if isinstance(text, Name | Good | Bad) else ""
        return f'<{tag}{kind} style="text-align:{"right" if right else "left"}">{escaped(text)}</{tag}>'

    titles = sheet.titles()
    head = "".join(cell("th", *title) for title in titles)
    rows = (
        "".join(cell("td", text, right) for text, (_, right) in zip(row, titles, strict=True))
        for row in sheet.rows
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def html_list(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escaped(line)}</li>' for line in lines)}</ul>" if lines else ""


def in_notebook(sheet: Sheet, lines: Sequence[str]) -> str:
    """The classes keep MathJax away from a name with dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html_table(sheet)}{html_list(lines)}</div>'


def markdown_text(text: str) -> str:
    """Prose that may hold the user's words. A word joiner breaks what would become a link or a mention."""
    text = re.sub(r"(?<=[@#])|(?<=:)(?=\S)|(?<=www)(?=\.)", "\u2060", printable(text), flags=re.IGNORECASE)
    return re.sub(r"[\\`*_\[\]<>|&~$!#]|^[-+=]|(?<=^\d)[.)]", lambda found: f"&#{ord(found[0])};", text)


def markdown_name(name: str) -> str:
    text = printable(name)
    return markdown_text(text) if re.search(r"[`|<]", text) or not text.strip() else f"`{text}`"


def markdown_table(sheet: Sheet) -> str:
    def cell(text: str) -> str:
        if isinstance(text, Name):
            return markdown_name(text)
        return f"**{text}**" if isinstance(text, Bad) else text

    titles = sheet.titles()
    rows = [[title for title, _ in titles], ["---:" if right else "---" for _, right in titles]]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in (*rows, *sheet.rows))
