"""A header that comes again, as when a run is appended to a file. Its columns may then be others."""

import re
from collections.abc import Iterator

from .decoding import Lines
from .headings import spaced_names
from .layout import COMMENT, SPACES, Layout, OpenQuote, column_names, is_number, names_in_comment, records

PROBED_NAMES = 16  # of the first header; a later one is noticed by any of them
_ROW = re.compile(rb"^[ \t]*[^\s#].*", re.MULTILINE)
Header = tuple[int, list[str]]  # its line, and its names


def words_of(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"#!]+', line.replace("#! FIELDS", ""))


def _is_time(name: str) -> bool:
    return re.fullmatch(r"\d+:[\d:.]+", name) is not None


class LaterHeaders:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._known = layout, set(layout.names)
        self._by_folded = {name.casefold(): name for name in layout.names}
        words = [max(words_of(name), key=len, default="") for name in layout.names[:PROBED_NAMES]]
        probes = [re.escape(word.encode()) for word in words if word and not is_number(word)]
        self._probe = (
            re.compile(rb"(?i)(?<![\w.])(?:%s)(?!\w)|#! FIELDS" % b"|".join(probes))
            if layout.header and probes
            else None
        )

    def _readings(self, line: str) -> Iterator[list[str]]:
        layout, text = self._layout, line.strip()
        if not text.startswith(COMMENT):
            try:
                yield from (fields for _, fields in records([line], layout.delimiter))
            except OpenQuote:
                return
        elif layout.header == "comment":
            yield from names_in_comment(text, layout.delimiter)
        else:
            return
        yield spaced_names(text.lstrip(COMMENT), len(layout.names))
        if layout.delimiter == SPACES:
            yield re.split(r"\s{2,}", text.lstrip(COMMENT).strip())

    def _spelling(self, name: str) -> str:
        """That of the first header, if only the case differs."""
        return name if name in self._known else self._by_folded.get(name.casefold(), name)

    def names_in(self, line: str) -> list[str] | None:
        """If it is a header: at least half of its names are known, and the others are no numbers."""
        if (words := line.split())[:2] == ["#!", "FIELDS"]:
            return column_names(words[2:], len(words) - 2)
        cells = () if self._layout.delimiter == SPACES or '"' in line else line.split(self._layout.delimiter)
        if any(cell not in self._known and is_number(cell) for cell in cells):  # as in most lines
            return None
        best, most = None, 0
        for fields in self._readings(line):
            names = [self._spelling(name) for name in column_names(fields, len(fields))]
            if names[1:] == self._layout.names[1:] and all(
                map(_is_time, [*names[:1], self._layout.names[0]])
            ):
                return self._layout.names  # as sar and mpstat put the time in front of each header
            known = sum(name in self._known for name, field in zip(names, fields, strict=True) if field)
            strange = any(is_number(field) and field not in self._known for field in fields)
            lone = len(names) == 1 < len(self._known)
            if 2 * known >= len(names) and known > most and not (strange or lone or "" in fields[1:-1]):
                best, most = names, known
        return best

    def _is_remark(self, line: str, names: list[str], text: bytes, end: int) -> bool:
        """Whether it is a comment such as "# energy saved", which has a name but does not fit the table.

        The line stops at `end` in `text`.
        """
        if not line.lstrip().startswith(COMMENT) or line.startswith("#!"):
            return False
        has_other_words = not self._known.issuperset(names)
        if has_other_words and self._layout.delimited_comment and self._layout.delimiter not in line:
            return True
        # Without a row to judge by, it counts as a header, and the reader will say what does not fit.
        if (next_row := _ROW.search(text, end)) is None:
            return False
        try:
            ((_, fields),) = records([next_row[0].decode(errors="replace")], self._layout.delimiter)
        except (OpenQuote, ValueError):
            return False
        return len(fields) < len(names) or any(fields[len(names) :])

    def _found(self, text: bytes) -> Iterator[tuple[int, int, list[str]]]:
        """Where each header's line starts and ends, and its names."""
        end = 0
        while self._probe and (found := self._probe.search(text, end)):
            start = text.rfind(b"\n", 0, found.start()) + 1
            end = text.find(b"\n", found.end()) + 1 or len(text)
            line = text[start:end].decode(errors="replace")
            if (names := self.names_in(line)) and not self._is_remark(line, names, text, end):
                yield start, end, names

    def occur_in(self, text: bytes) -> bool:
        return any(self._found(text))

    def stretches(self, lines: Lines, names: list[str]) -> Iterator[tuple[Header | None, Lines]]:
        """The text without its headers, cut where the names change, each part with its first header."""
        text, kept, first, position = lines.text, list[bytes](), lines.first, 0
        header: Header | None = None
        line = first

        def stretch(final: bool) -> Lines:
            joined = b"".join(kept)
            return Lines(
                first, joined, joined.count(b"\n"), joined.count(self._layout.delimiter.encode()), final
            )

        for start, end, found in self._found(text):
            kept += [text[position:start], b"\n"]
            line += text.count(b"\n", position, start)
            if found != names:
                yield header, stretch(False)
                header, names, kept, first = (line, found), found, [], line + 1
            elif header is None:
                header = line, found
            position, line = end, line + 1
        kept.append(text[position:])
        yield header, stretch(lines.final)
