"""Readers of trace files, one for each format."""

import os
import stat

from ..storage import FilePath
from . import npy
from .table import Table

__all__ = ["Table", "read"]


def read(path: FilePath, *, decimal: str | None = None, encoding: str | None = None) -> Table:
    """Open a .npy file or a text table as a mapping from series name to a trace that stays on disk.

    For text, `decimal` ("." or ",") and `encoding` settle what the file leaves ambiguous.

    >>> fastsim.analyze(fastsim.read("queue.csv")["wait"])
    """
    name = os.fspath(path)
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"{name} is not a regular file. Give the path of a .npy file or a text table.")
    with open(name, "rb") as file:
        magic = file.read(len(npy.MAGIC))
    if magic == npy.MAGIC or name.lower().endswith(".npy"):
        return npy.NpyTable(name)
    from .text import TextTable  # on first use: it loads Polars

    return TextTable(name, decimal, encoding)
