"""OMNeT++ scalar files. Each run is a replication, and its iteration variables are its group."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...results.left_out import Remark
from ...tables.memory import MemoryTable
from ...tables.names import REPLICATION_NAME, named
from ...tables.table import Declared, check_width, distinct, quoted
from ..text.decoding import Text
from .delimited import dropped
from .omnetpp_entries import REPETITION, run_settings, tokens

_BEGINNING = re.compile(rb"(\s*+#.*+\n)*+\s*+(version[ \t]+\d+[ \t]*\n(\s*+#.*+\n)*+\s*+)?run[ \t].*\n")
_PASSED_OVER = ("version", "config", "param", "par", "bin")


def holds_scalars(text: Text) -> bool:
    """ns-3 writes the format too, without its version."""
    if not _BEGINNING.match(text.sample) or re.search(rb"(?m)^\s*vector[ \t]", text.sample):
        return False
    return text.source.suffix == ".sca" or bool(
        re.search(rb"(?m)^\s*(scalar|statistic|par)[ \t]", text.sample)
    )


@dataclass
class ScalarRun:
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


class _Entries:
    def __init__(self) -> None:
        self.runs: list[ScalarRun] = []
        self._item: str | None = None  # the result that an attr or a field is about; None for the run

    def take(self, words: list[str]) -> None:
        keyword, count = words[0], len(words)
        if keyword == "run":
            self.runs.append(ScalarRun(" ".join(words[1:])))
            self._item = None
        elif keyword in _PASSED_OVER:
            self._item = "" if keyword == "par" else self._item
        elif not self.runs:
            raise ValueError("an entry precedes the first run.")
        elif keyword in ("attr", "itervar") and count >= 2:
            self._describe(keyword, words[1], " ".join(words[2:]))
        elif keyword == "scalar" and count == 4:
            self._item = self._add(f"{words[1]}.{words[2]}".removeprefix(".."), words[3])
        elif keyword == "statistic" and count == 3:
            self._item = f"{words[1]}.{words[2]}:mean"
        elif keyword == "field" and count == 3:
            if words[1] == "mean" and self._item:
                self._item = self._add(self._item, words[2])
        else:
            raise ValueError(f'"{" ".join(words):.60}" is no entry of a scalar file.')

    def _describe(self, keyword: str, key: str, value: str) -> None:
        run = self.runs[-1]
        if keyword == "itervar":
            run.variables[key] = value
        elif self._item is None:
            run.attributes[key] = value
        elif key == "unit":
            run.units[self._item] = value

    def _add(self, name: str, text: str) -> str:
        values = self.runs[-1].values
        try:
            values[name := distinct(name, values)] = (
                math.nan if "#IND" in text or "#QNAN" in text else float(text)
            )
        except ValueError:
            raise ValueError(f'"{text:.60}" is not a number.') from None
        return name


def scalar_table(text: Text) -> "ScalarTable":
    path, entries, notes = text.source.name, _Entries(), []
    for number, line in text.numbered_lines():
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                entries.take(tokens(line.strip()))
            except ValueError as error:
                if line.endswith("\n"):
                    raise ValueError(f"{path}, line {number}: {error}") from None
                notes.append(dropped(path, number))
    return ScalarTable(path, entries.runs, notes)


class ScalarTable(MemoryTable):
    """A row for each run. A scalar that is NaN, as a mean of nothing is, counts as missing."""

    def __init__(self, label: str, runs: Sequence[ScalarRun], notes: Sequence[Remark]) -> None:
        self.runs = runs
        settings = [run_settings(run.attributes, run.variables) for run in runs]
        variables = list(dict.fromkeys(name for own in settings for name in own))
        seeds = named(REPLICATION_NAME, variables)
        labels = {name: [own.get(name, "") for own in settings] for name in variables if name not in seeds}
        labels[REPETITION] = [
            " ".join([run.attributes.get(REPETITION, run.name), *(own.get(name, "") for name in seeds)])
            for run, own in zip(runs, settings, strict=True)
        ]
        names = list(dict.fromkeys(name for run in runs for name in run.values))
        check_width(label, len(names))
        columns = {name: np.array([run.values.get(name, math.nan) for run in runs]) for name in names}
        super().__init__(
            label,
            [*labels.items(), *((name, np.ma.array(x, mask=np.isnan(x))) for name, x in columns.items())],
        )
        for run in runs:
            self.about |= {
                name: replace(self.about[name], unit=unit) for name, unit in run.units.items() if name in self
            }
        varied = [name for name, own in labels.items() if name != REPETITION and len(set(own)) > 1]
        self.declared = Declared(varied, [REPETITION], independent=True, not_series=labels.keys())
        self.remarks += notes


def joined_scalars(tables: Sequence[ScalarTable]) -> ScalarTable:
    label = tables[0].path if len(tables) == 1 else f"{tables[0].path} and {len(tables) - 1:,} more"
    runs = [run for table in tables for run in table.runs]
    if not any(run.values for run in runs):
        raise ValueError(f"{label} holds no scalars. Turn on scalar-recording.")
    if len(runs) < 2:
        raise ValueError(
            f"{label} holds the scalars of one run, and an interval needs several. Give the "
            f"folder of a study "
            "with `repeat` of 2 or more, or give this run's .vec file."
        )
    joined = ScalarTable(label, runs, [note for table in tables for note in table.remarks])
    varied = joined.declared.group_by
    apart = f" Each setting of {quoted(varied)} is reported apart." if varied else ""
    joined.note(f"each of the {len(runs):,} runs is a replication.{apart}")
    return joined
