"""Column names that simulation programs put in comments, in ways of their own."""

import re

_GRACE = re.compile(
    r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+)|([xy])axis\s+label)\s+"(.*)"', re.IGNORECASE
)
_DIRECTIVE = re.compile(
    r"@\s*(title|[xy]axis|type|s\d+\s|legend|subtitle|with|version|target)", re.IGNORECASE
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
