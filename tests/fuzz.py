"""Give the command damaged files of every format: `python tests/fuzz.py SECONDS [FIRST_SEED]`.

Each must give a result or a clear error. Those that do not are kept in the current folder, and so is the one
being tried, in case of a crash or a hang.
"""

import contextlib
import faulthandler
import gzip
import io
import itertools
import json
import random
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import tool_files
from fastsim.cli import main
from fastsim.io.text import decoding, regular_rows
from test_benchmark_files import DOCUMENTS, GO_TEXT, RAW_CSV
from test_formats import BINARY, FILES, VEC
from test_long_tables import LONG
from test_read import SAME

PATIENCE = 60  # seconds for one file, compiling included
TEXTS = [content if isinstance(content, bytes) else content.encode() for content in (*SAME.values(), LONG)]
OWN = (
    TEXTS,
    TEXTS,
    [VEC.encode()],
    [GO_TEXT.encode(), RAW_CSV.encode(), b'{"iters": [1, 2, 3], "times": [10, 21, 29]}'],
    [FILES["json lines"][:900], b"[1,2]\n[3,4]\n", b'{"t":"2024-01-01","a":{"x":1}}\n{"a":{"x":"2"}}\n'],
    [json.dumps(document, indent=1).encode() for document, _ in DOCUMENTS.values()],
    [content for kind, content in BINARY.items() if "np" in kind],
    [text.encode() for text in (tool_files.STATES, tool_files.BEHAVIORSPACE, tool_files.LAMMPS)],
    [text.encode() for text in (tool_files.STAN, tool_files.APPENDED, '"t,x"\n"0,1.5"\n"1,""2"""\n')],
    ["".join(tool_files.scalars(2, run, run + 0.5) for run in range(3)).encode()],
)
# Other libraries decode these, and a rare damaged file makes one of them abort the process.
ALL = (
    *OWN,
    [content for kind, content in BINARY.items() if "np" not in kind],
    [
        tool_files.hdf5(lambda file: tool_files.chains(file, np.arange(40.0).reshape(2, 10, 2))),
        tool_files.hdf5(lambda file: file.update({"t": np.arange(9), "x": np.ones((9, 2))})),
        tool_files.workbook({"Days": [["t", "x"], [0, 1.5], [1, 2.5], [2, 0.5]]}),
    ],
)
WORDS = (
    *(bytes([byte]) for byte in b'\n\r\t ,;|"#@&\\\0\xff.-+e0123456789[]{}:'),
    *b'nan inf NA 1e999 1e-999 1e308 -1e308 null true [] {} "" vector attr sep= Total \\ud800 #!'.split(),
    b"9" * 400,
    b"9" * 5000,
    "\u0661\u2212\u00b2\u2028\x85".encode(),
    b"\n" * 50,
)
OPTIONS = (
    *[""] * 6,
    "--quantiles 0.5",
    "--nan-policy omit",
    "--time t",
    "--time time",
    "--group-by kind",
    "--group-by queue",
    "--where code=200",
    "--decimal ,",
    "--dtype float32",
)


def mutated(rng, families):
    data = bytearray(rng.choice(rng.choice(families)))
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        near_an_end = rng.randint(-400, 400) % (len(data) + 1)  # where binary formats describe themselves
        start = rng.choice((rng.randint(0, len(data)), near_an_end))
        stop, other = start + rng.choice((0, 0, 1, 2, 5, 30)), rng.randint(0, len(data))
        same_size = rng.randbytes(len(data[start:stop]))
        data[start:stop] = rng.choice(
            (rng.choice(WORDS), rng.choice(WORDS), b"", same_size, data[other:][:40])
        )
    data = data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data
    return gzip.compress(data, mtime=0) if rng.random() < 0.05 else bytes(data)


def attempt(seed, path, families=OWN):
    """Raises unless the file gives strict JSON, or an error that names it."""
    rng = random.Random(seed)
    path.write_bytes(mutated(rng, families))
    sizes = decoding.BLOCK_BYTES, regular_rows.FEWEST_TIDIED
    decoding.BLOCK_BYTES, regular_rows.FEWEST_TIDIED = rng.choice((sizes, (sizes[0], 0), (64, 0)))
    out, err = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(["analyze", str(path), "--json", *rng.choice(OPTIONS).split()])
    finally:
        decoding.BLOCK_BYTES, regular_rows.FEWEST_TIDIED = sizes
    if status == 0:
        assert all(np.isfinite(series["mean"]["value"]) for series in json.loads(out.getvalue())["series"])
    else:
        assert (status, path.name in err.getvalue()) == (2, True), err.getvalue()


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    first, end, seen = int(sys.argv[2]) if sys.argv[2:] else 0, time.monotonic() + float(sys.argv[1]), set()
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first)):
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        try:
            attempt(seed, Path(f"trying-{first}"), ALL)
        except Exception as error:
            if (kind := (type(error), str(error)[:40])) not in seen:
                seen.add(kind)
                Path(f"trying-{first}").rename(f"found-{seed}")
                print(seed, *traceback.format_exception(error)[-2:], flush=True)
    print(f"{seed + 1 - first:,} files, {len(seen)} kinds of fault")
