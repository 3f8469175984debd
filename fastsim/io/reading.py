"""`read`, which recognises a file's format by its content."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from .. import arguments
from ..arguments.types import DecimalMark, FilePath, Labels, Names
from ..results.left_out import LeftOut
from ..tables.roles import Roles, apply_to_separate_series, checked_where, with_declared
from ..tables.split import SplitTable
from ..tables.table import Columns, Table
from ..tables.without_summaries import without_summaries
from .benchmarks.table import BenchmarkTable
from .formats import arrays, hdf5, workbooks
from .source import Source
from .text.decoding import Text
from .unread import BINARY_KINDS, TEXT_KINDS, refuse_known

_FRAMES = (
    (rb"PAR1(?![ -~]{4})", (".parquet", ".pq"), "Parquet file"),  # and not a header such as PAR1,PAR2
    (b"ARROW1", (".arrow", ".feather", ".ipc"), "Arrow file"),
    (b"\xff\xff\xff\xff", (".arrows",), "Arrow stream"),
)
_JSON = re.compile(
    rb'(\s*+(#|//|```).*+\n)*+\s*+(\{\s*["}]|\[\s*[\[{\]]|\[([-\d\s.,eE+]|null|NaN|Infinity|"[^"\n]*")*+(\]\s*(\n|$)|\w*$))'
)
_GOOGLE_CSV = re.compile(rb"(?m)^name,iterations,real_time,")
_VMSTAT = ["r", "b", "swpd", "free"]
_BINARY_SUFFIXES = (
    ".npy",
    ".npz",
    ".h5",
    ".hdf5",
    ".nc",
    ".xlsx",
    *(s for _, suffixes, _ in _FRAMES for s in suffixes),
)


class ReadOptions(NamedTuple):
    axes: Sequence[str] | None = None
    dtype: Any = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    extract: str | None = None
    summaries: bool = False  # whether a benchmark's median may stand for the samples that its file lacks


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


def _delimited_table(text: Text, decimal: str | None, header_row: int | None) -> Table:
    from .formats import samplers
    from .formats.delimited import TextTable

    name = text.source.name
    if re.search(r"(?i)index\.\w+$|\.ind$", name) and samplers.coda_ranges(text):
        raise ValueError(
            f"{name} is the index of JAGS's chains. Give the chains' files, and keep it beside them."
        )
    if header_row is None and (header := _GOOGLE_CSV.search(text.sample[: 2**13])):
        header_row = text.sample.count(b"\n", 0, header.start()) + 1  # lines about the machine precede it
    table = TextTable(text, decimal, header_row=header_row)
    if table.all_names[:4] == _VMSTAT:
        table.first_line += 1
        cause = f"{name}: left out the first row, which vmstat averages since the machine started."
        table.note(LeftOut("rows", "not_rows", cause, count=1))
    samplers.leave_out_saved_warmup(table, text)
    return samplers.as_coda_chain(table, text.source) or table


def _text_table(text: Text, options: ReadOptions) -> Table:
    from .benchmarks import criterion, go, json_tools
    from .formats import extracted, gatling, json_lines, lammps, netlogo, omnetpp, omnetpp_scalars

    head, decimal = text.sample[: 2**16], options.decimal
    table: Table
    if options.extract is not None:
        table = extracted.Extracted(text, options.extract, decimal)
    elif options.header_row is not None:
        table = _delimited_table(text, decimal, options.header_row)
    elif go.GO_EVENTS.search(head):
        table = go.go_table(go.output_of_events(text))
    elif omnetpp_scalars.holds_scalars(text):
        table = omnetpp_scalars.scalar_table(text)
    elif omnetpp.SIGNATURE.match(head):
        table = omnetpp.VectorTable(text)
    elif _JSON.match(head):
        if _is_json_lines(text):
            table = json_lines.JsonLines(text)
        else:
            table = json_tools.json_table(json_tools.json_document(text), text.source)
    elif go.GO_SIGNATURE.search(head):
        table = go.go_table(text)
    elif criterion.RAW_SIGNATURE.search(head[:4096]):
        table = criterion.raw_table(text)
    elif netlogo.BEHAVIORSPACE.match(head):
        table = netlogo.behaviorspace_table(text, decimal)
    elif gatling.GATLING_LOG.match(head):
        table = gatling.GatlingLog(text)
    elif lammps.LAMMPS_LOG.search(head):
        table = lammps.LammpsLog(text)
    else:
        refuse_known(text.source.name, head, TEXT_KINDS)
        table = _delimited_table(text, decimal, None)
    if text.guessed:
        table.note(f"{table.path} is not UTF-8. Names were read as Windows-1252; --encoding changes that.")
    if text.unquoted:
        table.note(f"{table.path} has each row in quotes as one cell. It was read without them.")
    return table


def _table(source: Source, options: ReadOptions) -> Table:
    """The content decides. The extension only words the error for a binary file that has lost its start."""
    head = source.head(4096)
    is_hdf5 = hdf5.is_hdf5(source)
    if options.header_row is not None:
        arguments.count("header_row", options.header_row, least=0)
        if options.extract is not None:
            raise ValueError("Give extract or header_row, not both. A pattern names its own columns.")
    if options.extract is not None or (options.header_row is not None and not workbooks.is_workbook(source)):
        return _text_table(Text(source, options.encoding), options)
    if options.dtype is not None:
        if is_hdf5:
            raise ValueError(
                f"{source.name} is an HDF5 file, which states its own dtype. Leave the option out."
            )
        return arrays.raw_table(source, options.dtype)
    if workbooks.is_workbook(source):
        return workbooks.workbook_table(source, options.sheet, options.decimal, options.header_row)
    if options.sheet is not None:
        raise ValueError(f"{source.name} is no workbook, so sheet does not apply to it.")
    if is_hdf5:
        return hdf5.hdf5_table(source, options.axes)
    if head.startswith(arrays.MAGIC):
        return arrays.npy_table(source)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return arrays.NpzTable(source)
    for magic, _, kind in _FRAMES:
        if re.match(magic, head):
            from .formats.frames import FrameFile

            return FrameFile(source, kind)
    refuse_known(source.name, head, BINARY_KINDS)
    try:
        return _text_table(Text(source, options.encoding), options)
    except ValueError as error:
        if source.suffix in _BINARY_SUFFIXES:
            raise ValueError(f"{source.name} is truncated, or is not a {source.suffix} file.") from error
        raise


def file_table(source: Source, options: ReadOptions, alone: bool = True) -> Table:
    table = _table(source, options)
    if isinstance(table, BenchmarkTable):
        if options.summaries:  # a gate takes fewer equal values for a summary row, which shows nothing
            table.use_summaries(3 if alone else 1)
        table.require_samples(2 if alone else 1)
    if not table and not (
        isinstance(table, Columns) and table.declared.independent
    ):  # other runs may have some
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
    sheet: str | None = None,
    labels: Labels | None = None,
    header_row: int | None = None,
    extract: str | None = None,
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
    sheet : str, optional
        Of a workbook. The default is the first that holds a table.
    labels : {"spells", "signals"}, optional
        With `time`, what the labels of `group_by` and `where` mark. In spells of one signal, such as hours, a
        value holds until the next row of any label; in separate signals, until the next of its own. By
        default the rows decide.
    header_row : int, optional
        The line, counted from 1, that names the columns. With 0 none does. By default it is detected.
    extract : str, optional
        A regular expression. Each line that it matches is a row, and each named group a column.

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
    source = Source.at(os.fsdecode(path))
    options = ReadOptions(None, dtype, decimal, encoding, sheet, header_row, extract)
    table = without_summaries(file_table(source, options))
    roles = Roles(
        None, None, arguments.several(group_by), time, time_format, None, checked_where(where), labels=labels
    )
    if isinstance(table, Columns) and not table.declared.independent:
        roles = with_declared(table, roles)
    if not roles.taken:
        return table
    if not isinstance(table, Columns):
        apply_to_separate_series(table, roles)
        return table
    columns = [
        name for name in table if name != time and name not in (*roles.group_by, *(roles.run_by or ()))
    ]
    split = SplitTable(table, replace(roles, series=columns))
    split.join(())
    if split.keyed:
        split.survey()
        for warning in dict.fromkeys(filter(None, (split.warning_for(name, None) for name in split))):
            split.note(str(warning))
    return split
