"""Reading from compiled code which globals it uses and which modules it imports."""

import dis
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from types import CodeType


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, class and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@lru_cache(maxsize=4096)
def globals_read(code: CodeType) -> frozenset[str]:
    """The global names that this code reads."""
    steps = dis.get_instructions(code)
    return frozenset(each.argval for each in steps if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


@lru_cache(maxsize=4096)
def imports_of(code: CodeType, package: str | None) -> frozenset[str]:
    """The names that this code may import. Not all of them need be modules."""
    names = set()
    steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError, TypeError):
                name = resolve_name("." * level.argval + step.argval, package)
                names |= {name, *(f"{name}.{each}" for each in wanted.argval or ())}
    if imports_by_name(set(code.co_names)):
        listed = [each if isinstance(each, tuple) else [each] for each in code.co_consts]
        names |= {each for group in listed for each in group if isinstance(each, str)}
    return frozenset(names)


def imports_by_name(names: set[str]) -> bool:
    """Whether code that uses these names may import a module that is given as text."""
    return not names.isdisjoint(("import_module", "__import__"))
