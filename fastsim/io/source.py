"""The bytes of a file or a pipe, decompressed, as often as they are needed."""

import copy
import errno
import functools
import importlib
import io
import os
import re
import stat
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import IO, Any

from ..runtime.threads import Mapper, ordered_map
from ..tables.table import Advance
from .feed import Feed
from .version import FileVersion

STANDARD_INPUT = "-"
# Bytes. A section should outweigh its hand-over, and a file that is not huge should still keep workers busy.
SMALLEST_SECTION, LARGEST_SECTION, FEW_SECTIONS = 2**25, 2**30, 256
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "lzma": rb"\xfd7zXZ\x00",
    _ZSTD: rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zstd")


class _Tape:
    """A pipe, with a temporary copy of what has been read, unless no further pass will need that."""

    def __init__(self, pipe: IO[bytes] | Feed) -> None:
        self._pipe, self.keeping, self._copied, self._lost = pipe, True, 0, False
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._copy.close)

    def read(self, position: int, size: int) -> bytes:
        if position < self._copied:
            if self._lost:
                raise RuntimeError("A pipe was read again after its last pass.")
            self._copy.seek(position)
            return self._copy.read(size)
        data = self._pipe.read(size)
        if self.keeping:
            self._copy.seek(self._copied)
            self._copied += self._copy.write(data)
        self._lost |= bool(data) and not self.keeping
        return data


class _Replay(io.RawIOBase):
    def __init__(self, tape: _Tape) -> None:
        self._tape, self._position = tape, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._tape.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _Prefix(io.RawIOBase):
    """The first `size` bytes of a file, which may since have grown."""

    def __init__(self, file: IO[bytes], size: int | None) -> None:
        self._file, self._left = file, sys.maxsize if size is None else size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), self._left))
        buffer[: len(data)] = data
        self._left -= len(data)
        return len(data)


class Reopening(io.RawIOBase):
    """A file that is open only during each read, since a study may have more files than can be open."""

    def __init__(self, path: str) -> None:
        self._path, self._position, self._size = path, 0, os.path.getsize(path)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if start + offset < 0:
            raise OSError(errno.EINVAL, "a place before the start of the file")
        self._position = start + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        with open(self._path, "rb") as file:
            file.seek(self._position)
            count = file.readinto(buffer)
        self._position += count
        return count


def standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise ValueError("Standard input is a terminal or closed. Pipe data in, or name a file.")
    return sys.stdin.buffer


def _opened(path: str) -> IO[bytes]:
    return open(path, "rb")


def _to_line_end(file: IO[bytes], least: int) -> int:
    start = file.tell()
    file.seek(start + least)
    more = len(file.readline(4096))
    file.seek(start)
    return least + more


class Source:
    """`name` is for messages. `size` is fixed now, so that every pass over a growing file agrees."""

    def __init__(
        self,
        name: str,
        opener: Callable[[], IO[bytes]],
        size: int | None,
        path: str | None = None,
        tape: _Tape | None = None,
        version: FileVersion | None = None,
    ) -> None:
        self.name, self.size, self._opener = name, size, opener
        self._tape, self._version = tape, version
        self._compression, self.in_place = None, False
        self.is_live = False  # whether its bytes must be dealt with as they come
        head = self.head(16)
        self._compression = next(
            (module for module, magic in _COMPRESSIONS.items() if re.match(magic, head)), None
        )
        self.plain_path = None if self._compression else path  # where the bytes lie as they are
        self.in_place = self.plain_path is not None  # and not in a temporary copy
        packed = PurePath(name)
        bare = packed.with_suffix("") if packed.suffix.lower() in _PACKED else packed
        self.stem, self.suffix = bare.stem, bare.suffix.lower()

    @classmethod
    def at(cls, path: str) -> "Source":
        if path == STANDARD_INPUT:
            return cls.piped("stdin", standard_input())
        status = os.stat(path)
        if stat.S_ISFIFO(status.st_mode):
            return cls.piped(path, open(path, "rb"))
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"{path} is not a regular file or a pipe.")
        whole = os.path.abspath(path)
        return cls(
            path,
            functools.partial(_opened, whole),
            status.st_size,
            whole,
            version=FileVersion.of(path, whole, status.st_size),
        )

    @classmethod
    def piped(cls, name: str, pipe: IO[bytes] | Feed) -> "Source":
        tape = _Tape(pipe)
        return cls(name, lambda: io.BufferedReader(_Replay(tape)), None, tape=tape)

    @property
    def mapper(self) -> Mapper:
        """For work on its blocks. The pool would wait for later ones before it gave a result."""
        return map if self.is_live else ordered_map

    def is_drained(self) -> bool:
        """Of a live one: whether the block that it gave last was the last."""
        return True

    def member(self, name: str, opener: Callable[[], IO[bytes]]) -> "Source":
        """Bytes that are held in it, or made from it."""
        return Source(f"{self.name}, {name}", opener, None, version=self._version)

    def section_count(self) -> int:
        """Into how many parts to cut it for other processes."""
        if not (self.in_place and self.size):
            return 0
        return max(self.size // LARGEST_SECTION, min(self.size // SMALLEST_SECTION, FEW_SECTIONS), 1)

    @property
    def can_reread(self) -> bool:
        return self._tape is None or self._tape.keeping

    def expect_one_more_pass(self) -> None:
        """Spares a pipe its copy."""
        if self._tape is not None:
            self._tape.keeping = False

    def check_unchanged(self) -> None:
        if self._version is not None:
            self._version.check()

    def head(self, size: int) -> bytes:
        return next(self.blocks(size), b"")

    def blocks(
        self, size: int, advance: Advance | None = None, skip: int = 0, by_lines: bool = False
    ) -> Iterator[bytes]:
        """Each but the last has `size` bytes, or `by_lines` the few more that end a line, if that is free."""
        try:
            for block in self._blocks(size, advance, skip, by_lines):
                self.check_unchanged()  # after the read, so that no byte of another version gets out
                yield block
        except ValueError:
            self.check_unchanged()
            raise
        self.check_unchanged()

    def _blocks(self, size: int, advance: Advance | None, skip: int, by_lines: bool) -> Iterator[bytes]:
        try:
            with self._opener() as stored:
                stream = stored
                if self._compression:
                    stream = importlib.import_module(self._compression).open(_Prefix(stored, self.size))
                left = sys.maxsize if self._compression or self.size is None else self.size
                reported = stream.seek(skip) if self.in_place else 0
                left -= reported or len(stream.read(skip))
                aligned = by_lines and self.in_place
                while data := stream.read(min(_to_line_end(stream, size) if aligned else size, left)):
                    left -= len(data)
                    yield data
                    if advance:
                        advance(stored.tell() - reported)
                        reported = stored.tell()
        except EOFError as error:
            raise ValueError(f"{self.name} is truncated: its compressed data end too soon.") from error
        except Exception as error:  # each decompressor has errors of its own
            if isinstance(error, ImportError) or getattr(error, "errno", None) not in (None, errno.EINVAL):
                raise
            raise ValueError(f"{self.name} is damaged ({error}).") from error

    def between(self, start: int, stop: int) -> bytes:
        """Of a file that lies in place. Any thread may ask."""
        with self._opener() as stored:
            stored.seek(start)
            return stored.read(stop - start)

    def until(self, size: int) -> "Source":
        """Its first `size` bytes."""
        head = copy.copy(self)
        head.size = size
        return head

    def local(self) -> str:
        """The path of the plain bytes, for formats that are not read in order. It may be a temporary copy."""
        if self.plain_path is None:
            handle, path = tempfile.mkstemp(prefix="fastsim-")
            weakref.finalize(self, os.unlink, path)
            with open(handle, "wb") as copy:
                copy.writelines(self.blocks(2**22))
            self.plain_path = path
        return self.plain_path


class LiveSource(Source):
    """It shows only the head of a feed, until its last pass. That one takes the bytes as they come."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._has_begun = feed, False
        head = feed.head()
        super().__init__(feed.name, lambda: io.BytesIO(head), None)
        self.is_live = True

    @property
    def is_compressed(self) -> bool:
        return self._compression is not None

    @property
    def can_reread(self) -> bool:
        return not self._has_begun

    def expect_one_more_pass(self) -> None:
        self._has_begun = True

    def is_drained(self) -> bool:
        return self._has_begun and self._feed.is_drained

    def _blocks(self, size: int, advance: Advance | None, skip: int, by_lines: bool) -> Iterator[bytes]:
        if self._has_begun:
            return iter(functools.partial(self._feed.read, size), b"")
        return super()._blocks(size, advance, skip, by_lines)
