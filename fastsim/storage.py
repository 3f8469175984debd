"""Saved state: a zip file of one JSON document and its arrays. docs/accumulators.md gives the format."""

import dataclasses
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any, TypeVar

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


def _encode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, np.ndarray):
        name = f"{len(archive.filelist)}.npy"
        with archive.open(name, "w") as member:
            np.save(member, value, allow_pickle=False)
        return {"array": name}
    if isinstance(value, tuple | list):
        return [_encode(item, archive) for item in value]
    if isinstance(value, dict):
        return {"fields": {name: _encode(item, archive) for name, item in value.items()}}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": type(value).__name__, **_encode(fields, archive)}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        with archive.open(value["array"]) as member:
            return np.lib.format.read_array(member, allow_pickle=False)
    fields = {name: _decode(item, archive) for name, item in value["fields"].items()}
    return _records[value["record"]](**fields) if "record" in value else fields


def write(path: FilePath, content: dict[str, Any]) -> None:
    """Replace the file at `path` whole, or leave it as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fastsim-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                document = {"format": FORMAT, "content": _encode(content, archive)}
                archive.writestr(DOCUMENT, json.dumps(document, allow_nan=False))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def read(path: FilePath) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                document = json.loads(archive.read(DOCUMENT))
                if document["format"] <= FORMAT:
                    return dict(_decode(document["content"], archive))
        except Exception as error:  # damage surfaces from zipfile, json and NumPy under many names
            raise ValueError(f"{path} is damaged, or is not saved fastsim state ({error}).") from error
    raise ValueError(
        f"{path} was saved in format {document['format']} by a newer fastsim. Upgrade to open it."
    )
