"""A text file in any common encoding and line end, as UTF-8 with \\n."""

import codecs
from collections.abc import Iterator

from .table import Advance

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"PK\x03\x04": "a zip archive, such as .npz or .xlsx",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
}
FALLBACK = "cp1252"  # only names depend on this guess: numbers are ASCII in every code page


def detect_encoding(path: str) -> str:
    with open(path, "rb") as file:
        head = file.read(2**16)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, others in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 100:
            return encoding
    kind = next((kind for magic, kind in _OTHER_FORMATS.items() if head.startswith(magic)), None)
    if kind or sum(byte < 9 for byte in head[:4096]) > 2 + len(head[:4096]) / 100:
        raise ValueError(f"{path} is {kind or 'a binary file'}. Give a .npy file or a plain text table.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK
    return "utf-8"


def utf8_blocks(
    path: str, encoding: str, length: int, size: int, advance: Advance | None = None
) -> Iterator[bytes]:
    """The text of the file's first `length` bytes, cut anywhere, without a byte-order mark."""
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
    held = b""  # a \r that may be the first half of \r\n
    with open(path, "rb") as file:
        first = True
        while raw := file.read(min(size, length - file.tell())):
            text = raw if decoder is None else decoder.decode(raw).encode()
            text = text.removeprefix(codecs.BOM_UTF8) if first else held + text
            first = False
            held = b"\r" if text.endswith(b"\r") else b""
            if b"\r" in text:
                text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield text
            if advance:
                advance(len(raw))
    yield (b"" if decoder is None else decoder.decode(b"", final=True).encode()) + (b"\n" if held else b"")
