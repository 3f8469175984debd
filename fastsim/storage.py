"""Saved state: a zip file of one JSON document and its arrays. docs/saved-state.md gives the format."""

import contextlib
import dataclasses
import json
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

FORMAT = 1
DOCUMENT = "fastsim.json"

FilePath = str | os.PathLike[str]
Record = TypeVar("Record", bound=type)

_records: dict[str, Any] = {}


def storable(record: Record) -> Record:
    """Allow a dataclass in saved state. Its name and its fields' names become part of the format."""
    _records[record.__name__] = record
    return record


def is_storable(value: Any) -> bool:
    return _records.get(type(value).__name__) is type(value)


def _encode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        name = f"{len(archive.filelist)}.npy"
        with archive.open(name, "w") as member:
            np.save(member, value, allow_pickle=False)
        return {"array": name}
    if type(value) in (tuple, list):
        items = [_encode(item, archive) for item in value]
        return items if type(value) is tuple else {"list": items}
    if type(value) is dict and all(isinstance(name, str) for name in value):
        return {"fields": {name: _encode(item, archive) for name, item in value.items()}}
    if is_storable(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": type(value).__name__, **_encode(fields, archive)}
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and not isinstance(value, str | int | float):
        raise ValueError(
            f"A {type(value).__name__} cannot be saved. A state may hold numbers, text, None, NumPy arrays, "
            "tuples, lists, and dicts whose keys are text."
        )
    return {"float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "list" in value:
        return list(_decode(value["list"], archive))
    if "array" in value:
        with archive.open(value["array"]) as member:
            return np.lib.format.read_array(member, allow_pickle=False)
    fields = {name: _decode(item, archive) for name, item in value["fields"].items()}
    return _records[value["record"]](**fields) if "record" in value else fields


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well. Until then `path` is as it was."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be replaced. Give the path of a file.")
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


def write(path: FilePath, content: dict[str, Any]) -> None:
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        document = {"format": FORMAT, "content": _encode(content, archive)}
        archive.writestr(DOCUMENT, json.dumps(document, allow_nan=False))


def damaged(path: FilePath, error: Exception) -> ValueError:
    return ValueError(f"{path} is damaged, or is not saved fastsim state ({error}).")


def read(path: FilePath) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                document = json.loads(archive.read(DOCUMENT))
                if document["format"] <= FORMAT:
                    return dict(_decode(document["content"], archive))
        except Exception as error:  # damage surfaces from zipfile, json and NumPy under many names
            raise damaged(path, error) from error
    raise ValueError(
        f"{path} was saved in format {document['format']} by a newer fastsim. Upgrade to open it."
    )
