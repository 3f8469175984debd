"""A builtin function that buffers an ordinary number, and hands any other call to Python.

As a Python method, the same checks were barely twice as fast as river's Var. Only the stable C API of
CPython is used, and every reference but the returned one is borrowed.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .jit import callback

ROOM = 2**15  # numbers in a full buffer; a flush then costs about 15 ns for each
SAFE = 1e150  # the square of anything less cannot overflow in a flush
PLAIN = (float, int, np.float32, np.int64, np.int32)

_OBJECT = types.intp
_ARGUMENTS = types.CPointer(_OBJECT)
_item = types.ExternalFunction("PyTuple_GetItem", _OBJECT(_OBJECT, types.intp))
_length = types.ExternalFunction("PyList_Size", types.intp(_OBJECT))
_is_instance = types.ExternalFunction("PyObject_IsInstance", types.intc(_OBJECT, _OBJECT))
_as_float = types.ExternalFunction("PyFloat_AsDouble", types.float64(_OBJECT))
_failed = types.ExternalFunction("PyErr_Occurred", _OBJECT())
_forget_failure = types.ExternalFunction("PyErr_Clear", types.void())
_call = types.ExternalFunction("PyObject_Vectorcall", _OBJECT(_OBJECT, _ARGUMENTS, types.intp, _OBJECT))
_append = types.ExternalFunction("PyList_Append", types.intc(_OBJECT, _OBJECT))
_keep = types.ExternalFunction("Py_IncRef", types.void(_OBJECT))
_BUFFER, _FLOAT, _PLAIN, _NONE, _OTHERWISE = range(5)
_METH_FASTCALL_KEYWORDS = 0x80 | 0x2


def _buffer_or_hand_over(context: int, arguments: Any, count: int, keywords: int) -> Any:
    buffer = _item(context, _BUFFER)
    if count == 1 and keywords == 0 and 0 < _length(buffer) < ROOM:
        number = arguments[0]
        if (
            _is_instance(number, _item(context, _FLOAT)) == 1
            or _is_instance(number, _item(context, _PLAIN)) == 1
        ):
            value = _as_float(number)
            if abs(value) < SAFE and not (value == -1.0 and _failed()) and _append(buffer, number) == 0:
                none = _item(context, _NONE)
                _keep(none)
                return none
        _forget_failure()  # such as an int beyond float64; Python will meet it again, and say so
    return _call(_item(context, _OTHERWISE), arguments, count, keywords)


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_definitions: list[tuple[_MethodDefinition, Any]] = []  # they must outlive every function made from them


@functools.cache
def _maker() -> Callable[[tuple[Any, ...]], Any]:
    compiled = callback(_OBJECT(_OBJECT, _ARGUMENTS, types.intp, _OBJECT), _buffer_or_hand_over)
    doc = b"add($self, /, value, time=None)\n--\n\nTake one observation."
    definition = _MethodDefinition(b"add", compiled.address, _METH_FASTCALL_KEYWORDS, doc)
    _definitions.append((definition, compiled))
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return lambda context: new(ctypes.addressof(definition), context, None)


def fast_add(buffer: list[float], otherwise: Callable[..., None]) -> Any:
    """A call with one plain number below SAFE appends it, unless `buffer` is empty or full."""
    return _maker()((buffer, float, PLAIN, None, otherwise))
