"""Blocks of text whose rows all have the same fields, parsed by Polars."""

import re
from collections.abc import Set
from typing import Any

import numpy as np
import polars as pl

from fastsim_kernels.text import tidy

from ...tables.table import BLANKS
from .decoding import Lines
from .later_headers import LaterHeaders
from .layout import CELL_ERROR, SPACES, Layout
from .numbers import points_in_doubt

FEWEST_TIDIED = 2**16  # bytes; fewer are split sooner than the kernel loads

CUT_NUMBER = re.compile(r"[-+]?([\d.,]+[eEdD][-+]?|\.?)")  # such as 2.5e-
_CELL_ERROR = re.compile(CELL_ERROR.pattern.encode())


class RegularRows:
    """Columns go by their index: the `numeric` ones, and the `raw` ones, which stay text."""

    def __init__(self, layout: Layout, later_headers: LaterHeaders) -> None:
        self._layout, self._later_headers, self._whole = layout, later_headers, layout.whole

    def frame_of(self, numeric: Set[int], raw: Set[int], lines: Lines) -> tuple[pl.DataFrame, Any] | None:
        """The rows and their line numbers, if they are regular or can be tidied to be."""
        text, ends, layout, width = lines.text, lines.ends, self._layout, len(self._layout.names)
        if (points_in_doubt(layout.decimal, layout.delimiter) and b"." in text) or numeric & raw:
            return None
        if not numeric and any(
            fields[0].encode() in text for fields in layout.title_rows
        ):  # it would be a label
            return None
        if lines.final:  # its last line may be at fault in a column that Polars is not asked to parse
            last = text.rstrip().rpartition(b"\n")[2].decode("latin-1")
            cell = re.split(rf"[\s{re.escape(layout.delimiter)}]", last[-100:])[-1]
            if CUT_NUMBER.fullmatch(cell or "?"):
                return None
        if not text.endswith(b"\n"):
            text, ends = text + b"\n", ends + 1
        commented = b"#" in text and (text.startswith(b"#") or bool(re.search(rb"\n[ \t]*#", text)))
        if (commented or not numeric) and self._later_headers.occur_in(text):  # else it fails as a number
            return None
        plain = lines.marks == ends * (width - 1) and not commented and b'"' not in text
        if plain and (frame := self._read(text, ends, numeric, raw, tidied=False)) is not None:
            return frame, range(lines.first, lines.first + ends)
        if len(text) < FEWEST_TIDIED or (commented and _CELL_ERROR.search(text)):
            return None
        out, starts = np.empty(len(text) + width, np.uint8), np.empty(ends, np.int64)
        size, rows = tidy(np.frombuffer(text, np.uint8), ord(layout.delimiter), width, out, starts)
        frame = self._read(out[:size].tobytes(), rows, numeric, raw, tidied=True) if rows > 0 else None
        return None if frame is None else (frame, lines.first + starts[:rows])

    def _read(
        self, text: bytes, rows: int, numeric: Set[int], raw: Set[int], tidied: bool
    ) -> pl.DataFrame | None:
        """None unless there are that many full rows of plainly written numbers."""
        layout = self._layout
        options: dict[str, Any] = {"quote_char": None}
        if tidied:
            blanks = [] if raw else [blank for blank in BLANKS if blank and blank.encode() in text]
            options = {"null_values": blanks or None}
        wanted = sorted(numeric | raw)
        if wanted and layout.delimiter != SPACES:  # with blanks, a null in any column shows padding
            options["columns"] = wanted
        whole = self._whole  # integers parse faster, for as long as they last
        kinds: dict[int, Any] = {i: pl.Int64 if i in whole else pl.Float64 for i in numeric}
        kinds |= dict.fromkeys(numeric & layout.outcomes, pl.Boolean)
        schema = {str(i): kinds.get(i, pl.String) for i in range(len(layout.names))}
        try:
            frame = pl.read_csv(
                text,
                has_header=False,
                separator=layout.delimiter,
                schema=schema,
                decimal_comma=layout.decimal == "," and layout.delimiter != ",",
                encoding="utf8-lossy",
                **options,
            )
        except pl.exceptions.PolarsError:
            self._whole = frozenset()
            return self._read(text, rows, numeric, raw, tidied) if whole else None
        # Before tidying, a null may come from an empty row or from padding.
        checked = (
            cells for cells in frame.get_columns() if layout.delimiter == SPACES or cells.dtype != pl.String
        )
        doubtful = not tidied and (any(cells.has_nulls() for cells in checked) or (raw and not numeric))
        return None if len(frame) != rows or doubtful else frame
