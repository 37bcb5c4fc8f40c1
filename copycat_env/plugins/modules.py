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
_SCRIPTS = ("__main__", "__mp_main__")
# These reach the figures through arithmetic and random streams alone, which a run checks itself.
_UNVERSIONED = {"numpy", "scipy", "gymnasium", "cloudpickle", *OURS, *sys.stdlib_module_names}


def is_ours(module_name: object) -> bool:
    """Whether a module of this name is part of this package."""
    return str(module_name).partition(".")[0] in OURS


def is_users(module: object) -> bool:
    """Whether this is a module from a Python file of the user's own, or a folder of such."""
    if not isinstance(module, ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # a lazy module must not be woken
    name, file = names.get("__name__"), names.get("__file__")
    if is_ours(name) or name in _SCRIPTS:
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


def is_library(name: object) -> bool:
    """Whether a module of this name is imported, and is neither the user's nor a script."""
    module = sys.modules.get(str(name))
    return isinstance(module, ModuleType) and name not in _SCRIPTS and not is_users(module)


def module_of(names: dict[str, object]) -> ModuleType | None:
    """The imported module whose globals these are. A script or a notebook is none."""
    module = sys.modules.get(name := str(names.get("__name__")))
    return module if name not in _SCRIPTS and getattr(module, "__dict__", None) is names else None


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


def version_entry(module: str, by_code: bool = False) -> dict[str, str]:
    """The version of an imported module's library, less a tag such as +cpu, or else its digest."""
    name = module.partition(".")[0]
    if name in _UNVERSIONED or name not in sys.modules:
        return {}
    if by_code:
        return {f"{name}'s code": digest_of_package(name)}
    version = vars(sys.modules[name]).get("__version__")
    return {name: version.partition("+")[0]} if isinstance(version, str) else {}
