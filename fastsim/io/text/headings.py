"""Column names that simulation programs put in comments, in ways of their own."""

import math
import re

_GRACE = re.compile(
    r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+)|([xy])axis\s+label)\s+"(.*)"', re.IGNORECASE
)
_DIRECTIVE = re.compile(
    r"@\s*(title|[xy]axis|type|s\d+\s|legend|subtitle|with|version|target)", re.IGNORECASE
)
_PERIOD = re.compile(r"#! SET (?P<end>min|max)_(?P<name>\S+)\s+(?P<value>\S+)\s*")
_FACTOR = re.compile(r"(?i)(?P<operator>[*/]?)(?P<sign>[-+]?)(?P<size>pi|[.\d]+(e[-+]?\d+)?)")
# As in "# column 3 --> temperature : what it is", "# cols. 4-6 --> dipole", "# 3: energy" or "# [3] energy".
_NUMBERED = re.compile(
    r"\s*#+\s*(?:col(?:umn)?s?\.?\s*)?[\[(]?(?P<first>\d{1,6})(?:\s*-\s*(?P<last>\d{1,6}))?[\])]?"
    r"(?:\s*(?:-+>|[:=.-])\s*|\s+)(?P<name>[^\s\d].*?)(?:\s+:.*|\s{2,}.*)?\s*",
    re.IGNORECASE,
)
_SECTIONS = re.compile(r"#\s*TimeStep\s+Number-of-(rows|chunks|bins|time-windows)", re.IGNORECASE)


def is_grace(lines: list[str]) -> bool:
    """Whether lines that begin with @ are Grace's directives, as in an .xvg file."""
    return any(map(_DIRECTIVE.match, lines))


def check_not_in_sections(path: str, lines: list[str]) -> None:
    if any(map(_SECTIONS.match, lines[:5])):
        raise ValueError(
            f"{path} has a section of rows for each time step, so its columns are not series. "
            "Write the values with LAMMPS's fix ave/time in scalar mode."
        )


def special_names(lines: list[str], width: int) -> list[str]:
    """From PLUMED's FIELDS line or Grace's legends among the `lines` above the data. None gives []."""
    names = [""] * width
    for line in lines:
        if (words := line.split())[:2] == ["#!", "FIELDS"]:
            return words[2:]
        if found := _GRACE.match(line):
            number, axis = found[1] or found[2], (found[3] or "").lower()
            column = int(number[:9]) + 1 if number else 0 if axis == "x" else 1 if width == 2 else width
            if column < width and (number or not names[column]):
                names[column] = found[4]
    return names if any(names) else []


def numbered_names(lines: list[str], width: int) -> list[str]:
    """From comments that each name a column by its number, provided that they name them all."""
    names: dict[int, str] = {}
    for found in filter(None, map(_NUMBERED.fullmatch, (line[:1000] for line in lines))):
        first, last = int(found["first"]), min(int(found["last"] or found["first"]), width)
        for number in range(first, last + 1):
            names[number] = f"{found['name']}[{number - first}]" if last > first else found["name"]
    counts_up = sorted(names) in (list(range(width)), list(range(1, width + 1)))
    return [names[number] for number in sorted(names)] if counts_up and width > 1 else []


def spaced_names(line: str, width: int) -> list[str]:
    """Names that hold single spaces: parted by wider gaps, or made of a word and its unit in brackets."""
    for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])(?![^(\[]*[)\]])"):
        if len(names := re.split(gap, line.strip()[:100_000])) == width > 1:
            return names
    return []


def _product(text: str) -> float:
    """Of such as -pi, 2*PI, 0.5pi or 3*pi/2."""
    if _FACTOR.sub("", text):
        raise ValueError(text)
    product = 1.0
    for found in _FACTOR.finditer(text):
        if found["sign"] and found.start() and not found["operator"]:  # a sum
            raise ValueError(text)
        factor = math.pi if found["size"].lower() == "pi" else float(found["size"])
        factor *= -1 if found["sign"] == "-" else 1
        product = product / factor if found["operator"] == "/" else product * factor
    return product


def periods(path: str, lines: list[str]) -> dict[str, tuple[float, float]]:
    """The range of each column that PLUMED declares periodic, as in "#! SET min_psi -pi"."""
    ends: dict[str, dict[str, float]] = {}
    for found in filter(None, map(_PERIOD.fullmatch, lines)):
        try:
            ends.setdefault(found["name"], {})[found["end"]] = _product(found["value"])
        except (ValueError, ZeroDivisionError):
            raise ValueError(
                f'{path}: the range in "{found[0].strip():.80}" cannot be read. Write it as a number.'
            ) from None
    return {
        name: (own["min"], own["max"])
        for name, own in ends.items()
        if len(own) == 2 and 0 < own["max"] - own["min"] < math.inf
    }
