"""The file from which an interrupted sweep goes on. `load` opens it as the sweep so far."""

import contextlib
import hashlib
import inspect
import os
import threading
import time
from typing import Any

from ..arguments.types import FilePath
from ..models.protocol import BuiltIn
from ..runtime.alerts import warn_user
from ..runtime.seeds import chosen_seed
from ..simulation.simulation import Simulation, restored_simulation, saved_simulation
from ..storage import archive
from .designs import DesignKey, Parameters, as_key, design_name, key_of
from .sweep_result import SAVED_SWEEP, saved_parameters

WRITING_SHARE = 0.1  # of a sweep's time, at most, since each write repeats every result
LONGEST_WAIT = 5.0  # seconds between writes, all the same


def _source_digest(maker: Any) -> str | None:
    """None for one of our own classes, whose results an upgrade does not change."""
    if isinstance(maker, type) and issubclass(maker, BuiltIn):
        return None
    try:
        return hashlib.sha256(inspect.getsource(maker).encode()).hexdigest()
    except (OSError, TypeError):  # typed at a prompt, or compiled
        return None


class Checkpoint:
    """Without a path, it keeps nothing."""

    def __init__(self, path: FilePath | None, maker: Any, options: dict[str, Any], seed: int | None) -> None:
        self._path, self._due, self._changed = path, 0.0, False
        self._options = {name: own if isinstance(own, dict) else as_key(own) for name, own in options.items()}
        self._source = None if path is None else _source_digest(maker)
        self._entries: dict[DesignKey, dict[str, Any]] = {}
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None
        self.seed = chosen_seed(seed)
        if path is not None and os.path.exists(path):
            self._resume(archive.read(path), seed)

    def _resume(self, saved: dict[str, Any], seed: int | None) -> None:
        if saved.get("kind") != SAVED_SWEEP or "options" not in saved:
            raise ValueError(f"{self._path} is not the checkpoint of a sweep. Name another file.")
        if not any(entry["result"] for entry in saved["designs"]):
            return  # there is nothing to go on from, as after a mistake in the options
        now = self._options | {"seed": saved["seed"] if seed is None else seed}
        for name, before in ({"shortfalls": ()} | saved["options"] | {"seed": saved["seed"]}).items():
            if now[name] != before:
                raise ValueError(
                    f"{self._path} holds a sweep with {name}={before!r}, not {now[name]!r}. Give the same "
                    "options to go on with it, or name another checkpoint."
                )
        if saved["source"] and self._source and saved["source"] != self._source:
            warn_user(
                f"The model's code has changed since {self._path} was begun. Its finished designs "
                f"are not run "
                "again. If the change affects them, remove that file."
            )
        self.seed, self._source = saved["seed"], saved["source"]
        self._entries = {key_of(entry["parameters"]): entry for entry in saved["designs"]}

    def check(self, designs: list[Parameters]) -> None:
        """Before any work: the file must be writable, and must be able to tell the designs apart."""
        if self._path is None:
            return
        known = next(iter(self._entries.values()), {"parameters": designs[0]})["parameters"]
        if list(known) != list(designs[0]):
            raise ValueError(f"{self._path} holds a sweep over {list(known)}. Name another checkpoint.")
        seen: dict[DesignKey, Parameters] = {}
        for design in designs:
            key = key_of(saved_parameters(design))
            if seen.setdefault(key, design) is not design or " at 0x" in repr(key):
                raise ValueError(
                    f"A checkpoint cannot recognise the design {design_name(design)} again. Sweep "
                    f"over numbers "
                    "or names, and look the objects up inside the model."
                )
        if not self._entries:
            self._write()

    def finished(self, design: Parameters, model: Any) -> Simulation | None:
        entry = self._entries.get(key_of(saved_parameters(design))) if self._entries else None
        return restored_simulation(entry["result"], model) if entry and entry["result"] else None

    def add(self, design: Parameters, result: Simulation | None, error: str | None) -> None:
        if self._path is None:
            return
        parameters, saved = saved_parameters(design), None if result is None else saved_simulation(result)
        with self._lock:
            self._entries[key_of(parameters)] = {"parameters": parameters, "error": error, "result": saved}
            self._changed = True
            if (wait := self._due - time.monotonic()) <= 0:
                self._write()
            elif self._timer is None:  # the next design may take hours
                self._timer = threading.Timer(wait, self._write_late)
                self._timer.start()

    def _write_late(self) -> None:
        with self._lock, contextlib.suppress(OSError, ValueError):  # the next write will raise it
            self._timer = None
            if self._changed:
                self._write()

    def close(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            if self._changed:
                self._write()

    def _write(self) -> None:
        assert self._path is not None
        began = time.monotonic()
        content = {"kind": SAVED_SWEEP, "seed": self.seed, "designs": tuple(self._entries.values())}
        archive.write(self._path, content | {"options": self._options, "source": self._source})
        ended, self._changed = time.monotonic(), False
        self._due = min(began + (ended - began) / WRITING_SHARE, ended + LONGEST_WAIT)
