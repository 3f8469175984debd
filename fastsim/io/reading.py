"""`read`, which recognises a file's format by its content."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import DTypeLike

from .. import arguments
from ..arguments.types import DecimalMark, FilePath, Names
from ..tables.roles import Roles, apply_to_separate_series, checked_where
from ..tables.split import SplitTable
from ..tables.table import Columns, Table
from .benchmarks.table import BenchmarkTable
from .formats import arrays
from .source import Source
from .text.decoding import Text

_FRAMES = (
    (rb"PAR1(?![ -~]{4})", (".parquet", ".pq"), "Parquet file"),  # and not a header such as PAR1,PAR2
    (b"ARROW1", (".arrow", ".feather", ".ipc"), "Arrow file"),
    (b"\xff\xff\xff\xff", (".arrows",), "Arrow stream"),
)
_JSON = re.compile(rb'(\s*+(#|//|```).*+\n)*+\s*+(\{\s*["}]|\[\s*[\[{\]]|\[[-\d\s.,eE+]*\]\s*(\n|$))')


def _is_json_lines(text: Text) -> bool:
    """Whether the first line is whole in itself, and is not all."""
    from .formats.json_lines import REMARKS

    first = (line.decode(errors="replace").strip() for line in text.sample.split(b"\n", 100))
    lines = [line for line in first if line and not line.startswith(REMARKS)]
    try:
        json.loads(lines[0])
    except (ValueError, RecursionError, IndexError):
        return text.source.suffix in (".jsonl", ".ndjson")
    return len(lines) > 1 or text.source.suffix in (".jsonl", ".ndjson")


def _text_table(text: Text, decimal: str | None) -> Table:
    from .benchmarks import criterion, go, json_tools
    from .formats import json_lines, omnetpp
    from .formats.delimited import TextTable

    head = text.sample[: 2**16]
    table: Table
    if omnetpp.SIGNATURE.match(head):
        table = omnetpp.VectorTable(text)
    elif _JSON.match(head):
        table = json_lines.JsonLines(text) if _is_json_lines(text) else json_tools.json_table(text)
    elif go.GO_SIGNATURE.search(head):
        table = go.go_table(text)
    elif criterion.RAW_SIGNATURE.search(head[:4096]):
        table = criterion.raw_table(text)
    else:
        table = TextTable(text, decimal)
    if text.guessed:
        table.note(f"{table.path} is not UTF-8. Names were read as Windows-1252; --encoding changes that.")
    return table


def _table(source: Source, dtype: Any, decimal: str | None, encoding: str | None) -> Table:
    """The content decides. The extension only words the error for a binary file that has lost its start."""
    if dtype is not None:
        return arrays.raw_table(source, dtype)
    head = source.head(8)
    if head.startswith(arrays.MAGIC):
        return arrays.npy_table(source)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return arrays.NpzTable(source)
    for magic, _, kind in _FRAMES:
        if re.match(magic, head):
            from .formats.frames import FrameFile

            return FrameFile(source, kind)
    try:
        return _text_table(Text(source, encoding), decimal)
    except ValueError as error:
        if source.suffix in (".npy", ".npz", *(suffix for _, suffixes, _ in _FRAMES for suffix in suffixes)):
            raise ValueError(f"{source.name} is truncated, or is not a {source.suffix} file.") from error
        raise


def file_table(
    source: Source, dtype: Any, decimal: str | None, encoding: str | None, alone: bool = True
) -> Table:
    table = _table(source, dtype, decimal, encoding)
    if isinstance(table, BenchmarkTable):
        table.require_samples(2 if alone else 1)
    if not table:
        raise ValueError(f"{table.path} has no column of real numbers.")
    return table


def read(
    path: FilePath,
    *,
    time: str | None = None,
    group_by: Names = (),
    where: Mapping[str, object] | None = None,
    dtype: DTypeLike | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
) -> Table:
    """Open a file, or "-" for standard input, as a mapping from series name to a trace that stays on disk.

    Parameters
    ----------
    path : str or path-like
        The file.
    time : str, optional
        A column of numbers or timestamps, by which `analyze` then weights each series.
    group_by : str or iterable of str
        Columns whose values split each series.
    where : mapping, optional
        Keeps the rows in which each named column has the value given, or one of several.
    dtype : numpy.dtype, optional
        Of a raw binary file.
    decimal : {".", ","}, optional
        The decimal mark, where a file leaves it open.
    encoding : str, optional
        Of a text file. By default it is detected.
    time_format : str, optional
        Of timestamps that could be read in two ways, in strftime's codes.

    Returns
    -------
    mapping
        From each series' name to a trace that stays on disk. Its `notes` list what was passed over.

    Notes
    -----
    The content decides the format. docs/files.md lists them.

    Examples
    --------
    >>> _ = Path("queue.csv").write_text("t,wait\\n0,4\\n1,8\\n4,0\\n")
    >>> fs.analyze(fs.read("queue.csv", time="t")["wait"]).mean.value
    7.0
    """
    table = file_table(Source.at(os.fsdecode(path)), dtype, decimal, encoding)
    roles = Roles(None, (), arguments.several(group_by), time, time_format, None, checked_where(where))
    if not roles.taken:
        return table
    if not isinstance(table, Columns):
        apply_to_separate_series(table, roles)
        return table
    columns = [name for name in table if name != time and name not in roles.group_by]
    split = SplitTable(table, replace(roles, series=columns))
    if split.keyed:
        split.survey()
    return split
