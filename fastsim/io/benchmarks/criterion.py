"""Criterion.rs, whose samples are the total times of growing numbers of iterations."""

import csv
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...results.work import Work, common_work
from ..source import Source
from ..text.decoding import Text
from .table import SECONDS, Benchmark, BenchmarkTable, Note, Tool, whole_text

CRITERION = Tool("Criterion.rs", "Run cargo bench again.")
RAW_SIGNATURE = re.compile(
    rb"(?mi)^\W*group\W+function\W+value\W.*sample_(measured_value|time_nanos)\W.*iteration_count"
)
SAMPLE_FILE, LATEST = "sample.json", "new"
DEEPEST_FOLDER = 6  # folders: the processes of a side, then group, function, value and baseline


def _declared(throughput: Any) -> Work | None:
    """From such as {"Bytes": 1024}, or {"ElementsAndBytes": {"elements": 8, "bytes": 64}}."""
    for kind, amount in (throughput or {}).items():
        if isinstance(amount, dict):
            return _declared(amount)
        return Work(amount, kind.removesuffix("Decimal").lower()) if amount > 0 else None
    return None


def sample_of(document: Any, path: str | None) -> Benchmark:
    """The name is in a file beside it."""
    name, work = "criterion", None
    if path is not None and (about := Path(path).with_name("benchmark.json")).is_file():
        described = json.loads(about.read_bytes())
        name, work = described["full_id"], _declared(described.get("throughput"))
    elif path is not None and Path(path).name == SAMPLE_FILE and Path(path).parent.name in (LATEST, "base"):
        name = Path(path).parent.parent.name
    each = [time / count for time, count in zip(document["times"], document["iters"], strict=True)]
    return Benchmark(name, [each], SECONDS["ns"], work=work)


def _number(text: str, delimiter: str) -> float:
    return float(text if delimiter == "," else text.replace(",", "."))


def raw_table(text: Text) -> BenchmarkTable:
    content = whole_text(text, "Split it.")
    header = RAW_SIGNATURE.search(content)
    assert header is not None
    lines = content[header.start() :].decode(errors="replace").strip().split("\n")
    delimiter = max(",;\t|", key=lines[0].count)

    def read(note: Note) -> Iterator[Benchmark]:
        samples: dict[tuple[str, str], list[float]] = {}
        work: dict[str, list[Work | None]] = {}
        titles, *rows = (
            [cell.strip() for cell in row]
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        )
        for cells in rows:
            if cells == titles or not any(cells) or cells[0].startswith("#"):
                continue
            row = dict(zip(map(str.lower, titles), cells, strict=False))
            name = "/".join(filter(None, (row["group"], row["function"], row["value"])))
            total = _number(row.get("sample_time_nanos") or row["sample_measured_value"], delimiter)
            samples.setdefault((name, row.get("unit", "ns")), []).append(
                total / _number(row["iteration_count"], delimiter)
            )
            amount, kind = row.get("throughput_num"), row.get("throughput_type")
            work.setdefault(name, []).append(
                Work(_number(amount, delimiter), kind) if amount and kind else None
            )
        for (name, unit), each in samples.items():
            scale, base_unit = (SECONDS[unit], "s") if unit in SECONDS else (1.0, unit)
            yield Benchmark(name, [each], scale, base_unit, work=common_work(work[name]))

    return BenchmarkTable(text.source, CRITERION, read)


def sample_files(path: str) -> list[Path]:
    """Those of a folder that Criterion wrote.

    FOLDER@NAME stands for a baseline that was saved by that name.
    """
    folder, baseline = path, LATEST
    if not os.path.exists(path) and "@" in path:
        folder, _, baseline = path.rpartition("@")
    if not os.path.isdir(folder):
        return []
    if (own := Path(folder, SAMPLE_FILE)).is_file() and own.with_name("estimates.json").is_file():
        return [own]
    if any(entry.is_file() and not entry.name.startswith(".") for entry in os.scandir(folder)):
        return []  # a folder of files stands for those
    found = (
        file
        for depth in range(DEEPEST_FOLDER)
        for file in Path(folder).glob("*/" * (depth + 1) + SAMPLE_FILE)
    )
    return sorted(file for file in found if file.parent.name == baseline)


def folder_table(path: str, files: Sequence[Path]) -> BenchmarkTable:
    """A benchmark that occurs again, in another folder within, ran in another process."""

    def read(note: Note) -> Iterator[Benchmark]:
        found: dict[str, Benchmark] = {}
        for file in files:
            try:
                sample = sample_of(json.loads(file.read_bytes()), str(file))
            except (ValueError, RecursionError) as error:
                raise ValueError(f"{file} is damaged ({error})") from error
            if not file.with_name("benchmark.json").is_file():
                sample = sample._replace(
                    name="/".join(file.relative_to(os.path.commonpath(files)).parts[:-2]) or sample.name
                )
            found.setdefault(sample.name, sample._replace(runs=[])).runs.extend(sample.runs)
        yield from found.values()

    origin = Source.at(str(files[0]))
    origin.name = path
    return BenchmarkTable(origin, CRITERION, read)
