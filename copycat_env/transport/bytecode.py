"""Reading from compiled code which globals it uses and which modules it imports."""

import dis
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from types import CodeType


def _steps(code: CodeType) -> list[dis.Instruction]:
    """Those of the code, and of every function, class and comprehension inside it."""
    own = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return own + [step for each in inner for step in _steps(each)]


@lru_cache(maxsize=4096)
def globals_read(code: CodeType) -> frozenset[str]:
    """The global names that this code reads."""
    steps = _steps(code)
    return frozenset(each.argval for each in steps if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


@lru_cache(maxsize=4096)
def imports_of(code: CodeType, package: str | None) -> frozenset[str]:
    """The names that this code may import. Not all of them need be modules."""
    names, steps = set(), _steps(code)
    for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError, TypeError):
                name = resolve_name("." * level.argval + step.argval, package)
                names |= {name, *(f"{name}.{each}" for each in wanted.argval or ())}
    return frozenset(names)
