"""The user's code as it is in memory, in a form that another process can take on.

That process imports the user's modules from their text. Wherever that gives a definition other
than the one in memory here, it takes ours. So an edit, a reload or an assignment cannot part them.
"""

import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial, reduce
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, ClassVar, NamedTuple

from ..inputs.errors import CopycatError
from ..plugins.modules import is_users
from ..plugins.sources import Finder, Sources
from .inventory import Inventory, Owner, definitions_of
from .pickling import dumps


class _Definition(NamedTuple):
    digest: bytes
    pickled: bytes | None  # None for an open file, say, which the module's own text must make
    is_function: bool


class _Namespace(NamedTuple):
    module: str
    path: list[str]  # to a class; empty for the module itself
    bases: list[str]
    definitions: dict[str, _Definition]


@dataclass(frozen=True)
class Snapshot:
    """The sources and definitions that some objects need, and the libraries that they use."""

    key: str
    sources: Sources
    namespaces: list[_Namespace]
    libraries: dict[str, str]

    @classmethod
    def of(cls, *roots: object) -> tuple["Snapshot", Callable[[object], bytes]]:
        """The snapshot of all that these objects can reach, and how to pickle what goes with it."""
        inventory, key = Inventory(*roots), uuid.uuid4().hex
        # A module's own object must stay the one object that it is: code may test it with `is`.
        references = {
            id(value): (_defined, (owner.__name__, name))
            for owner, name in inventory.definitions
            if isinstance(owner, ModuleType) and sys.modules.get(owner.__name__) is owner
            if _has_identity(value := vars(owner)[name])
        }
        owners: dict[Owner, dict[str, _Definition]] = {each: {} for each in inventory.owners}
        for (owner, name), digest in inventory.definitions.items():
            value, pickled = vars(owner)[name], None
            with suppress(Exception):
                pickled = dumps(value, key, references, is_definition=True)
            owners[owner][name] = _Definition(digest, pickled, isinstance(value, FunctionType))
        namespaces = [
            _Namespace(owner.__module__, owner.__qualname__.split("."), _bases(owner), definitions)
            if isinstance(owner, type)
            else _Namespace(owner.__name__, [], [], definitions)
            for owner, definitions in owners.items()
            if isinstance(owner, type) or (definitions and sys.modules.get(owner.__name__) is owner)
        ]
        snapshot = cls(key, inventory.sources, namespaces, inventory.libraries)
        return snapshot, partial(dumps, salt=key, references=references)

    def adopt(self) -> None:
        """Make this process run the snapshot's code, in place of all that earlier ones brought."""
        if _WORKER.key == self.key:
            return
        if _WORKER.kept is None:
            _WORKER.kept = set(sys.modules)
            sys.meta_path.insert(0, _WORKER.finder)
        _WORKER.key, _WORKER.finder.sources = None, self.sources
        for name, module in list(sys.modules.items()):
            if name in self.sources or (name not in _WORKER.kept and is_users(module)):
                del sys.modules[name]
        self._restore()
        _WORKER.key = self.key

    def _restore(self) -> None:
        found = [(self._find(each), each) for each in self.namespaces]
        inventory = Inventory()
        # All are compared before any is replaced, and classes come by name, so order is no matter.
        stale = [
            (owner, namespace, name)
            for owner, namespace in found
            for name, definition in namespace.definitions.items()
            if name not in vars(owner)
            or inventory.digest_of(vars(owner)[name]) != definition.digest
        ]
        pending = _WORKER.pending = {
            (each.module, *each.path, name): partial(self._replace, owner, each, name)
            for owner, each, name in stale
        }
        while pending:
            pending.pop(next(iter(pending)))()
        for owner, namespace in found:
            if isinstance(owner, type):
                for name in definitions_of(owner).keys() - namespace.definitions.keys():
                    delattr(owner, name)

    def _replace(self, owner: Owner, namespace: _Namespace, name: str) -> None:
        definition = namespace.definitions[name]
        try:
            if definition.pickled is not None:
                setattr(owner, name, pickle.loads(definition.pickled))
            elif definition.is_function or name not in vars(owner):
                raise pickle.PicklingError(f"{name} is not as in the file, and cannot be pickled")
        except Exception as error:
            raise self._unlike_its_file(namespace, error) from None

    def _find(self, namespace: _Namespace) -> Any:
        try:
            owner = reduce(getattr, namespace.path, import_module(namespace.module))
            if isinstance(owner, type) and _bases(owner) != namespace.bases:
                raise TypeError(f"{owner.__name__} has other base classes")
        except (Exception, SystemExit) as error:
            raise self._unlike_its_file(namespace, error) from None
        return owner

    def _unlike_its_file(self, namespace: _Namespace, error: BaseException) -> CopycatError:
        return CopycatError(
            f"another process cannot rebuild {self.sources[namespace.module].file} as you have it "
            f"({type(error).__name__}: {error}); if the file has changed, reload it; if it needs "
            "a package or data, put them on every worker; or run with one job"
        )


def _has_identity(value: object) -> bool:
    """Whether a copy would be unequal to the value. Code and enums have their own ways."""
    is_special = callable(value) or isinstance(value, ModuleType | Enum) or value is None
    return type(value).__eq__ is object.__eq__ and not is_special


def _defined(module: str, name: str) -> object:
    """A module's object of this name, once it is the one that the snapshot has."""
    if replace := _WORKER.pending.pop((module, name), None):
        replace()
    return getattr(import_module(module), name)


def _bases(kind: type) -> list[str]:
    return [each.__qualname__ for each in kind.__mro__]


class _WORKER:
    """What this process has adopted."""

    key: str | None = None
    kept: set[str] | None = None  # the modules that it had before any snapshot
    finder = Finder({})
    pending: ClassVar[dict[tuple[str, ...], Callable[[], None]]] = {}  # definitions to replace
