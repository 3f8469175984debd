"""What every reader returns."""

import copy
import fnmatch
import itertools
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

from ..arguments.spelling import option
from ..inputs.assumptions import Assumptions, ObservationKind
from ..inputs.chunks import NamedInputs, named_inputs
from ..inputs.sources import Piece, Trace
from ..results.estimate import Caveat
from ..results.left_out import LeftOut, Remark
from ..results.work import Work
from ..runtime.threads import Mapper
from .stated_settings import StatedSettings

MOST_SERIES = 10_000  # that are analysed at once; also the most vectors or benchmarks in a file
MOST_RUNS_IN_TABLE = 100_000  # in all groups together
MOST_COLUMNS = 200_000  # in a table, of which some are chosen
SAMPLE_ROWS = 1000  # from which a table's layout and the roles of its columns are judged
# Text that stands for a missing value.
BLANKS = frozenset(
    ("", "NA", "N/A", "#N/A", "<NA>", "na", "n/a", "null", "NULL", "None", "-", "--", "\u2013", "\u2014")
)
TRUTH_VALUES = {"true": "1", "false": "0"}  # in any case of letters


class Part(NamedTuple):
    """Consecutive observations of one run of a series."""

    name: str
    run: int
    values: Piece
    times: Piece | None = None
    weights: Piece | None = None
    clock: Piece | None = None  # the time of each, if they are events

    def inputs(self) -> NamedInputs:
        return named_inputs(self.values, self.times, self.weights)


@dataclass(frozen=True)
class About:
    """What a file says of a series, besides its values."""

    runs: int = 1
    timed: bool = False
    unit: str | None = None
    higher_is_better: bool | None = None
    observations: ObservationKind = "steps"
    incidental: bool = False  # whether it is neither better nor worse for changing
    always_fails: bool = False  # whether it is a command that fails in every run
    outcomes: bool = False  # its values are true or false
    period: tuple[float, float] | None = None  # the ends of its range, if it is an angle
    marked_warmup: int = 0  # first rows that its file marks as warm-up, and that the reader leaves out
    column: str | None = None  # that it comes from, if it is one group of that column
    group: tuple[tuple[str, str], ...] = ()  # each column that it is grouped by, with its label there
    settings: StatedSettings = ()  # that its format states; runs that differ in one stay apart
    work: Work | None = None  # of one call, where a benchmark declares it
    is_throughput: bool = False  # whether its values are the times of the events whose rate is wanted
    is_latency: bool = False  # whether it is known to be the time that a load test's request took
    window: float | None = None  # its start, if it is one window of a clock
    window_label: str = ""

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(self.observations, self.outcomes)


@dataclass(frozen=True)
class Declared:
    """The roles that a format gives its columns."""

    group_by: Sequence[str] = ()  # rows that differ in these are never pooled
    run_by: Sequence[str] | None = None
    independent: bool = False  # whether each row is a replication
    steps: bool = False  # whether the rows are known to be the steps of one run
    not_series: Collection[str] = ()  # settings and coordinates, unless they are asked for
    # Of a format with stages, which are its first group: the columns of each, and any warning about it.
    stages: Mapping[str, tuple[Collection[str], Caveat | None]] | None = None


def axis_label(name: str, about: About) -> str:
    return f"{name} ({about.unit})" if about.unit and about.unit not in name.split() else name


def fits(pattern: str, name: str) -> bool:
    """A * in the pattern stands for any text."""
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]"))


def quoted(names: Iterable[str], most: int = 50) -> str:
    listed = list(names)
    return ", ".join(f'"{name}"' for name in listed[:most]) + (", ..." if len(listed) > most else "")


def check_count(path: str, count: int, what: str, remedy: str, most: int = MOST_SERIES) -> None:
    if count > most:
        raise ValueError(f"{path} has {count:,} {what} or more; the limit is {most:,}. {remedy}")


def check_width(path: str, columns: int) -> None:
    check_count(path, columns, "columns", "Transpose it?", MOST_COLUMNS)


def check_runs(path: str, runs: int) -> None:
    remedy = f"If each has few rows, keep one row for each run, and give {option('independent', True)}."
    check_count(path, runs, "runs", remedy, MOST_RUNS_IN_TABLE)


def spans(rows: int, count: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(rows * i // max(count, 1) for i in range(count + 1)))


def distinct(name: str, taken: Mapping[str, object]) -> str:
    copies = 1
    while (candidate := name if copies == 1 else f"{name} #{copies}") in taken:
        copies += 1
    return candidate


Advance = Callable[[int], None]  # told how many more bytes of the origin have been read


class Origin(Protocol):
    """What holds a table's rows."""

    name: str  # for messages
    size: int | None  # in bytes, if that is known

    @property
    def can_reread(self) -> bool: ...

    def expect_one_more_pass(self) -> None:
        """Says that nothing need be kept for reading again."""

    def check_unchanged(self) -> None:
        """Raises if its rows are no longer those that it had when it was opened."""


class Table(Mapping[str, Trace]):
    """The series of one file, by name."""

    def __init__(self, origin: Origin, series: Mapping[str, About]) -> None:
        self.origin, self.path, self.about = origin, origin.name, dict(series)
        self.text_columns: list[str] = []
        self.remarks: list[Remark] = []  # what the reader decided or left out, for the user to see
        self.errors: dict[str, str] = {}  # what went wrong with each benchmark that failed
        self.nameless = False  # whether its one series has a made-up name
        self.ragged = True  # whether another run may well have other series
        self.in_place = False  # whether one series can be read alone, at about the speed of memory
        self.rows: int | None = None  # if that is known without a pass
        self.streams = False  # whether one pass gives its rows as they come, with no other before it
        self.reads_alike = True  # whether every pass gives the rows in one order
        self.optional: Collection[str] = ()  # series that a pass may give up, when it finds them damaged
        self.failed: dict[str, ValueError] = {}  # those that it has given up, with the reason

    @abstractmethod
    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        """One pass over the file."""

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        """Consecutive parts of the table that other processes can read, or none if only this one can."""
        return ()

    def copy_as_section(self, **attributes: Any) -> Self:
        """A copy with these attributes, which confine it to some rows, and with remarks of its own."""
        section = copy.copy(self)
        vars(section).update({"remarks": [], "failed": {}} | attributes)
        return section

    @property
    def notes(self) -> list[str]:
        return list(map(str, self.remarks))

    def note(self, remark: Remark) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)

    def leave_out_columns(self, names: Iterable[str], why: str) -> None:
        """Those that are no series by their nature. `why` ends the sentence."""
        listed = tuple(names)
        self.note(LeftOut("series", "not_series", f"left out {quoted(listed)}, {why}", listed))

    def give_up(self, name: str, error: ValueError) -> None:
        """Go on without an optional series. For any other, raise the error."""
        if name not in self.optional:
            raise error
        self.failed.setdefault(name, error.with_traceback(None))

    def weigh_by(self, time: str) -> None:
        """For a table of separate series that have times of their own."""
        raise ValueError(f"{self.path} holds separate series without times, so time does not apply to it.")

    def weighting_notes(self, names: Sequence[str]) -> list[str]:
        """How these series are weighted, where the format allows more than one way."""
        return []

    def end_time(self, name: str, run: int, given: float | None) -> float | None:
        """When the last value of a timed series stops holding, on the clock of its parts."""
        return given

    def warning_for(self, name: str, end_time: float | None) -> Caveat | None:
        """A warning that the format has for a series."""
        return None

    def keeps_true_time(self, name: str) -> bool:
        """False if gaps have been cut out of its clock."""
        return True

    def _suggestion(self, name: str) -> str:
        alike = [
            known for known in (*self, *self.text_columns) if known.casefold() == name.strip().casefold()
        ]
        return f" Did you mean {quoted(alike)}?" if alike else ""

    def look_for(self, name: str) -> None:
        """Called before a name is used, for a format whose first rows need not show every column."""

    def missing(self, name: str) -> str:
        """The message for a name that is not a series."""
        for remark in self.remarks:
            if isinstance(remark, LeftOut) and remark.is_fault and name in remark.names:
                return remark.cause
        return f'{self.path} has no series "{name}".{self._suggestion(name)} It has {quoted(self)}.'

    def matching(self, wanted: Iterable[str]) -> list[str]:
        """The series with these names, in which * stands for any text."""
        names = []
        for name in wanted:
            self.look_for(name)
            found = [name] if name in self else [n for n in self if fits(name, n)]
            found = found or [n for n, about in self.about.items() if about.settings and about.column == name]
            if not found:
                raise ValueError(self.missing(name))
            names += found
        return list(dict.fromkeys(names))

    def __getitem__(self, name: str) -> Trace:
        self.look_for(name)
        if name not in self:
            raise KeyError(self.missing(name))
        return _TableTrace(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self.about

    def __iter__(self) -> Iterator[str]:
        return iter(self.about)

    def __len__(self) -> int:
        return len(self.about)

    def __repr__(self) -> str:
        return f"<{self.path}: {', '.join(self)}>"


@dataclass(frozen=True)
class Block:
    """The same rows of several columns. A raw piece holds text or any other type, perhaps in Polars."""

    numbers: dict[str, Piece]
    raw: dict[str, Piece]

    def __len__(self) -> int:
        return len(next(iter((self.numbers or self.raw).values()), ()))

    def part(self, start: int, stop: int) -> "Block":
        numbers, raw = (
            {name: own.part(start, stop) for name, own in some.items()} for some in (self.numbers, self.raw)
        )
        return Block(numbers, raw)

    def head(self, rows: int) -> "Block":
        return self.part(0, rows)


class Columns(Table):
    """A table whose series are columns of common rows."""

    def __init__(self, origin: Origin, names: Sequence[str], text_columns: Sequence[str] = ()) -> None:
        check_width(origin.name, len(names) + len(text_columns))
        super().__init__(origin, dict.fromkeys(names, About()))
        self.text_columns, self.ragged = list(text_columns), False
        self.empty_columns: list[str] = []  # in the first rows, so that nothing says whether they are numeric
        self.columnar = False  # whether some columns can be read without the others
        self.declared = Declared()
        self.event_clock: str | None = None  # the column with the time of each row, if the rows are events

    @abstractmethod
    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        """One pass over the file."""

    def blocks_with_clocks(
        self, names: Sequence[str], clocks: Sequence[str], raw: Sequence[str], advance: Advance | None
    ) -> Iterator[Block]:
        """The clocks are only to be watched for restarts. Blocks in which none can lie may lack them."""
        return self.blocks([*names, *clocks], raw, advance)

    def about_in(self, column: str, group: Mapping[str, str]) -> About | None:
        """Of a column within the group that has these labels. None if it is no series there."""
        return self.about[column]

    def shown_labels(self, column: str, group: Mapping[str, str]) -> list[str]:
        """Those that belong in the name of that series."""
        return list(group.values())

    def _on_line(self, name: str, lines: Sequence[int], row: int) -> str:
        """The place of a cell of a text file, given the line of each row."""
        return f'{self.path}, line {lines[row]}, column "{name}"'

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        """The first rows. It may lack a column that is damaged there; a pass will report that."""
        return next((block.head(SAMPLE_ROWS) for block in self.blocks(names, raw)), Block({}, {}))

    def slabs(self, names: Sequence[str]) -> list[Sequence[str]]:
        """The columns, in the groups that are best read together."""
        return [names]

    def mark_outcomes(self, names: Iterable[str]) -> None:
        self.about |= dict.fromkeys(names, About(outcomes=True))

    def mark_durations(self, names: Iterable[str]) -> None:
        self.about |= dict.fromkeys(names, About(unit="s"))

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        for slab in self.slabs(names):
            for block in self.blocks(slab, (), advance):
                yield from (Part(name, 0, piece) for name, piece in block.numbers.items())

    def missing(self, name: str) -> str:
        if name in self.text_columns:
            return f'{self.path}, column "{name}" holds text, not numbers. Dates and lists count as text.'
        others = f" The others are {quoted(self.text_columns)}." if self.text_columns else ""
        return (
            f'{self.path} has no column "{name}".{self._suggestion(name)} Its numeric columns are '
            f"{quoted(self)}.{others}"
        )


class _TableTrace(Trace):
    """The `field` of a series' parts: of one run, or of all."""

    def __init__(self, table: Table, name: str, field: str = "values", run: int | None = None) -> None:
        self._table, self._name, self._field, self._run, about = table, name, field, run, table.about[name]
        if field == "values" and about.timed:
            self.times = _TableTrace(table, name, "times", run)
        if (field, run) == ("values", None):
            self.assumptions, self.period = about.assumptions, about.period
            self.marked_warmup, self.name = about.marked_warmup, axis_label(name, about)
            self.runs = (
                [_TableTrace(table, name, run=i) for i in range(about.runs)] if about.runs > 1 else None
            )

    def pieces(self) -> Iterator[Piece]:
        parts = self._table.parts([self._name])
        return (getattr(part, self._field) for part in parts if self._run in (None, part.run))

    def end_time(self, given: float | None) -> float | None:
        return self._table.end_time(self._name, self._run or 0, given)

    def partitions(self, mapper: Mapper) -> tuple[object, Sequence[Trace]] | None:
        if not (sections := self._table.sections(mapper)):
            return None
        return self._table, [_TableTrace(section, self._name, self._field, self._run) for section in sections]

    def __repr__(self) -> str:
        return f'<{self._table.path}, series "{self._name}">'
