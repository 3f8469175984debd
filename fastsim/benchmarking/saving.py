"""Where `bench` keeps its raw timings, for `fastsim compare`."""

import json
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from fastsim_kernels.jit import Floats

from ..storage.files import check_folder, replacing


def check_destination(save: Path, suites: bool) -> None:
    """Before anything is timed."""
    check_folder(save, save if suites and save.is_dir() else save.parent)
    if suites and save.exists() and not (save.is_dir() and not any(save.iterdir())):
        raise ValueError(f"{save} exists already. The files of suites are saved in a new or empty folder.")
    if not suites and save.is_dir():
        raise ValueError(f"{save} is a folder. Timings are saved in a file.")


def save_timings(timings: Mapping[str, Floats], save: Path) -> None:
    """As hyperfine would."""
    results = [{"command": name, "times": times.tolist()} for name, times in timings.items()]
    with replacing(save) as file:
        file.write(json.dumps({"results": results}, indent=1).encode())


def save_files(folder: Path, rounds: int, save: Path) -> None:
    """Those of the rounds that count."""
    for file in folder.glob("*/*.json"):
        if 1 <= int(file.stem) <= rounds:
            (side := save / file.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.move(file, side / file.name)


def failure_of(save: Callable[..., None], *given: object) -> OSError | None:
    try:
        save(*given)
    except OSError as error:
        return error
    return None
