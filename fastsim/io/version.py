"""Whether a file is still the one that was opened. It may only have grown."""

import os
import platform
import time
import zlib
from dataclasses import dataclass

PROBES, PROBE_BYTES = 32, 2**12  # spread over a large file; a smaller one is read whole
SETTLED = 2 * 10**9  # nanoseconds since its last change, after which another would show in a file's times


def _marks(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _checksum(path: str, size: int) -> tuple[int, os.stat_result]:
    """Of some of the first `size` bytes."""
    with open(path, "rb", buffering=0) as file:
        if size <= PROBES * PROBE_BYTES:
            return zlib.crc32(file.read(size)), os.fstat(file.fileno())
        checksum = 0
        for probe in range(PROBES):
            file.seek((size - PROBE_BYTES) * probe // (PROBES - 1))
            checksum = zlib.crc32(file.read(PROBE_BYTES), checksum)
        return checksum, os.fstat(file.fileno())


@dataclass(frozen=True)
class FileVersion:
    name: str  # for messages
    path: str
    size: int
    checksum: int
    modified: int
    machine: str  # another may hold a copy, with a time of its own
    marks: tuple[int, ...] | None  # while a settled file keeps these, it need not be read to be checked

    @classmethod
    def of(cls, name: str, path: str, size: int) -> "FileVersion":
        checksum, status = _checksum(path, size)
        is_settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > SETTLED
        marks = _marks(status) if is_settled else None
        return cls(name, path, size, checksum, status.st_mtime_ns, platform.node(), marks)

    def check(self) -> None:
        if self.marks == _marks(os.stat(self.path)):
            return
        checksum, status = _checksum(self.path, self.size)
        # Between its probes, a large file that was written to without growing may differ anywhere.
        written_over = (
            self.size > PROBES * PROBE_BYTES
            and status.st_size == self.size
            and status.st_mtime_ns != self.modified
            and platform.node() == self.machine
        )
        if checksum != self.checksum or status.st_size < self.size or written_over:
            how = "truncated" if status.st_size < self.size else "replaced or rewritten"
            raise ValueError(
                f"{self.name} was {how} while it was being read. Analyse it again once it is at "
                f"rest, or a copy."
            )
