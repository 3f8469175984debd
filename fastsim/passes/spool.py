"""The numbers of a table, parsed once and kept run by run: in memory as far as they fit, then in a file."""

import functools
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from ..inputs.chunks import for_kernel
from ..inputs.sources import CHUNK, Array, Piece, Streamed, Trace

MOST_HELD = 2**27 + 2**26  # bytes in memory
PIECE_BYTES = 200  # what Python takes for an array, besides its values
LUMP = 2**18  # smaller pieces are joined before they are summarised


class _Stored(NamedTuple):
    offset: int
    length: int


class Spool:
    def __init__(self, files: ExitStack) -> None:
        self._files, self._file = files, cast(BinaryIO | None, None)
        self._pieces: dict[Hashable, list[Array | _Stored]] = {}
        self._held: dict[Hashable, int] = {}  # where each key's pieces begin that take up memory
        self._lengths: dict[Hashable, int] = {}
        self._bytes = 0

    def add(self, key: Hashable, values: Array, is_free: bool) -> None:
        """Values that are in memory anyway are `is_free` to keep."""
        pieces = self._pieces.setdefault(key, [])
        self._lengths[key] = self._lengths.get(key, 0) + len(values)
        has_neighbours = not is_free and getattr(values.base, "ndim", 1) > 1  # which it would keep in memory
        pieces.append(values.copy() if has_neighbours else values)
        if not is_free:
            self._held.setdefault(key, len(pieces) - 1)
            self._bytes += values.nbytes + PIECE_BYTES
            if self._bytes > MOST_HELD:
                self._spill()

    def _spill(self) -> None:
        try:
            self._file = self._file or self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for key, first in self._held.items():
                pieces, offset = self._pieces[key], self._file.tell()
                for piece in pieces[first:]:
                    self._file.write(np.ascontiguousarray(piece, np.float64).data)
                pieces[first:] = [_Stored(offset, (self._file.tell() - offset) // 8)]
            self._file.flush()
        except OSError as error:
            raise ValueError(
                f"The numbers of the table do not fit in {tempfile.gettempdir()} ({error.strerror}). "
                "Set TMPDIR to a folder with more room, or choose fewer columns."
            ) from error
        self._held, self._bytes = {}, 0

    def _arrays(self, pieces: Sequence[Array | _Stored]) -> Iterator[Array]:
        for piece in pieces:
            if not isinstance(piece, _Stored):
                yield piece
                continue
            assert self._file is not None
            for start in range(0, piece.length, CHUNK):
                values = np.empty(min(CHUNK, piece.length - start))
                self._file.seek(piece.offset + 8 * start)
                self._file.readinto(values.data)  # type: ignore[attr-defined]
                yield values

    def _lumps(self, pieces: Sequence[Array | _Stored]) -> Iterator[Piece]:
        waiting: list[Array] = []
        size = 0
        for values in self._arrays(pieces):
            waiting.append(values)
            size += len(values)
            if size >= LUMP:
                yield Piece(_joined(waiting))
                waiting, size = [], 0
        if waiting:
            yield Piece(_joined(waiting))

    def length(self, slots: Iterable[Hashable], name: str) -> int:
        length = 0
        for slot in slots:
            length += self._lengths.get((slot, name), 0)
        return length

    def series(self, slots: Iterable[Hashable], name: str, in_memory: bool) -> Array | Trace:
        """What was added under each (slot, name), one after the other."""
        pieces: list[Array | _Stored] = []
        for slot in slots:
            pieces += self._pieces.get((slot, name), ())
        if not in_memory:
            return Streamed(functools.partial(self._lumps, pieces))
        arrays = cast(list[Array], pieces) if self._file is None else list(self._arrays(pieces))
        return for_kernel(_joined(arrays), allow_float32=True)


def _joined(arrays: Sequence[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays or [np.empty(0)])
