"""Text from samplers: CmdStan's saved warm-up, and the stacked variables of JAGS and BUGS."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...results.left_out import LeftOut
from ...tables.table import About, Advance, Declared, Part, Table, check_count, distinct
from ..source import Source
from ..text.decoding import Text
from .delimited import TextTable

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\w+)")
_ADAPTED = re.compile(r"#\s*Adaptation terminated")
_INDEX_LINE = re.compile(r"\s*(\S+)\s+(\d{1,15})\s+(\d{1,15})\s*")


def leave_out_saved_warmup(table: TextTable, text: Text) -> None:
    """CmdStan marks its end with a comment. Without adaptation, the settings give its length."""
    if "lp__" in table:
        table.declared = Declared(steps=True)
    settings = {found[1]: found[2] for found in map(_SETTING.match, reversed(table.comments)) if found}
    if (
        settings.get("save_warmup", "").lower() not in ("1", "true")
        or settings.get("algorithm", "").lower() == "fixed_param"
    ):
        return
    draws, thin = settings.get("num_warmup") or settings.get("warmup", ""), settings.get("thin", "1")
    if not (draws.isdecimal() and thin.isdecimal() and int(thin)) or any(map(_ADAPTED.match, table.comments)):
        return
    expected, rows = math.ceil(int(draws[:15]) / int(thin)), 0
    for number, line in text.numbered_lines():
        is_row = number >= table.first_line and bool(line.strip(" \t\n,;")) and not line.startswith("#")
        if _ADAPTED.match(line) or (is_row and rows == expected):
            table.first_line = number
            table.about = {name: replace(about, marked_warmup=rows) for name, about in table.about.items()}
            cause = f"left out the first {rows:,} draws of each file, which Stan marks as warm-up."
            table.note(LeftOut("rows", "warmup", cause, count=rows))
            return
        rows += is_row
    raise ValueError(f"{table.path} ends within Stan's warm-up, after {rows:,} of its {expected:,} draws.")


def coda_ranges(text: Text) -> list[tuple[str, int, int]]:
    """Each variable and its rows, if this is a CODA index."""
    found = [
        _INDEX_LINE.fullmatch(line)
        for line in text.sample.decode(errors="replace").split("\n")
        if line.strip()
    ]
    ranges = [(line[1], int(line[2]) - 1, int(line[3])) for line in found if line]
    stops = [0, *(stop for _, _, stop in ranges)]
    tiles = all(start == stops[i] < stop for i, (_, start, stop) in enumerate(ranges))
    return ranges if tiles and len(ranges) == len(found) and text.is_whole else []


def coda_index_of(path: str) -> str | None:
    """As CODAindex.txt lies beside CODAchain1.txt, and jags.ind beside jags.out."""
    folder, name = os.path.split(path)
    names = {re.sub(r"(?i)(chain)?_?\d+(?=\.\w+$)", "index", name), re.sub(r"\d*\.out$", ".ind", name)}
    wanted = {own.lower() for own in names - {name}}
    if not wanted or not re.search(r"(?i)chain|coda|\.out$", name):
        return None
    beside = [own for own in os.listdir(folder or ".") if own.lower() in wanted]
    return os.path.join(folder, beside[0]) if beside else None


class CodaChain(Table):
    """One chain: a column of iterations and one of values, variable after variable."""

    def __init__(self, rows: TextTable, index: str, ranges: Sequence[tuple[str, int, int]]) -> None:
        super().__init__(rows.origin, {})
        self._rows, self._index, self._ranges = rows, index, dict[str, tuple[int, int]]()
        for name, start, stop in ranges:
            self._ranges[distinct(name, self._ranges)] = start, stop
        check_count(index, len(ranges), "variables", "Monitor fewer.")
        self.about, self.ragged = dict.fromkeys(self._ranges, About()), False
        self._length = ranges[-1][2]
        self.note(f"the variables of each chain are named by {index}.")

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        first = 0
        for block in self._rows.blocks(["2"], (), advance):
            for name in names:
                start, stop = (min(max(row - first, 0), len(block)) for row in self._ranges[name])
                if stop > start:
                    yield Part(name, 0, block.numbers["2"].part(start, stop))
            first += len(block)
        if first != self._length:
            raise ValueError(
                f"{self.path} has {first:,} rows, but its index {self._index} lists {self._length:,}."
            )


def as_coda_chain(table: TextTable, source: Source) -> CodaChain | None:
    if table.all_names != ["1", "2"] or source.size is None or (index := coda_index_of(source.name)) is None:
        return None
    ranges = coda_ranges(Text(Source.at(index), None))
    return CodaChain(table, index, ranges) if ranges else None
