"""Options that several commands share. Nothing here loads NumPy, so that --help is quick."""

import argparse
import contextlib
import functools
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, TextIO

from .. import arguments
from ..display.markup import Sheet, markdown_table, markdown_text, printable
from ..display.spreadsheet import write_csv
from ..runtime import extras

JSON_FORMAT = 1
GATE_FAILED, NOT_DONE, INTERRUPTED = 1, 2, 130  # statuses
CONNECT_SECONDS, WORKER_SECONDS = 10, 600  # a batch system may take minutes to start a worker


def checked(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


@checked
def whole(text: str) -> int:
    """Such as 1000000, 1_000_000 or 1e6."""
    try:
        if (number := Decimal(text)) == number.to_integral_value() and abs(number) < 1e40:
            return int(number)
    except InvalidOperation:
        pass
    raise ValueError(f"{text!r} is not a whole number, such as 1000 or 1e6.")


@checked
def share(text: str) -> float:
    """Such as 0.02 or 2%."""
    return arguments.not_negative("it", float(text[:-1]) / 100 if text.endswith("%") else float(text))


def _numbers(check: Callable[[str, float], float]) -> Callable[[str], Any]:
    return checked(lambda text: [check("each", float(part)) for part in text.split(",")])


def _warmup(words: Sequence[str], text: str) -> int | str:
    return text if text in words else arguments.count(f"it, unless {' or '.join(words)},", whole(text))


def add_confidence(add: Callable[..., object]) -> None:
    confidence = checked(lambda text: arguments.probability("it", float(text)))
    add("--confidence", type=confidence, default=0.95, metavar="C", help="default: 0.95")


def add_statistics(parser: argparse.ArgumentParser, cuts: Sequence[str] = ("auto",)) -> Any:
    group = parser.add_argument_group("statistics")
    add = group.add_argument
    add(
        "--quantiles",
        type=_numbers(arguments.probability),
        default=(),
        metavar="P,...",
        help="such as 0.5,0.99",
    )
    add(
        "--thresholds", type=_numbers(arguments.finite), default=(), metavar="C,...", help="estimate P(X > C)"
    )
    add(
        "--shortfalls",
        type=_numbers(arguments.probability),
        default=(),
        metavar="P,...",
        help="estimate the mean beyond these quantiles",
    )
    add(
        "--warmup",
        type=checked(functools.partial(_warmup, cuts)),
        default="auto",
        metavar="|".join([*cuts, "N"]),
        help="observations to cut",
    )
    add_confidence(add)
    return group


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    distributed = extras.require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            yield client
        except (TimeoutError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise ValueError(f"The cluster at {address} could not do the work: {error}") from error


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps({"format": JSON_FORMAT, **document}, indent=2, allow_nan=False))


def print_csv(rows: Sequence[Mapping[str, object]], explanations: Iterable[str]) -> None:
    """The rows name each warning by its code. Its explanation goes to stderr."""
    print_notes(explanations)
    write_csv(rows, sys.stdout)


def print_markdown(sheets: Sequence[Sheet], paragraphs: Sequence[str]) -> None:
    """The first paragraph is the conclusion, and the others make a list."""
    conclusion, *remarks = map(markdown_text, paragraphs)
    print(*map(markdown_table, sheets), conclusion, sep="\n\n")
    print("".join(f"\n- {line}" for line in remarks))


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        say(f"note: {printable(note)}")


def _discard(stream: TextIO) -> None:
    """From now on. Otherwise the flush at exit would fail too."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str) -> None:
    """On stderr. If nobody listens there, the work goes on."""
    try:
        print(text, file=sys.stderr, flush=True)
    except (OSError, ValueError):
        _discard(sys.stderr)


@contextlib.contextmanager
def printing(then: Callable[[], None] = lambda: None) -> Iterator[None]:
    """A reader that leaves early, as `head` does, is no error. Whatever happens, `then` writes its file."""
    try:
        yield
        sys.stdout.flush()
    except (BrokenPipeError, SystemExit):  # Rich turns the one into the other
        _discard(sys.stdout)
    except OSError:
        _discard(sys.stdout)
        raise
    finally:
        then()


def write(path: str, content: bytes) -> None:
    from ..storage.files import replacing

    with replacing(path) as file:
        file.write(content)


def add_styles(parser: argparse.ArgumentParser, *styles: str) -> None:
    group = parser.add_mutually_exclusive_group()
    for style in styles:
        group.add_argument(
            f"--{style.lower()}", action="store_true", help=f"print {style} in place of the table"
        )
