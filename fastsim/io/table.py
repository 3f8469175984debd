"""What every reader returns."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..sources import Piece, Trace

Advance = Callable[[int], None]  # told how many more bytes of the file have been read


class Table(Mapping[str, Trace]):
    """The series of one file, by name."""

    def __init__(self, path: str, names: Sequence[str]) -> None:
        self.path = path
        self._names = list(names)
        self.text_columns: list[str] = []
        self.notes: list[str] = []  # what the reader decided or left out, for the user to see

    @abstractmethod
    def blocks(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[dict[str, Piece]]:
        """One pass over the file: the same rows of each named series, block after block."""

    def missing(self, name: str) -> str:
        """The message for a name that is not a series."""
        if name in self.text_columns:
            return f'{self.path}, column "{name}" holds text, not numbers.'
        known = ", ".join(f'"{name}"' for name in self._names[:50]) + (", ..." if len(self) > 50 else "")
        return f'{self.path} has no column "{name}". Its numeric columns are {known}.'

    def __getitem__(self, name: str) -> Trace:
        return self.trace(name, None)

    def trace(self, name: str, advance: Advance | None) -> Trace:
        if name not in self._names:
            raise KeyError(self.missing(name))
        return _Column(self, name, advance)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{self.path}: {', '.join(self)}>"


class _Column(Trace):
    def __init__(self, table: Table, name: str, advance: Advance | None) -> None:
        self._table, self._name, self._advance = table, name, advance

    def pieces(self) -> Iterator[Piece]:
        return (block[self._name] for block in self._table.blocks([self._name], self._advance))

    def __repr__(self) -> str:
        return f'<{self._table.path}, column "{self._name}">'
