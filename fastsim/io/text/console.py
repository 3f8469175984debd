"""Text that a program printed for people, in which numbers stand among words."""

import re
from collections import Counter

from ...arguments.spelling import option
from ...tables.table import SAMPLE_ROWS

COLOURS = r"\x1b\[[0-9;]*[A-Za-z]"  # and a terminal's other codes
LONGEST_SHOWN = 120
_ANY_NUMBER = r"-?\d+([.,]\d+)*([eE][-+]?\d+)?"
_NAMED_NUMBER = re.compile(r"\b([A-Za-z_]\w*)([=:] ?| ) *(-?\d+(\.\d+)?)(?![.:-]?\d)")


def typical_line(sample: bytes) -> str:
    """The first of the commonest pattern, among lines with a digit."""
    first = sample.split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    lines = [re.sub(COLOURS, "", line[:LONGEST_SHOWN].decode(errors="replace")).strip() for line in first]
    lines = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")]
    patterns = [re.sub(r" *[-.\d]+ *", "0", line) for line in lines]
    return lines[patterns.index(Counter(patterns).most_common(1)[0][0])] if lines else ""


def advice_to_extract(sample: bytes) -> str:
    """Sentences to end an error with, if the text looks like such output. Otherwise nothing."""
    line = typical_line(sample)
    if sum(bool(re.search(r"[A-Za-z]{2}|[A-Za-z]=", word)) for word in line.split()) < 2:
        return ""
    pattern = f"(?P<value>{_ANY_NUMBER})"
    if named := list(_NAMED_NUMBER.finditer(line)):
        name, gap, *_ = max(named, key=lambda found: (bool(found[4]), len(found[3]))).groups()
        pattern = rf"\b{name}{gap.strip()} *(?P<{name}>{_ANY_NUMBER})"
    return (
        f' It looks like a program\'s output, with lines such as "{line}". To take columns from them, give a '
        f"pattern with a named group for each, as in {option('extract', pattern)}."
    )
