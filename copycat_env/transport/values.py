"""What makes an object what it is, in terms that are the same in every process."""

import copyreg
import logging
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partialmethod, singledispatchmethod
from pathlib import Path
from types import MethodType
from typing import Any

import numpy as np

from ..plugins.modules import is_ours


def parts_of_object(value: Any) -> list[Any]:
    """The parts of a value that is no module, class, function or built-in container."""
    try:
        if (parts := _unpickled_parts(value)) is not None:
            return parts
        reducer: Any = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # it goes by name, as a cached function does
            return [type(value), reduced, getattr(value, "__wrapped__", None)]
        items = [list(each or ()) for each in reduced[3:5]]
        return [type(value), *reduced[:3], *items, *hidden_parts(value)]
    except Exception:  # a lock or an open file, say
        parts = [type(value)]
    with suppress(Exception):
        parts.append(re.sub(r"0x[0-9a-fA-F]+", "", repr(value)))  # less its address
        parts.append(vars(value))
    return parts


def hidden_parts(value: object) -> list[object]:
    """What one of our agents or observers depends on beyond its options, by its own account."""
    method = getattr(type(value), "_depends_on", None)
    return list(method(value)) if method and is_ours(getattr(method, "__module__", "")) else []


def _unpickled_parts(value: Any) -> list[Any] | None:
    """The parts of a value whose pickle would hide them, or would differ from run to run."""
    if type(value) is np.ndarray or isinstance(value, np.generic):
        array = np.asarray(value)
        data = array.tolist() if array.dtype.hasobject else array.tobytes()
        return [array.dtype.str, array.shape, data]
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, classmethod | staticmethod):
        return [type(value), value.__func__]
    if isinstance(value, cached_property | singledispatchmethod):
        return [type(value), value.func]
    if isinstance(value, partialmethod):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Path):
        return [str(value)]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, logging.Logger):  # by way of its parent, it would reach every other
        return [value.name]
    if hasattr(type(value), "py_func") or type(value).__module__.startswith("numba."):
        return [getattr(value, "py_func", None)]
    if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        return [str(value.dtype), value.detach().cpu().to_dense().double().numpy()]
    if isinstance(value, Mapping) and type(value).__module__ == "os":
        return ["environ"]
    return None
