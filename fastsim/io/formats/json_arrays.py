"""JSON that holds no benchmarks: an array of numbers, rows or records, or an object of such columns."""

import functools
import io
import json
from typing import Any

from ...tables.memory import MemoryTable
from ...tables.table import Table
from ..source import Source
from ..text.decoding import Text
from .json_lines import JsonLines


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and not any(isinstance(x, list | dict) for x in value)


def plain_json_table(document: Any, source: Source) -> Table | None:
    """An array is read as if each item stood on a line."""
    if isinstance(document, list) and document:
        lines = "\n".join(map(json.dumps, document)).encode()
        table = JsonLines(
            Text(source.member("with an item to a line", functools.partial(io.BytesIO, lines)), "utf-8")
        )
        table.nameless = list(table) == ["1"]
        return table
    if isinstance(document, dict) and document and all(map(_is_column, document.values())):
        return MemoryTable(source.name, document.items())
    return None
