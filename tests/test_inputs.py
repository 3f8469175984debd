import array
import collections
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsim as fs

X = np.random.default_rng(0).integers(0, 100, 3000).astype(float)


def reusing_one_buffer():
    buffer = np.empty(100)
    for chunk in X.reshape(-1, 100):
        buffer[:] = chunk
        yield buffer


FORMS = {
    **{
        dtype: lambda d=dtype: X.astype(d)
        for dtype in ("f2", "f4", ">f4", ">f8", "g", "i1", "u2", ">i4", "u8", "O")
    },
    "list": X.tolist,
    "tuple": lambda: tuple(X),
    "decimals": lambda: [Decimal(value) for value in X],
    "deque": lambda: collections.deque(X),
    "array module": lambda: array.array("d", X),
    "strided": lambda: np.repeat(X, 3)[::3],
    "reversed": lambda: X[::-1].copy()[::-1],
    "unaligned": lambda: np.frombuffer(b"\0" + X.tobytes(), offset=1),
    "nothing masked": lambda: np.ma.array(X, mask=False),
    "pandas": lambda: pd.Series(X, index=np.arange(len(X))[::-1] * 0.5),
    "pandas nullable": lambda: pd.Series(X, dtype="Int64"),
    "polars": lambda: pl.concat([pl.Series(X[:1500]), pl.Series(X[1500:])], rechunk=False),
    "arrow": lambda: pa.chunked_array([X[:10], X[10:]]),
    "list of chunks": lambda: [X[:5], X[:0], X[5:]],
    "generator of numbers": lambda: (value for value in X),
    "generator of lists": lambda: (chunk.tolist() for chunk in np.array_split(X, 7)),
    "reused buffer": reusing_one_buffer,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_the_same_data(small_chunks, form):
    result = fs.analyze(form(), warmup=0, quantiles=0.5)
    assert (result.n, result.mean.value, result.std) == pytest.approx(
        (len(X), X.mean(), X.std(ddof=1)), rel=1e-13
    )
    assert result.quantiles[0.5].value == np.quantile(X, 0.5, method="inverted_cdf")


def test_booleans_and_memmaps(tmp_path):
    assert fs.Moments().update(X > 50).mean == pytest.approx(np.mean(X > 50))
    np.save(tmp_path / "x.npy", X)
    assert fs.Moments().update(np.load(tmp_path / "x.npy", mmap_mode="r")).mean == pytest.approx(X.mean())


def test_values_and_times_may_be_chunked_differently():
    times = np.cumsum(X)
    steps = fs.TimeWeighted().update(iter([X[:7], X[7:]]), pl.Series(times))
    assert steps.mean == pytest.approx(np.average(X[:-1], weights=np.diff(times)))


@pytest.mark.parametrize(
    "data",
    [
        np.ma.array([1, 2, 3, 4], mask=[0, 0, 1, 0]),
        [1, 2, np.ma.masked, 4],
        [1, 2, None, 4],
        pd.Series([1, 2, None, 4], dtype="Int64"),
        pl.Series([1, 2, None, 4]),
        pa.array([1, 2, None, 4]),
        np.array([1, 2, np.inf, 4], np.float16),
    ],
)
def test_missing_values(data):
    with pytest.raises(ValueError, match="index 2 of"):
        fs.analyze(data)
    result = fs.analyze(data, nan_policy="omit", quantiles=0.5)
    assert (result.n, result.omitted, result.mean.value) == (3, 1, pytest.approx(7 / 3))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "no observations"),
        (iter([]), "no observations"),
        ([1.0], "at least two"),
        (np.ones((5, 2)), "one-dimensional"),
        ([[1, 2], [3, 4]], "one-dimensional"),
        ([[1, 2], [3]], "one-dimensional"),
        (pd.DataFrame({"a": [1, 2]}), "one-dimensional"),
        (np.array(3.0), "one-dimensional"),
        (np.array([1j, 2]), "complex"),
        (["1", "2"], "text"),
        (pd.Series(["1", "2"]), "real numbers"),
        ("trace.csv", "analyze_table"),
        (np.array([1, 2], "datetime64[s]"), "dates"),
        ({"a": [1, 2]}, "mapping"),
        ({1, 2}, "ordered series"),
        (3.0, "ordered series"),
        (None, "ordered series"),
    ],
)
def test_bad_data_names_its_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        fs.analyze(data)


@pytest.mark.parametrize("value", ["1", 1j, np.complex128(1), [1.0], np.nan, np.ma.masked, 10**400])
def test_add_refuses_at_once(value):
    moments = fs.Moments().update([1, 3])
    with pytest.raises(ValueError, match="values"):
        moments.add(value)
    assert (moments.n, moments.mean) == (2, 2)


def test_add_takes_any_real_number_past_a_flush():
    moments = fs.Moments()
    for _ in range(3000):
        for value in (1, 2.0, True, np.float32(4), np.int8(5), np.array(6.0), Decimal(2)):
            moments.add(value)
    assert (moments.n, moments.mean) == (21_000, pytest.approx(3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"confidence": 95}, "confidence must lie strictly between 0 and 1"),
        ({"quantiles": [50]}, "quantiles must lie"),
        ({"thresholds": [np.nan]}, "thresholds must be"),
        ({"warmup": 0.1}, "warmup.* must be a whole number"),
        ({"warmup": 2999}, "warmup=2,999 leaves"),
        ({"warmup": 5000}, "warmup=5,000 leaves"),
        ({"nan_policy": "propagate"}, "nan_policy must be one of"),
        ({"times": [1, 2]}, "times ends after 2 elements"),
        ({"end_time": 5}, "end_time needs times"),
    ],
)
def test_bad_options_name_themselves(options, cause):
    with pytest.raises(ValueError, match=cause):
        fs.analyze(X, **options)


def test_a_trace_is_never_copied_whole(rng):
    x = rng.integers(0, 2**15, 2**26, dtype=np.int16)  # 512 MiB as float64
    fs.set_threads(2)
    tracemalloc.start()
    fs.analyze(x, quantiles=[0.5, 0.99])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    fs.set_threads(None)
    assert peak < x.nbytes
