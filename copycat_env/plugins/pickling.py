"""Pickles that carry the user's functions as they are in memory, and not by name."""

import functools
import io
import re
import sys
import threading
from contextlib import suppress
from importlib import import_module
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .modules import is_users, users_module_of

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_CACHED = type(functools.cache(len))
_FUNCTION_FIELDS = ("__defaults__", "__kwdefaults__", "__dict__", "__qualname__", "__module__")


def dumps(value: object, renews_locks: bool = False) -> bytes:
    """The value's pickle. The user's modules must be importable where it is opened."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.renews_locks = renews_locks
    pickler.dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    renews_locks = False

    def reducer_override(self, value: Any) -> Any:
        if self.renews_locks and type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if type(value) is FunctionType and (module := users_module_of(value.__globals__)):
            return _reduced_function(value, module)
        if (
            type(value) is CellType
        ):  # made empty and then filled, since it may hold its own function
            with suppress(ValueError):
                return _cell, (), (None, {"cell_contents": value.cell_contents})
        if type(value) is _CACHED and _is_users_own(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:  # it holds a lock in Python 3.11
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if is_users(value) and sys.modules.get(value.__name__) is not value:
            names = {key: each for key, each in vars(value).items() if key[:2] != "__"}
            return ModuleType, (value.__name__,), names
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple):
            # cloudpickle tags a class, and on meeting the tag again overwrites that class in place.
            # A worker would keep methods since removed, and the user's own class would be altered.
            untagged = tuple(None if _is_tag(each) else each for each in reduced[1])
            return reduced[0], untagged, *reduced[2:]
        return reduced


def _is_tag(argument: object) -> bool:
    return isinstance(argument, str) and re.fullmatch("[0-9a-f]{32}", argument) is not None


def _is_users_own(function: Any) -> bool:
    module = sys.modules.get(function.__module__)
    is_local = "<locals>" in getattr(function, "__qualname__", "")
    return module is None or is_users(module) or module is sys.modules["__main__"] or is_local


def _reduced_function(function: FunctionType, module: ModuleType) -> tuple[Any, ...]:
    """The function by value, but with its module's globals, which all its functions share."""
    fields = {name: getattr(function, name) for name in _FUNCTION_FIELDS}
    arguments = (function.__code__, module.__name__, function.__name__, function.__closure__)
    return _function, arguments, (None, fields)


def _function(
    code: CodeType, module: str, name: str, closure: tuple[CellType, ...] | None
) -> FunctionType:
    return FunctionType(code, vars(import_module(module)), name, None, closure)


def _cell() -> CellType:
    return CellType()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
