"""The text that `go test -bench` prints, as Go's proposal 14313 defines it."""

import collections
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..text.decoding import Text
from .table import Benchmark, BenchmarkTable, Note, Tool, in_base_units, whole_text

GO = Tool("go test", "Record them with -count 10, or run it several times into a folder.")
_NUMBER = r"[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|NaN|Inf)"
_MEASURED = rf"\d+(?:[ \t]+{_NUMBER}[ \t]+[^\s\d.+-]\S*)+"  # iterations, then values with their units
_NAME = r"Benchmark(?![a-z])\S*"
GO_SIGNATURE = re.compile(rf'(?m)^"?(goos: \w+"?$|{_NAME}[ \t]+\d+[ \t]+{_NUMBER}[ \t]+[\w-]+/\w)'.encode())
_RESULT = re.compile(rf"(?:({_NAME})[ \t]+)?({_MEASURED})")
_FAILURE = re.compile(r"--- FAIL: (\S+)|FAIL[ \t]+(\S+)|(panic|fatal error): ")


@dataclass
class _Log:
    """Each package's header begins a new process."""

    package: str = ""
    process: int = 0
    begun: str | None = None  # a name whose figures may come later, after what the benchmark printed
    # By package, name and unit; then by process.
    samples: dict[tuple[str, str, str], dict[int, list[float]]] = field(default_factory=dict)
    directions: dict[str, bool] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def add(self, line: str) -> None:
        if (result := _RESULT.fullmatch(line)) and (name := result[1] or self.begun):
            _, *figures = result[2].split()
            for value, unit in zip(figures[::2], figures[1::2], strict=True):
                by_process = self.samples.setdefault((self.package, name, unit), {})
                by_process.setdefault(self.process, []).append(float(value))
            self.begun = None
        elif failure := _FAILURE.search(line):
            if failure[1]:
                self.errors[failure[1]] = "failed"
            elif failure[3] and failure.start() in (0, line.find("\t") + 1):
                self.errors[self.begun or self.package or "go test"] = "crashed"
            elif failure[2] and failure.start() == 0 and not self.errors:
                self.errors[failure[2]] = "failed"
        elif begun := re.match(_NAME, line):
            self.begun = begun[0]
        elif line.startswith(("goos:", "pkg:")):
            self.process += 1
            self.package = line.removeprefix("pkg:").strip() if line.startswith("pkg:") else self.package
        elif direction := re.match(r"Unit\s+(\S+)\s.*\bbetter=(higher|lower)", line):
            self.directions[direction[1]] = direction[2] == "higher"

    def benchmarks(self) -> Iterator[Benchmark]:
        packages = collections.Counter(name for _, name in {key[:2] for key in self.samples})
        errors = dict(self.errors)
        for (package, name, unit), by_process in self.samples.items():
            own = f"{package}.{name}" if packages[name] > 1 else name
            error = self.errors.get(name) or self.errors.get(re.sub(r"-\d+$", "", name))
            if error:
                errors.pop(name, None)
                errors.pop(re.sub(r"-\d+$", "", name), None)
            yield Benchmark(
                own if unit in ("ns/op", "sec/op") else f"{own} {unit}",
                list(by_process.values()),
                *in_base_units(unit),
                error=error,
                higher_is_better=self.directions.get(unit),
            )
        yield from (Benchmark(name, [], error=error) for name, error in errors.items())


def go_table(text: Text) -> BenchmarkTable:
    *lines, last = whole_text(text, "Split it.").decode(errors="replace").split("\n")

    def read(note: Note) -> Iterator[Benchmark]:
        log = _Log()
        for line in lines:
            log.add(line.strip().strip('"'))
        # A file that was cut within a unit would give a series that does not exist.
        units = {unit for _, _, unit in log.samples}
        if _RESULT.fullmatch(last.strip()) and units and last.split()[-1] not in units:
            note("left out its incomplete last line.")
        else:
            log.add(last.strip().strip('"'))
        return log.benchmarks()

    return BenchmarkTable(text.source, GO, read)
