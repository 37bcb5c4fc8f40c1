"""Users' own Python files: importing them, noticing a change, and carrying them to workers."""

import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
import sysconfig
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from ..inputs.errors import CopycatError

Sources = dict[str, tuple[str, bytes]]  # a module's name, to its path and its text

_OURS = ("copycat_env", "copycat_agents")
_SOURCES: Sources = {}
_BROUGHT: dict[str, list[str]] = {}  # the user's modules that importing a module brought along


class _FromSources(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the modules in `_SOURCES` from their text, whether or not the files are here."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in _SOURCES:
            return None
        file = Path(_SOURCES[name][0])
        folders = [str(file.parent)] if file.name == "__init__.py" else None
        return importlib.util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        file, text = _SOURCES[module.__name__]
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))


_FINDER = _FromSources()


def loaded_sources() -> Sources:
    """The users' files that were imported so far."""
    return dict(_SOURCES)


def adopt(sources: Sources) -> None:
    """Make these modules importable here, in place of any older text of theirs."""
    if sources and _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    if any(_SOURCES.get(name, source) != source for name, source in sources.items()):
        for name in sources:  # all of them, since one may hold on to parts of another
            sys.modules.pop(name, None)
    _SOURCES.update(sources)


def import_file(path: Path) -> ModuleType:
    """Import a file under a name of its own, so that a student's random.py shadows nothing."""
    path = path.expanduser()
    try:
        text = path.read_bytes()
    except OSError as error:
        raise CopycatError(f"cannot read {path}: {error.strerror}; check the path") from None
    path = path.resolve()
    name = f"_copycat_file_{hashlib.sha256(bytes(path) + text).hexdigest()[:16]}"
    adopt({name: (str(path), text)})
    return import_module(name, path.parent)


def import_module(name: str, folder: Path) -> ModuleType:
    """Import a module with `folder` last on the path, and note the files it took from there."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    before = set(sys.modules)
    module = importlib.import_module(name)
    for new in sorted(set(sys.modules) - before):
        file = _users_file(new)
        if file and file.is_relative_to(folder):
            _SOURCES.setdefault(new, (str(file), file.read_bytes()))
            _BROUGHT.setdefault(name, []).append(new)
    return module


def _users_file(name: str) -> Path | None:
    file = Path(getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or "")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    if file.suffix != ".py" or installed or file.is_relative_to(sysconfig.get_path("stdlib")):
        return None
    return None if name.partition(".")[0] in _OURS else file


def fingerprint(plugin: object) -> str:
    """A digest of an agent's or observer's settings, and of its code unless that is built in."""
    import cloudpickle
    import joblib

    state = getattr(plugin, "__dict__", {})
    try:
        digest = hashlib.sha256(joblib.hash(state).encode())
    except (
        Exception
    ):  # a lambda, say; these bytes may differ needlessly, which errs on the safe side
        digest = hashlib.sha256(cloudpickle.dumps(state))
    owners = [*type(plugin).__mro__, *filter(callable, state.values())]
    modules = [getattr(owner, "__module__", None) or "" for owner in owners]
    with_imports = [each for module in modules for each in [module, *_BROUGHT.get(module, [])]]
    for name in dict.fromkeys(with_imports):
        file = getattr(sys.modules.get(name), "__file__", None)
        if name.partition(".")[0] in (*_OURS, *sys.stdlib_module_names):
            continue
        if name in _SOURCES:
            digest.update(_SOURCES[name][1])
        elif file and Path(file).is_file():
            digest.update(Path(file).read_bytes())
        else:  # typed into a notebook: the compiled code is all there is
            digest.update(repr([_code_of(o) for o in owners if o.__module__ == name]).encode())
    return digest.hexdigest()


def _code_of(owner: object) -> object:
    if isinstance(owner, type):
        members = {key: value for key, value in vars(owner).items() if not key.startswith("_abc")}
        return [(key, _code_of(value)) for key, value in members.items()]
    code = getattr(owner, "__code__", owner)
    if hasattr(code, "co_code"):
        return [_code_of(part) for part in (code.co_code, *code.co_names, *code.co_consts)]  # type: ignore[attr-defined]
    return owner if isinstance(owner, bytes | str | int | float) else None
