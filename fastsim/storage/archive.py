"""Saved state: a zip file of one JSON document and its arrays. docs/streams.md gives the format."""

import dataclasses
import io
import json
import math
import zipfile
from typing import Any

import numpy as np

from ..arguments.types import FilePath
from .files import replacing
from .records import RECORDS, UnknownName, is_storable, restored_record

FORMAT = 1
DOCUMENT = "fastsim.json"


def _encode(value: Any, zipped: zipfile.ZipFile) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        name = f"{len(zipped.filelist)}.npy"
        with zipped.open(name, "w") as member:
            np.save(member, value, allow_pickle=False)
        return {"array": name}
    if type(value) in (tuple, list):
        items = [_encode(item, zipped) for item in value]
        return items if type(value) is tuple else {"list": items}
    if type(value) is dict and all(isinstance(name, str) for name in value):
        return {"fields": {name: _encode(item, zipped) for name, item in value.items()}}
    if is_storable(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": RECORDS.name_of(type(value)), **_encode(fields, zipped)}
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and not isinstance(value, str | int | float):
        raise ValueError(
            f"A {type(value).__name__} cannot be saved. A state may hold numbers, text, None, NumPy arrays, "
            "tuples, lists, and dicts whose keys are text."
        )
    return {"float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode(value: Any, zipped: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, zipped) for item in value)
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "list" in value:
        return list(_decode(value["list"], zipped))
    if "array" in value:
        whole = zipped.read(value["array"])  # only reading to its end tests a member's checksum
        return np.lib.format.read_array(io.BytesIO(whole), allow_pickle=False)
    fields = {name: _decode(item, zipped) for name, item in value["fields"].items()}
    return restored_record(value["record"], fields) if "record" in value else fields


def write(path: FilePath, content: dict[str, Any]) -> None:
    with replacing(path) as file, zipfile.ZipFile(file, "w") as zipped:
        document = {"format": FORMAT, "content": _encode(content, zipped)}
        zipped.writestr(DOCUMENT, json.dumps(document, allow_nan=False))


def damaged(path: FilePath, error: Exception) -> ValueError:
    return ValueError(f"{path} is damaged, or is not saved fastsim state ({error}).")


def unknown(path: FilePath, error: UnknownName) -> ValueError:
    return ValueError(
        f"{path} holds a {error.args[0]!r}, which this fastsim does not know. "
        "If that class is your own, import it before loading. Otherwise upgrade fastsim."
    )


def read(path: FilePath) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as zipped:
                document = json.loads(zipped.read(DOCUMENT))
                if document["format"] <= FORMAT:
                    return dict(_decode(document["content"], zipped))
        except UnknownName as error:
            raise unknown(path, error) from None
        except Exception as error:  # damage surfaces from zipfile, json and NumPy under many names
            raise damaged(path, error) from error
    raise ValueError(
        f"{path} was saved in format {document['format']} by a newer fastsim. Upgrade to open it."
    )
