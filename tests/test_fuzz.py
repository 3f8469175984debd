"""A little fuzzing, and what a lot of it has found."""

import io
from pathlib import Path

import numpy as np
import pytest

import fuzz


@pytest.mark.slow
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path):
    for seed in range(300):
        fuzz.attempt(seed, tmp_path / "damaged")


def archive_that_lost_a_stretch():
    np.savez(file := io.BytesIO(), x=np.ones(9))
    return file.getvalue()[:60] + file.getvalue()[70:]


def records_with_the_label(code):
    np.save(file := io.BytesIO(), np.array([(1.0, "a"), (2.0, "z")], [("x", "f8"), ("kind", "<U1")]))
    return file.getvalue()[:-4] + code.to_bytes(4, "little")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (archive_that_lost_a_stretch(), [], "is damaged"),
        *((records_with_the_label(code), ["--group-by", "kind"], "index 1, col") for code in (2**31, 0xD800)),
        (b"\0\0\x80\x3f\1\0\x80\x7f", ["--dtype", "<f4"], "index 1 is NaN"),  # a signalling one
        (b'a,b,c\n1.5,2.5,"\n3.5,4.5,"\n5.5,6.5,"\n7,8,e\n1234.', [], "line"),
    ],
)
def test_findings(refused, content, options, message):
    Path("found").write_bytes(content)
    assert message in refused("analyze", "found", *options)
