"""The decorators that compile kernels, and the array types that kernels take."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, sigutils
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.extending import register_jitable
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Values = NDArray[np.floating[Any]]  # observations: contiguous, read-only, float64 or float32

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:  # the vectors of simd.py exist only in compiled code
    raise ImportError("fastsim's kernels cannot run uncompiled. Unset NUMBA_DISABLE_JIT.")


def _fingerprint() -> str:
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for source in sorted(files(__package__).iterdir(), key=lambda source: source.name):
        if source.name.endswith(".py"):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


_FINGERPRINT = _fingerprint()

# No fastmath flag: NaN must reach the sums, and compensated sums must survive. Loops that need SIMD
# say so with the vectors of simd.py.
_OPTIONS = {"error_model": "numpy", "fastmath": False}

# The code that counts references to arrays takes a seventh of a small kernel's time to compile.
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}

# A patient kernel waits for this much work, counted in the elements of its largest array. That takes Python
# about a tenth of a second.
WORK_BEFORE_COMPILING, LEAST_WORK = 2**17, 2**12
# A composite one takes seconds to compile and saves a tenth of a millisecond a call, so it always waits.
WORK_BEFORE_COMPOSING = 2**20


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged file means compiling again, and a full disk going on without the cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._pattern = f"*.{function.__qualname__}-*.nb[ic]"

    def _remove_files(self) -> None:
        """All of the function's, since an index that outlived its data could lead to other code."""
        with contextlib.suppress(OSError):
            for path in Path(self.cache_path).glob(self._pattern):
                path.unlink(missing_ok=True)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling names damage in many ways
            self._remove_files()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # it also reads the index, which may be damaged
            self._remove_files()


def _compiled(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    # Numba checks only a function's own file, but names the cache after the function. With the whole
    # package in that name, a changed callee or option can never run stale code.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled = decorator(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = _ForgivingCache(function)  # noqa: SLF001
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    return cast(
        Function, _compiled(functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True), function)
    )


def lean_kernel(function: Function) -> Function:
    """A kernel that compiles sooner, for those that every first run needs. It cannot make an array."""
    return cast(Function, _compiled(functools.partial(numba.njit, nogil=True, **_LEAN), function))


def _is_cached(compiled: Any) -> bool:
    folder = compiled.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*.{compiled.py_func.__qualname__}-*.nbi"))


_patience = {"patient": 0, "composite": WORK_BEFORE_COMPOSING}  # the work that each kind of kernel waits for


def be_patient() -> None:
    """For a command, which mostly ends before the patient kernels would repay their compiling."""
    _patience["patient"] = WORK_BEFORE_COMPILING


def _waiting(function: Callable[..., Any], kind: str, options: dict[str, Any]) -> Callable[..., Any]:
    compiled = _compiled(functools.partial(numba.njit, nogil=True, **options), function)
    is_due, work = False, 0

    def falls_due(arguments: tuple[Any, ...]) -> bool:
        nonlocal is_due, work
        is_cached = not work and _is_cached(compiled)
        work += max(LEAST_WORK, *(getattr(argument, "size", 0) for argument in arguments))
        is_due = is_cached or work >= _patience[kind]
        return is_due

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        if is_due or falls_due(arguments):
            return compiled(*arguments)
        with np.errstate(all="ignore"):
            return _plain(function(*arguments))

    # By this attribute, other kernels call the compiled one.
    run._numba_type_ = compiled._numba_type_  # type: ignore[attr-defined]
    return run


def patient_kernel(function: Function) -> Function:
    """A `lean_kernel` on summaries. After `be_patient`, it runs as Python until it has had enough work.

    It must give the same bits either way, so it uses no vectors, no powers and none of NumPy's sums.
    """
    return cast(Function, _waiting(function, "patient", _LEAN))


def composite_kernel(function: Function) -> Function:
    """Steps that call kernels and make arrays, but have no long loop. It waits as a patient kernel does."""
    return cast(Function, _waiting(function, "composite", {"no_cfunc_wrapper": True}))


def _plain(found: Any) -> Any:
    """With Python's numbers, as compiled code returns them."""
    if isinstance(found, tuple):
        return getattr(found, "_make", tuple)(map(_plain, found))
    return found.item() if isinstance(found, np.generic) else found


def lean_step(function: Function) -> Function:
    """A part of lean kernels. It is compiled into them, and has no entry from Python to compile."""
    return cast(Function, register_jitable(**_OPTIONS, **_LEAN)(function))


def inline_step(function: Function) -> Function:
    """A `lean_step` that LLVM must inline."""
    return cast(Function, register_jitable(**_OPTIONS, **_LEAN, forceinline=True)(function))


def inlined(function: Function) -> Function:
    """A kernel that LLVM must inline, so that its vectors stay in registers."""
    return cast(Function, _compiled(functools.partial(numba.njit, nogil=True, forceinline=True), function))


def calling_python(function: Function) -> Function:
    """A kernel with a block in Numba's object mode, which takes the GIL."""
    return cast(Function, _compiled(numba.njit, function))


def before_compiling(announce: Callable[[], None]) -> None:
    """Call this once, when a kernel first turns out not to be in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        on_start = staticmethod(lambda _: once())
        on_end = staticmethod(lambda _: None)

    once = functools.cache(announce)
    event.register("numba:compile", Listener())


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile a C function now. It keeps the GIL."""

    def uncompiled(**options: Any) -> Callable[..., Any]:
        return functools.partial(
            CFunc, sig=sigutils.normalize_signature(signature), locals={}, options=options
        )

    found = _compiled(uncompiled, function)
    found.compile()
    return found
