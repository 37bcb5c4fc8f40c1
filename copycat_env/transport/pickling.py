"""Pickles that carry the user's functions as they are in memory, and not by name."""

import functools
import hashlib
import io
import pkgutil
import re
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..plugins.modules import is_users, users_module_of

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_CACHED = type(functools.cache(len))
_FUNCTION_FIELDS = ("__defaults__", "__kwdefaults__", "__dict__", "__qualname__", "__module__")

Reference = tuple[Any, ...]  # as __reduce__ returns it


def dumps(
    value: object,
    salt: str | None = None,
    references: Mapping[int, Reference] | None = None,
    is_definition: bool = False,
) -> bytes:
    """The value's pickle. The user's modules must be importable where it is opened.

    Args:
        salt: pickles with the same salt share the classes that they carry whole.
        references: by id, how to find objects that must not be copied.
        is_definition: the value is to replace a module's own, so it cannot go by name. Its locks
            are made anew.
    """
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.salt, pickler.references = salt, references or {}
    pickler.definition = value if is_definition else None
    pickler.dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    salt: str | None
    references: Mapping[int, Reference]
    definition: object

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.references and value is not self.definition:
            return self.references[id(value)]
        if name := _name_of_sentinel(value):
            return pkgutil.resolve_name, (name,)
        if self.definition is not None and type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if type(value) is FunctionType and (module := self._home_of(value)):
            return _reduced_function(value, module)
        if type(value) is CellType:  # made empty, then filled: it may hold its own function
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
            arguments = tuple(
                self._retagged(each) if _is_tag(each) else each for each in reduced[1]
            )
            return reduced[0], arguments, *reduced[2:]
        return reduced

    def _retagged(self, tag: str) -> str | None:
        return self.salt and hashlib.sha256(f"{self.salt}{tag}".encode()).hexdigest()[:32]

    def _home_of(self, function: FunctionType) -> ModuleType | None:
        """The module whose globals the function has, if it is to go by value with them."""
        is_wrapper = self.definition is not None and is_users(sys.modules.get(function.__module__))
        home = sys.modules.get(function.__globals__.get("__name__", ""))
        if (
            is_wrapper
            and home
            and vars(home) is function.__globals__
            and home.__name__ != "__main__"
        ):
            return home  # a library's decorator made it, around a function of the user's
        return users_module_of(function.__globals__)


def _name_of_sentinel(value: object) -> str | None:
    """Where a library keeps this object, if it is an empty one, whose copy would mean nothing."""
    kind = type(value)
    if kind.__eq__ is not object.__eq__ or callable(value) or getattr(value, "__dict__", None):
        return None
    for name in list(sys.modules) if kind is object else [kind.__module__]:
        module = sys.modules.get(name)
        if type(module) is ModuleType and name[:2] != "__" and not is_users(module):
            for key, each in list(vars(module).items()):
                if each is value:
                    return f"{name}:{key}"
    return None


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
