"""The files and environment variables that some code may read, going by the text that it holds."""

import os
import re
import sys
from collections.abc import Iterator, Set
from pathlib import Path

_PATH = re.compile(r"([/\\]?[^\0\n/\\]{0,250})[/\\][^\0\n]{1,500}")


def variables_named(names: Set[str]) -> list[tuple[str, str]]:
    """The environment variables among the names, if those show that any are read."""
    is_reader = not names.isdisjoint(("environ", "getenv"))
    return sorted(each for each in os.environ.items() if is_reader and each[0] in names)


def files_named(names: Set[str], modules: list[str]) -> dict[str, Path]:
    """The files to which the names lead, from here or from near the script and these modules."""
    script = getattr(sys.modules["__main__"], "__file__", None) or "."
    homes = [Path(each).parent for each in (script, *modules)]
    paths: dict[str, list[str]] = {}  # by their first part: most text with a slash is no path
    for match in filter(None, map(_PATH.fullmatch, names)):
        paths.setdefault(match[1], []).append(match[0])
    found: dict[str, Path] = {}
    for place in dict.fromkeys([Path(), *homes, *(each.parent for each in homes)]):
        likely = [each for top in paths if os.path.exists(place / top) for each in paths[top]]
        for file in _below(place, names, likely, depth=3):
            label = file.relative_to(place) if file.is_relative_to(place) else file
            found.setdefault(str(label), file)
    return found


def _below(folder: Path, names: Set[str], paths: list[str], depth: int) -> Iterator[Path]:
    """The files below a folder to which these names and paths lead."""
    try:
        listed = [each for each in os.listdir(folder) if each in names]
    except OSError:
        return
    for name in sorted([*listed, *paths]):
        if os.path.isfile(folder / name):
            yield folder / name
        elif depth and os.path.isdir(folder / name):
            yield from _below(folder / name, names, [], depth - 1)
