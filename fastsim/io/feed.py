"""The bytes of a pipe or of a growing file, as they arrive."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO

READ_BYTES, MOST_PIECES = 2**16, 256  # that are read ahead
GATHER_SECONDS = 0.2  # after which a reader gets what there is
POLL_SECONDS = 0.05
# The layout is judged from a head of so many bytes; or, from a slow writer, of so many lines after a while.
HEAD_BYTES, FEWEST_HEAD_LINES, HEAD_SECONDS = 2**20, 20, 1.0


def _pieces(name: str, file: IO[bytes], follows: bool) -> Iterator[bytes]:
    """Straight from the system, since a thread that waits in a buffered read would block Python's exit."""
    read: Callable[[int], bytes]
    try:
        descriptor = file.fileno()
        read = lambda size: os.read(descriptor, size)  # noqa: E731
    except OSError:  # it is held in memory
        read = file.read
    done = 0
    while (piece := read(READ_BYTES)) or follows:
        done += len(piece)
        if not piece:
            if os.fstat(descriptor).st_size < done or not os.path.samestat(
                os.stat(name), os.fstat(descriptor)
            ):
                raise ValueError(f"{name} was truncated or replaced while it was followed.")
            time.sleep(POLL_SECONDS)
        yield piece


class Feed:
    """A thread reads ahead, so that the writer need not wait for an analysis."""

    def __init__(self, name: str, file: IO[bytes], follows: bool) -> None:
        self.name, self.is_text = name, True
        self.has_ended = self.is_stopped = False
        self._waiting = b""
        self._queue: queue.Queue[bytes | Exception | None] = queue.Queue(MOST_PIECES)
        threading.Thread(target=self._read_ahead, args=(_pieces(name, file, follows),), daemon=True).start()

    def _read_ahead(self, pieces: Iterator[bytes]) -> None:
        def put(item: bytes | Exception | None) -> None:
            while not self.is_stopped:
                try:
                    return self._queue.put(item, timeout=POLL_SECONDS)
                except queue.Full:
                    continue

        try:
            for piece in pieces:
                if self.is_stopped:
                    return
                if piece:
                    put(piece)
        except (OSError, ValueError) as error:
            put(error)
        put(None)

    def stop(self) -> None:
        """It ends after what has arrived, without any unfinished line. A signal's handler may call this."""
        self.is_stopped = True

    def _gather(self, size: int, is_enough: Callable[[bytes], bool], seconds: float) -> None:
        """Until there are so many bytes or no more; or, after the seconds, until they are enough."""
        pieces, count, deadline = [self._waiting], len(self._waiting), time.monotonic() + seconds
        while count < size and not self.has_ended:
            if time.monotonic() > deadline:
                pieces, deadline = [b"".join(pieces)], time.monotonic() + POLL_SECONDS
                if is_enough(pieces[0]):
                    break
            try:
                piece = self._queue.get(timeout=POLL_SECONDS)
            except queue.Empty:
                self.has_ended = self.is_stopped
                continue
            if isinstance(piece, Exception):
                raise piece
            self.has_ended = piece is None
            pieces.append(piece or b"")
            count += len(pieces[-1])
        self._waiting = b"".join(pieces)

    def _whole(self, size: int) -> int:
        """How many of the bytes that wait, up to about `size`, are whole lines."""
        if not self.is_text or (self.has_ended and not self.is_stopped and len(self._waiting) <= size):
            return min(len(self._waiting), size)
        return self._waiting.rfind(b"\n", 0, size) + 1 or (size if len(self._waiting) >= size else 0)

    def head(self) -> bytes:
        """The start, which is still to be taken."""
        self._gather(HEAD_BYTES, lambda head: head.count(b"\n") >= FEWEST_HEAD_LINES, HEAD_SECONDS)
        self.is_text = self.is_text and b"\0" not in self._waiting[:4096]
        return self._waiting[: self._whole(2 * HEAD_BYTES)]

    def read(self, size: int) -> bytes:
        """Whole lines, as many as come soon. There are none only at the end."""
        self._gather(
            size, lambda waiting: b"\n" in waiting if self.is_text else bool(waiting), GATHER_SECONDS
        )
        count = self._whole(size)
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken

    @property
    def is_drained(self) -> bool:
        return self.has_ended and not self._waiting
