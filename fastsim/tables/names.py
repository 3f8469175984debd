"""What the name of a column suggests. The values must bear it out before a role is given."""

import functools
import re
from collections.abc import Iterable

from ..arguments.durations import SECONDS_IN


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Lower-case words, without a unit in brackets: "simTime (ms)" gives "sim time", and "[run number]" its
    words.
    """
    text = re.sub(r"(?<=[^(\[])[(\[{].*", "", name[:100].strip())
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


_NUMBERED = r"( ?(id|no|nr|num|number|index|idx))?"
_TIME_UNIT = r"( (s|[mnpfu]s|sec(onds)?|min(utes)?|h|hours))?"
_STAMP_WORDS = r"time ?stamp|epoch|date ?time|unix ?time"

STAMP_NAME = re.compile(_STAMP_WORDS)
CLOCK_NAME = re.compile(
    rf"((sim(ulation)?|wall|elapsed|current|arrival|global|md|mc) ?)?({_STAMP_WORDS}|time|t|ts|clock|now"
    r"|(time ?)?steps?|ticks?|index|idx|row|seq|iter(ation)?|frame|draw|gen(eration)?|sweep|progress"
    rf"|unnamed 0|index level \d){_TIME_UNIT}{_NUMBERED}"
)
_ENTITIES = "customer|patient|job|request|entity|order|packet|call|caller|client|part"
ENTITY_NAME = re.compile(rf"({_ENTITIES}){_NUMBERED}")
# These as often name what is measured.
PERHAPS_CLOCK_NAME = re.compile(
    r"(i|n|id|no|sample|block|cycle|round|event|state|obs(ervation)?|period|second|minute|hour|day|week|month"
    rf"|year|{_ENTITIES}){_NUMBERED}"
)
# When something happened. Rows may be in the order of some other event.
EVENT_TIME_NAME = re.compile(
    r"(?!.*\b(wait|waiting|queue|inter|duration|delay|since|until|to|in|between)\b)(\w+ )*"
    r"(start(ed)?|begin|end(ed)?|finish(ed)?|arriv(al|e|ed)|depart(ure|ed)?|exit|enter(ed)?|entry|completion|date|at)"
    rf"( (time|date|at))?{_TIME_UNIT}"
)
IDENTIFIER_NAME = re.compile(r"(\w+ )*(id|uuid)|id( \w+)")
REPLICATION_NAME = re.compile(rf"(rep|repl|replication|replicate|replica|((random|rng) )?seed){_NUMBERED}")
RUN_NAME = re.compile(
    rf"((sim(ulation)?|model) )?(run|trial|chain|fork|walker|repetition|repeat|sim(ulation)?){_NUMBERED}"
)
GROUP_NAME = re.compile(
    r"(scenario|resource|design|policy|config(uration)?|experiment|treatment|variant|strategy)"
    rf"( name)?{_NUMBERED}"
)
METRIC_NAME = re.compile(r"(metric|variable|measure|measurement|statistic|parameter|kpi|indicator)( name)?")
PERHAPS_METRIC_NAME = re.compile(
    r"(key|series|quantity|counter|sensor|signal|stat|attribute|var|name)( name)?"
)
VALUE_NAME = re.compile(r"((metric|data|variable|attribute) )?(value|val)")
WEIGHT_NAME = re.compile(r"((log|sample|importance|stat) ?)?(weights?|wt|wgt|w)|multiplicity")
CODE_NAME = re.compile(r"(http )?((response|status|exit|error|return) ?code|status)")

SUCCESS_WORD = re.compile(
    r"\b(success(es|ful)?|succeeded|availability)\b|^(is |status )?(ok|pass(ed)?|checks)$"
)
_COST = re.compile(
    r"\b(err|fail|loss|lost|drop|miss|fault|alloc|timeout|retr|reject|latenc|time\b|elapsed|duration|wait|delay|cost)"
)
_RATE = re.compile(r"(?i)(/|\bper[ _]|_per_)(s|sec|second|ms|us|min|minute|h|hour)(?![a-z/])")
_MERIT = re.compile(
    r"\b(throughput|goodput|bandwidth|speed|speedup|[rqtf]ps|iops|[mg]?flops|[kmg]bps|accuracy"
    r"|hit (rate|ratio)|per sec\w*)\b|^hits$"
)


def is_merit(text: str) -> bool:
    """Whether a name or a unit reads as something of which more is better."""
    words = plain(text)
    return not _COST.search(words) and bool(
        _RATE.search(text) or _MERIT.search(words) or SUCCESS_WORD.search(words)
    )


def named(pattern: re.Pattern[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(plain(name))]


_UNIT_WORDS = {"sec": "s", "secs": "s", "seconds": "s", "millis": "ms", "milliseconds": "ms", "micros": "us"}
_UNIT_WORDS |= {"mins": "min", "minute": "min", "minutes": "min", "hour": "h", "hours": "h", "days": "d"}
LATENCY_WORD = re.compile(r"\b(latency|elapsed|duration|response ?time|rtt|ms)\b")


def seconds_in_unit(name: str, unit: str | None) -> float | None:
    """Of a column that is a time, by its stated unit or by the last word of its name, as in "wait (ms)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    *before, last = re.findall(r"[a-z\u00b5]+|/", spaced.lower()) or [""]
    word = _UNIT_WORDS.get(last, last)
    is_bare_letter = len(last) == 1 and (not before or last not in "sh")
    if (
        unit or is_bare_letter or last == "min" or before[-1:] in (["/"], ["per"])
    ):  # "wait_min" may be the least
        word = unit or ("min" if re.search(r"[(\[]min[)\]]$", name) else "")
    return SECONDS_IN.get(word)
