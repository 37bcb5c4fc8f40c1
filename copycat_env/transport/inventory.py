"""All the user's code and data that an agent or observer can reach, as it is in memory now.

One walk serves two ends. Its digest tells whether saved work came from the same code, and the
definitions that it meets are what a worker must have to play the same.
"""

import hashlib
import re
import secrets
import sys
from collections.abc import Set
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ..model.agent import Agent
from ..model.versions import behaviour_of
from ..observers import Observer
from ..plugins.modules import (
    OURS,
    digest_of_package,
    found_by_name,
    is_ours,
    is_users,
    library_version,
    users_module_of,
)
from ..plugins.sources import FILE_PREFIX, Sources, find_source
from .bytecode import globals_read, imports_by_name, imports_of, nested
from .external_inputs import files_named, variables_named
from .values import parts_of_object

Owner = ModuleType | type

# These reach the figures through arithmetic and random streams alone, which a run checks itself.
_UNVERSIONED = {"numpy", "scipy", "gymnasium", *OURS, *sys.stdlib_module_names}
# What Python and its class builders write into a namespace for their own use.
_BOOKKEEPING = re.compile(r"_abc_\w+|_\w+[^_]_|__\w+__")
_PLAIN = (bool, int, float, complex, type(None), type(...), range)


class Inventory:
    """What can be reached from some objects.

    A function reaches the names that its code mentions, in its own module and in every module of
    the user's that is reached. Text counts as a mention, for the sake of `getattr`.

    Attributes:
        digest: of all that was reached. It does not depend on where any of it lives.
        owners: the user's modules and importable classes that were reached.
        sources: of the user's modules that were reached.
        definitions: the digest of each name that was reached in those modules and their classes.
        libraries: the version of each installed package that was reached.
    """

    def __init__(self, *roots: object) -> None:
        self.sources: Sources = {}
        self.definitions: dict[tuple[Owner, str], bytes] = {}
        self.libraries: dict[str, str] = {}
        self.owners: list[Owner] = []
        self._mentioned: set[str] = set()
        self._imports: set[str] = set()
        self._known: dict[int, tuple[object, bytes]] = {}
        parts = [self.digest_of(root) for root in roots]
        while self._follow_imports() | self._follow_names():
            pass
        parts += sorted(name.encode() + each for (_, name), each in self.definitions.items())
        parts += sorted(_digest(source.text) for source in self.sources.values())
        parts += [repr([sorted(self.libraries.items()), variables_named(self._mentioned)]).encode()]
        self.digest = _digest(*parts).hex()

    def digest_of(self, value: object) -> bytes:
        """The digest of one value, in which the user's modules and classes stand by name."""
        self._known.clear()  # so that the digest of a cycle does not depend on what came before
        try:
            return self._walk(value)
        except RecursionError:  # too deep to know, so never the same twice
            return secrets.token_bytes(16)

    def _follow_names(self) -> bool:
        found = False
        for owner in list(self.owners):
            for name, value in definitions_of(owner).items():
                is_reached = isinstance(owner, type) or name in self._mentioned or self._is_dynamic
                if is_reached and (owner, name) not in self.definitions:
                    self.definitions[owner, name], found = self.digest_of(value), True
        return found

    @property
    def _is_dynamic(self) -> bool:
        return "globals()" in self._mentioned

    def _follow_imports(self) -> bool:
        """Reach the user's modules that the code may import as it runs. None is run for this."""
        named = self._mentioned if imports_by_name(self._mentioned) else set()
        before = len(self.owners)
        for name in sorted(self._imports | named):
            if is_users(sys.modules.get(name)):
                self._module(sys.modules[name])
            else:
                self._add_source(name)
        self._imports.clear()
        return len(self.owners) > before

    def _add_source(self, name: str) -> None:
        """Keep the text of a module, if it is the user's, and of all that it could import."""
        if name in self.sources or (source := find_source(name)) is None:
            return
        self.sources[name] = source
        package = name if source.is_package else name.rpartition(".")[0]
        with suppress(SyntaxError, ValueError):  # it is being edited
            code = compile(source.text, name, "exec", dont_inherit=True)
            imported = {each for part in nested(code) for each in imports_of(part, package)}
            for each in sorted({name.rpartition(".")[0], *imported}):
                self._add_source(each)

    def files(self) -> dict[str, Path]:
        """The files whose names were met, whole or in parts, such as weights read in play."""
        return files_named(self._mentioned, [source.file for source in self.sources.values()])

    def _walk(self, value: Any) -> bytes:
        if type(value) is str:
            self._mentioned.add(value)
            plain = FILE_PREFIX if value.startswith(FILE_PREFIX) else value  # it hashes the path
            return _digest(b"text", plain.encode(errors="surrogatepass"))
        if type(value) in _PLAIN:
            return _digest((hex(value) if type(value) is int else repr(value)).encode())
        if type(value) in (bytes, bytearray):
            return _digest(b"bytes", value)
        if id(value) not in self._known:
            self._known[id(value)] = value, b"a cycle"  # kept, so that its id is not used again
            self._known[id(value)] = value, _digest(*self._contents(value))
        return self._known[id(value)][1]

    def _contents(self, value: Any) -> list[bytes]:
        if isinstance(value, ModuleType):
            return [self._module(value)]
        if isinstance(value, Set) and type(value) in (set, frozenset):
            return [b"set", *sorted(map(self._walk, value))]
        return [self._walk(part) for part in self._parts(value)]

    def _parts(self, value: Any) -> list[Any]:
        """What makes a value what it is."""
        kind = type(value)
        if kind in (list, tuple):
            return [kind is list, *value]
        if kind is dict or kind.__name__ == "mappingproxy":
            return ["dict", *(part for pair in value.items() for part in pair)]
        if isinstance(value, type):
            return self._class(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is CodeType:
            return self._code(value)
        return parts_of_object(value)

    def _module(self, module: ModuleType) -> bytes:
        name = module.__name__
        if not is_users(module):
            self._library(name)
        elif module not in self.owners:
            self.owners.append(module)
            if sys.modules.get(name) is module:
                self._add_source(name)
        return (FILE_PREFIX if name.startswith(FILE_PREFIX) else name).encode()

    def _library(self, module_name: object, defines_plugin: bool = False) -> None:
        name = str(module_name).partition(".")[0]
        if name in _UNVERSIONED or name.startswith("__") or name not in sys.modules:
            return
        if defines_plugin:  # its author may well reinstall it under one version number
            self.libraries[f"{name}'s code"] = digest_of_package(name)
        elif version := library_version(name):
            self.libraries[name] = version

    def _class(self, kind: type) -> list[Any]:
        module = sys.modules.get(kind.__module__)
        if is_ours(kind.__module__):
            return [kind.__qualname__, behaviour_of(kind.__name__)]
        is_typed_in = kind.__module__ in ("__main__", "__mp_main__") or module is None
        if not is_users(module) and not is_typed_in:
            self._library(kind.__module__, issubclass(kind, Agent | Observer))
            ours = [each for each in kind.__mro__ if is_ours(each.__module__)]
            return [kind.__module__.partition(".")[0], kind.__qualname__, *ours]
        if not found_by_name(kind):
            return [kind.__name__, type(kind), kind.__bases__, sorted(definitions_of(kind).items())]
        if kind not in self.owners:
            self.owners.append(kind)
        return [module, kind.__qualname__, type(kind), kind.__bases__]

    def _function(self, function: FunctionType) -> list[Any]:
        names = function.__globals__
        home = str(names.get("__name__"))
        module = users_module_of(names)
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not filled yet
                cells.append(cell.cell_contents)
        file = names.get("__file__")
        is_imported = home in sys.modules and vars(sys.modules[home]) is names
        if module is None and is_imported and file and home not in ("__main__", "__mp_main__"):
            self._library(home)  # a library's, though it may be a decorator's wrapper of the user's
            is_nested = "<locals>" in function.__code__.co_qualname
            inner = [each for each in cells if is_nested and callable(each)]
            registry = getattr(function, "registry", None)
            return [home.partition(".")[0], function.__name__, inner, registry]
        own = [function.__code__, function.__defaults__, function.__kwdefaults__, cells]
        own.append({key: each for key, each in vars(function).items() if key[:2] != "__"})
        for code in nested(function.__code__):
            self._imports |= imports_of(code, names.get("__package__"))
        if module is not None:
            return [module, *own]
        # In a script or a notebook, the globals belong to the function, as they do in its pickle.
        used = {each for code in nested(function.__code__) for each in globals_read(code)}
        if used & {"globals", "eval"}:
            used |= {name for name in names if not name.startswith("_")}
        return [*own, [(name, names[name]) for name in sorted(used & names.keys() - {"__file__"})]]

    def _code(self, code: CodeType) -> list[Any]:
        if {"globals", "eval"} & globals_read(code):
            self._mentioned.add("globals()")
        shape = (code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_exceptiontable)
        return [code.co_code, code.co_consts, code.co_names, code.co_varnames, shape]


def definitions_of(owner: Owner) -> dict[str, Any]:
    """The names that a module or class binds, less Python's own bookkeeping."""
    return {
        name: value
        for name, value in list(vars(owner).items())
        if not _BOOKKEEPING.fullmatch(name)
        or isinstance(value, FunctionType | classmethod | staticmethod)
    }


def _digest(*parts: bytes | bytearray) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()
