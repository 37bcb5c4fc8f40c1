"""Telling the user's own modules from ours and from installed libraries."""

import hashlib
import importlib.util
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

OURS = ("copycat_env", "copycat_agents")


def is_ours(module_name: object) -> bool:
    """Whether a module of this name is part of this package."""
    return str(module_name).partition(".")[0] in OURS


def is_users(module: object) -> bool:
    """Whether this is a module from a Python file of the user's own, or a folder of such."""
    if not isinstance(module, ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # a lazy module must not be woken
    name, file = names.get("__name__"), names.get("__file__")
    if is_ours(name) or name in ("__main__", "__mp_main__"):
        return False
    if file is None and names.get("__spec__") is not None:  # a folder without __init__.py
        folders = names["__spec__"].submodule_search_locations or []
        return any(is_users_place(str(folder)) for folder in folders)
    return isinstance(file, str) and file.endswith(".py") and is_users_place(file)


@cache
def is_users_place(place: str) -> bool:
    """Whether a file or folder lies outside Python itself and its installed packages."""
    path = Path(place)
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    return (
        path.parent != Path()  # some libraries make up modules, and a bare name for their file
        and not {"site-packages", "dist-packages"} & set(path.parts)
        and not any(path.is_relative_to(each) for each in libraries if each != sys.prefix)
    )


def users_module_of(names: dict[str, object]) -> ModuleType | None:
    """The user's imported module whose globals these are, if there is one."""
    module = sys.modules.get(str(names.get("__name__")))
    return module if is_users(module) and vars(module) is names else None


def found_by_name(kind: type) -> bool:
    """Whether importing the class's module leads to this very class."""
    found: object = sys.modules.get(kind.__module__)
    for part in kind.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is kind and kind.__module__ not in ("__main__", "__mp_main__")


def digest_of_package(name: str) -> str:
    """A digest of the Python files of an installed package, whatever its line ends."""
    spec = importlib.util.find_spec(name)
    if spec is None:
        return "not installed"
    folders = [Path(each) for each in spec.submodule_search_locations or []]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    digest = hashlib.sha256()
    for file in files if folders else [Path(spec.origin or "")]:
        if file.is_file():
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def library_version(name: str) -> str | None:
    """The version that an imported library states, less a local tag such as +cpu."""
    version = vars(sys.modules[name]).get("__version__")
    return str(version).partition("+")[0] if isinstance(version, str) else None
