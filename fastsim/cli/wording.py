"""Messages name options as Python does. Here they get the spelling of the command line."""

import re
import shlex

_FLAGS = {"columns": "column"}
_NAMES = (
    "columns|run_by|group_by|time|weights|independent|axes|concat|restarts"
    "|warmup|warmup_time|end_time|nan_policy|method|shell|sheet"
)
_VALUE = r""""[^"]*"|True|\((?:"\w+",? ?)*\)|-?\d(?:[\d,.e+-]*\d)?"""
_GIVEN = re.compile(rf"(?<![\w\"'-])({_NAMES})=({_VALUE})")
_WHERE = re.compile(r'\bwhere=\{"([^"]*)": (?:True|"([^"]*)")\}')
_BARE = re.compile(r"(?<![\w\"'/.-])(run_by|group_by|warmup_time|end_time|time_format)(?![\w\"=]|\.\w)")


def _flag(name: str) -> str:
    return f"--{_FLAGS.get(name, name).replace('_', '-')}"


def _with_value(found: re.Match[str]) -> str:
    name, value = found.groups()
    if value == "True":
        return _flag(name)
    if value.startswith("("):
        value = ",".join(re.findall(r"\w+", value))
    value = value.strip('"')
    return f"{_flag(name)} {shlex.quote(value)}"


def as_flags(text: str) -> str:
    text = _WHERE.sub(lambda found: f"--where {shlex.quote(found[1] + '=' + (found[2] or 'true'))}", text)
    return _BARE.sub(lambda found: _flag(found[1]), _GIVEN.sub(_with_value, text))
