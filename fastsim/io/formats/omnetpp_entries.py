"""The lines of OMNeT++'s result files, and its units of time."""

import re
from collections.abc import Mapping

REPETITION, CONFIGURATION = "repetition", "configuration"
_OF_NS3 = ("experiment", "strategy", "measurement")  # attributes that tell its settings apart
_TOKEN = re.compile(r'"((?:[^"\\]++|\\.)*+)("?)|[^ \t]+')
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{1,2})|(.))")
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
