"""Files that are written whole or not at all."""

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..arguments.types import FilePath
from ..runtime.signals import ending_cleanly


def _target(path: FilePath) -> Path:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be replaced. Give the path of a file.")
    return target


def check_folder(path: FilePath, folder: Path) -> None:
    """That a file can be made in the folder, which is to hold `path`."""
    if not folder.is_dir():
        raise ValueError(f"{path}: its folder does not exist.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def check_replaceable(path: FilePath) -> None:
    """Before a long run whose output is to go there."""
    check_folder(path, _target(path).parent)


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well. Until then `path` is as it was."""
    with ending_cleanly(), _drafted(path, _target(path)) as file:
        yield file


@contextlib.contextmanager
def _drafted(path: FilePath, target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".fastsim-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise  # it is about another file
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
