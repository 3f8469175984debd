"""A text file in any common encoding and line end, as blocks of whole lines in UTF-8."""

import codecs
import copy
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from fastsim_kernels.text import census

from ...runtime.threads import Mapper
from ...tables.table import Advance
from ..source import Source
from . import quoted_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENTED_MATRIX = re.compile(rb"(?m)^#[-+\d .,eE]{200,}+(?=\n)")  # a row of one, as of Stan's dense metric
FALLBACK = "cp1252"  # only names depend on this guess: numbers are ASCII in every code page
SAMPLE_BYTES = 2**20
BLOCK_BYTES = 2**23  # parsed at a time; larger blocks cost memory
SOUGHT_BYTES = 2**16  # in which a line end is sought
LEFT_AT_END = 2**20  # bytes, where summaries or an incomplete line may lie
LONGEST_ROW = 2**24  # bytes


def _detected(source: Source) -> str:
    head = source.head(2**16)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, others in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if (
            zeros.count(0) > len(zeros) / 2
            and sum(byte < 9 for byte in others[:2048]) <= len(others[:2048]) / 100
        ):
            return encoding
    if sum(byte < 9 for byte in head[:4096]) > 2 + len(head[:4096]) / 100:
        may_be_raw = not re.search(rb"[A-Za-z_ ]{10}", head[:1024]) and (source.size or 0) % 2 == 0
        remedy = (
            "If it holds nothing but raw numbers, give their --dtype."
            if may_be_raw
            else "Export a table from it."
        )
        raise ValueError(f"{source.name} is a binary file of no known format. {remedy}")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    bad, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return FALLBACK if 4 * bad > foreign else "utf-8"  # a stray byte does not make a code page


class Lines(NamedTuple):
    first: int  # the number of the first line
    text: bytes
    ends: int  # line ends in the text
    marks: int  # how often the byte that was asked about occurs
    final: bool  # whether the file's last line that is not blank is among them


def _whole_lines(text: bytes, limit: int) -> int:
    return text.rfind(b"\n", 0, limit) + 1


class Text:
    """The text of a source, with \\n for every line end and without a byte-order mark."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        try:
            self.encoding = codecs.lookup(encoding).name if encoding else _detected(source)
            "".encode(self.encoding)
        except (LookupError, UnicodeError):
            raise ValueError(
                f'encoding must name a text encoding, such as "cp1251", not {encoding!r}.'
            ) from None
        self.source, self.guessed = source, encoding is None and self.encoding == FALLBACK
        self.sample, self.is_whole = b"", True
        # Of a section: its first byte, its first line, and whether it ends the file.
        self._skip, self._line, self._last = 0, 1, True
        self._sections: list[Text] | None = None
        self.unquoted = False  # whether each row stood in quotes as one cell, which are taken off
        self._take_sample()
        if quoted_rows.are_quoted(self.sample):
            self.unquoted = True
            self._take_sample()

    def _take_sample(self) -> None:
        self.sample, self.is_whole = b"", not self.source.is_live
        for block in self.blocks(SAMPLE_BYTES):
            if len(self.sample) >= SAMPLE_BYTES and (
                self.sample.count(b"\n") > 10 or len(self.sample) > LONGEST_ROW
            ):
                self.sample, self.is_whole = self.sample[: self.sample.rfind(b"\n") + 1] or self.sample, False
                break
            self.sample += block
            if len(self.sample) >= SAMPLE_BYTES and b"\n#" in self.sample:
                self.sample = _COMMENTED_MATRIX.sub(b"#", self.sample)

    def blocks(self, size: int, advance: Advance | None = None) -> Iterator[bytes]:
        """Cut anywhere."""
        decoded = self._decoded(size, advance)
        return quoted_rows.unquoted(decoded, LONGEST_ROW) if self.unquoted else decoded

    def _decoded(self, size: int, advance: Advance | None) -> Iterator[bytes]:
        decoder = None if self.encoding == "utf-8" else codecs.getincrementaldecoder(self.encoding)("replace")
        held = b""  # a \r that may be the first half of \r\n
        # Blocks that end with a line save `lines` two copies.
        stored = self.source.blocks(size, advance, self._skip, by_lines=True)
        for i, raw in enumerate(itertools.chain(stored, [b""])):
            try:
                text = raw if decoder is None else decoder.decode(raw, final=not raw).encode(errors="replace")
            except UnicodeError as error:
                raise ValueError(f"{self.source.name} is not in {self.encoding} ({error}).") from error
            text = held + text if i else text.removeprefix(codecs.BOM_UTF8)
            held = b"\r" if raw and text.endswith(b"\r") else b""
            if b"\r" in text:
                text = text.removesuffix(held)
                pairs = text.count(b"\r\n") == text.count(b"\r")
                text = (
                    text.replace(b"\r", b"") if pairs else text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                )
            if text:
                yield text

    def _section(self, start: int, stop: int, line: int = 1) -> "Text":
        return copy.copy(self).confined(start, stop, line)

    def confined(self, start: int, stop: int, line: int) -> Self:
        """Make it the section between two bytes, which begins with that line."""
        self._skip, self._line, self._last = start, line, stop == self.source.size
        self.source, self.sample, self._sections = self.source.until(stop), b"", None
        return self

    def counts(self) -> tuple[int, int]:
        """Of line ends and of quotes."""
        counts = [census(np.frombuffer(block, np.uint8), ord('"')) for block in self.blocks(BLOCK_BYTES)]
        return sum(ends for ends, _ in counts), sum(quotes for _, quotes in counts)

    def sections(self, mapper: Mapper) -> list["Text"]:
        """Cut at line ends outside quotes. The workers count both, in a pass that parses nothing."""
        count, size = self.source.section_count(), self.source.size or 0
        if not count or self.encoding not in ("utf-8", FALLBACK):
            return []
        if self._sections is None:
            cuts = {0, size}
            for near in (size * i // count for i in range(1, count)):
                ahead = next(self.source.blocks(SOUGHT_BYTES, skip=near), b"")
                if found := re.search(rb"\n(?=[^\n]*\S[^\n]*\n)", ahead):  # never the last row alone
                    cuts.add(near + found.end())
            pieces = list(itertools.pairwise(sorted(cuts)))
            counts = mapper(Text.counts, (self._section(*piece) for piece in pieces))
            sections, start, first, line, quotes = [], 0, 1, 1, 0
            for (_, stop), (ends, more) in zip(pieces, counts, strict=True):
                line, quotes = line + ends, quotes + more
                if quotes % 2 == 0 or stop == size:
                    sections.append(self._section(start, stop, first))
                    start, first = stop, line
            self._sections = sections
        return self._sections

    def raw_spans(self, first: int) -> Iterator[tuple[int, int]]:
        """Ranges of whole lines in the stored bytes, from line `first` to near the end.

        There are none unless those bytes are the text, but for carriage returns.
        """
        source, start = self.source, self._skip
        if not source.in_place or self.encoding != "utf-8" or self.unquoted:
            return
        head = source.between(start, start + SAMPLE_BYTES)
        passed = re.match(rb"(\xef\xbb\xbf)?([^\r\n]*+\r?\n){%d}" % max(first - self._line, 0), head)
        if passed is None:
            return
        start, end = start + passed.end(), (source.size or 0) - LEFT_AT_END
        while start + SOUGHT_BYTES < end:
            near = min(start + BLOCK_BYTES, end - SOUGHT_BYTES)
            if not (more := source.between(near, near + SOUGHT_BYTES).find(b"\n") + 1):
                return
            yield start, near + more
            start = near + more

    def from_byte(self, start: int, line: int) -> "Text":
        """The rest of it, which begins with that line."""
        rest = copy.copy(self)
        vars(rest).update(_skip=start, _line=line)
        return rest

    def first_line_from(self, first: int) -> int:
        return max(first, self._line)

    def numbered_lines(self, advance: Advance | None = None) -> Iterator[tuple[int, str]]:
        """One by one, for formats that are not regular. A last line without its end keeps none."""
        for lines in self.lines(advance):
            yield from enumerate(io.StringIO(lines.text.decode(errors="replace"), newline="\n"), lines.first)

    def too_long(self, line: int) -> ValueError:
        return ValueError(
            f"{self.source.name}, line {line}: a row or a quote goes on past the limit of 16 MiB."
        )

    def _with_following(self, blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bytes]]:
        """What follows a live block is not waited for, so a row stands in for it."""
        if not self.source.is_live:
            return itertools.pairwise(itertools.chain(blocks, [b""]))
        live = ((block, b"" if self.source.is_drained() else b"0") for block in blocks)
        return itertools.chain(live, [(b"", b"")])

    def lines(
        self,
        advance: Advance | None = None,
        first: int = 1,
        mark: str = " ",
        cut: Callable[[bytes, int], int] = _whole_lines,
    ) -> Iterator[Lines]:
        """From line `first` on. `cut(text, limit)` says where the last whole row before `limit` ends."""
        line, rest = self._line, b""
        for block, following in self._with_following(self.blocks(BLOCK_BYTES, advance)):
            rest += block
            if line < first:
                *skipped, rest = rest.split(b"\n", first - line)
                line += len(skipped)
            if len(rest) > LONGEST_ROW and rest.find(b"\n", 0, LONGEST_ROW) < 0:
                raise self.too_long(line)
            end = len(rest)
            if following[:4096].strip() and rest.endswith(b"\n"):
                end = cut(rest, end)
            elif following:  # the last line waits: it may turn out to be the last of the file
                tail = rest[-4096:].rstrip()
                end = cut(rest, max(end - 4096, 0) + len(tail) if tail else end)
            if line >= first and end:
                text, rest = rest[:end], rest[end:]
                ends, marks = census(np.frombuffer(text, np.uint8), ord(mark))
                yield Lines(line, text, ends, marks, self._last and not following)
                line += ends
            elif len(rest) > LONGEST_ROW:
                raise self.too_long(line)
