"""The lines of OMNeT++'s result files, and its units of time."""

import fnmatch
import math
import re
from collections.abc import Iterable, Mapping

REPETITION, CONFIGURATION = "repetition", "configuration"
_OF_NS3 = ("experiment", "strategy", "measurement")  # attributes that tell its settings apart
_TOKEN = re.compile(r'"((?:[^"\\]++|\\.)*+)("?)|[^ \t]+')
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{1,2})|(.))")
_KEY_PART = re.compile(r"\*\*|[{\[](?P<low>\d{0,18})\.\.(?P<high>\d{0,18})[}\]]|\{(?P<set>[^{}]+)\}|.")
_CONTROLS = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_SECONDS = {
    "d": 86400,
    "h": 3600,
    "min": 60,
    "s": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
    "fs": 1e-15,
}
_QUANTITY = r"(\d+\.?\d*(?:[eE][-+]?\d{1,3})?|\.\d+)\s*(min|[munpf]?s|d|h)\s*"


def _unescaped(found: re.Match[str]) -> str:
    return chr(int(found[1], 16)) if found[1] else _CONTROLS.get(found[2], found[2])


def tokens(entry: str) -> list[str]:
    """Only a double quote at the start of a token quotes it, and only then do backslashes escape."""
    words = []
    for found in _TOKEN.finditer(entry):
        if found[1] is not None and not found[2]:
            raise ValueError("a quote is never closed.")
        words.append(found[0] if found[1] is None else _ESCAPE.sub(_unescaped, found[1]))
    return words


def run_settings(attributes: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Version 2 has the iteration variables in one attribute, as in "$load=0.5, $hosts=10"."""
    listed = re.findall(r"\$(\w+)=(.*?)(?=, \$\w+=|$)", attributes.get("iterationvars", ""))
    variables = {name: value.strip('"') for name, value in (given or dict(listed)).items()}
    variables.pop(REPETITION, None)
    if "configname" in attributes:
        return {CONFIGURATION: attributes["configname"]} | variables
    return {name: attributes[name] for name in _OF_NS3 if name in attributes} | variables


def duration(text: str) -> float | None:
    """Seconds, from such as "1000s" or "1h 30min"."""
    if not re.fullmatch(f"(?:{_QUANTITY})+", text.strip()[:100]):
        return None
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_QUANTITY, text))


def recording_ends(intervals: str) -> list[float]:
    """Where each interval of such as "..100, 200s..400s, 900.." ends, in seconds."""
    ends = []
    for interval in intervals.strip('"').split(","):
        _, dots, end = (part.strip() for part in interval.partition(".."))
        seconds = (duration(end) or duration(f"{end}s")) if end else math.inf
        if not dots or seconds is None:
            raise ValueError(f'the recording interval "{interval.strip():.60}" cannot be read.')
        ends.append(seconds)
    return sorted(ends)


def key_fits(pattern: str, path: str) -> bool:
    """As a key of an .ini file does: ** is any text, * any but a dot, and {1..3} or [1..3] a number."""
    reached = {0}  # the places in the path that the pattern so far can end at
    for part in _KEY_PART.finditer(pattern):
        reached = {end for start in reached for end in _ends_of(part, path, start)}
    return len(path) in reached


def _ends_of(part: re.Match[str], path: str, start: int) -> Iterable[int]:
    rest, word = path[start:], path[start:].partition(".")[0]
    if part[0] in ("**", "*"):
        return range(start, start + len(rest if part[0] == "**" else word) + 1)
    if part["low"] is not None:
        number = re.match(r"\[(\d{1,18})\]" if part[0][0] == "[" else r"(\d{1,18})", rest)
        is_within = number and int(part["low"] or 0) <= int(number[1]) <= float(part["high"] or math.inf)
        return [start + number.end()] if number and is_within else []
    if part["set"] is not None:
        return (
            [start + 1] if rest and fnmatch.fnmatchcase(rest[0], f"[{part['set'].replace('^', '!')}]") else []
        )
    return [start + 1] if (word if part[0] == "?" else rest.startswith(part[0])) else []
