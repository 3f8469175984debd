"""Time and memory of `fastsim analyze` on large files, as Markdown. It needs Linux and 11 GiB of disk.

The command may hold 1 GB of data, by RLIMIT_DATA, which leaves out the page cache and mapped files.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

import fastsim as fs
from scoring import print_table

CAP = 10**9
SIZES = {".npy": (2**30, 10 * 2**30), ".csv": (5 * 10**8, 5 * 10**9), ".parquet": (5 * 10**8, 5 * 10**9)}
PART = 2**20  # rows


def write(path: Path, size: int) -> None:
    """Waits of a queue whose true mean is 9. Tables have two such columns."""
    model, state = fs.models.MM1(), None
    if path.suffix == ".npy":
        fs.simulate(model, size // 8, metrics="wait", seed=1, out=path, progress=False)
        return
    with open(path, "wb") as file:
        writer, stretch = None, 0
        while file.tell() < size:
            state, found = model.advance(state, fs.models.Streams(1, 0, stretch), PART, ["wait"])
            frame = pl.DataFrame({"a": (waits := found["wait"].values), "b": waits[::-1]})
            if path.suffix == ".csv":
                frame.write_csv(file, include_header=not stretch)
            else:
                writer = writer or pq.ParquetWriter(file, frame.to_arrow().schema)
                writer.write_table(frame.to_arrow())
            stretch += 1
        if writer:
            writer.close()


def capped(path: Path, *options: str) -> tuple[float, float]:
    """Seconds, and the peak resident MiB."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr)"
    code = f"import sys; from fastsim.cli import main; main(); {peak}"
    line = ["prlimit", f"--data={CAP}", sys.executable, "-c", code, "analyze", path, "--json", *options]
    start = time.perf_counter()
    done = subprocess.run(line, capture_output=True, check=True, text=True)
    seconds, mean = time.perf_counter() - start, json.loads(done.stdout)["series"][0]["mean"]
    assert abs(mean["value"] - 9) < 5 * mean["stderr"]
    return seconds, int(done.stderr.split()[-1]) / 1024


def main() -> None:
    rows = []
    for suffix, sizes in SIZES.items():
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, f"trace{suffix}"), size)
                os.sync()
                cells = [f"{suffix}, {path.stat().st_size / 1e9:.2f} GB"]
                for options in ((), ("--quantiles", "0.5,0.9,0.99")):
                    seconds, peak = np.median([capped(path, *options) for _ in range(3)], axis=0)
                    cells += [f"{seconds:.1f}", f"{peak:.0f}"]
                rows.append(cells)
    print_table("Large files", ["File", "Seconds", "MiB", "Seconds with 3 quantiles", "MiB"], rows)


if __name__ == "__main__":
    main()
