"""Rewrite the parts of the manual that are made from code.

python examples/manual.py

They are the reference of public names, the tutorial's notebook and the README's picture.
"""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from course.notebooks import cells_of, notebook
from course.pictures import chloes_view

DOCS = Path(__file__).resolve().parent.parent / "docs"
MODULES = ("copycat_env", "copycat_env.observers", "copycat_env.rl", "copycat_agents")
OPENING = """# Reference

Every public name. `python examples/manual.py` makes this page from the docstrings.
"""
# The package's own drivers use these, and they may change.
INTERNAL = {"combine", "entries", "misfit", "of_entries", "of_runs", "run"}
# Strings and type aliases can have no docstring.
VALUES = {
    "ENV_ID": "The environment's id, for `gym.make` and `gym.make_vec`: see "
    "[its options](environment.md#options).",
    "Play": "The type of the generator `Agent.play`, for annotations.",
    "BatchPlay": "The type of the generator `BatchAgent.play_batch`, for annotations.",
    "__version__": "The package's version.",
}


def items_of(section: str) -> list[str]:
    """The entries of a section such as `Args:`, each on one line."""
    entries = [" ".join(each.split()) for each in re.split(r"\n(?= {4}\S)", section)[1:]]
    if section.startswith("Returns"):
        return [" ".join(entries)]
    return [re.sub(r"^((?:\w+, )*\w+):", r"`\1`:", each) for each in entries]


def markdown(docstring: str) -> str:
    """A docstring, with sections such as `Args:` as lists, and indented examples as blocks."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        if re.fullmatch(r"[A-Z]\w+:", title := paragraph.partition("\n")[0]):
            paragraph = "\n".join([f"{title}\n", *(f"- {each}" for each in items_of(paragraph))])
        elif paragraph.startswith(">>>"):
            paragraph = f"```text\n{paragraph}\n```"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def call(name: str, function: Any) -> str:
    """How it is called, without the types."""
    given = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def members(kind: type) -> list[str]:
    """The methods and properties that a class adds, and documents."""
    lines = []
    for name, member in vars(kind).items():
        if name.startswith("_") or not (callable(member) or hasattr(member, "__get__")):
            continue
        if member.__doc__ and name not in INTERNAL and not issubclass(kind, Exception):
            is_property = isinstance(member, property | cached_property)
            head = name if is_property else call(name, getattr(kind, name))
            prose, *sections = re.split(r"\n\n(?=\w+:\n)", inspect.cleandoc(member.__doc__))
            lines.append(f"- `.{head}`: {' '.join(prose.split())}")
            for section in sections:
                label = "Returns: " if section.startswith("Returns") else ""
                lines += [f"  - {label}{item}" for item in items_of(section)]
    return lines


def entry(name: str, thing: Any) -> str:
    if name in VALUES:
        return f"### `{name}`\n\n{VALUES[name]}"
    has_options = not inspect.isclass(thing) or inspect.isfunction(thing.__init__)
    usage = f"```text\n{call(name, thing)}\n```" if has_options else ""
    listed = "\n".join(members(thing)) if inspect.isclass(thing) else ""
    parts = [f"### `{name}`", usage, markdown(inspect.getdoc(thing)), listed and "Members:", listed]
    return "\n\n".join(filter(None, parts))


def reference() -> str:
    parts, seen = [OPENING.strip()], set()
    for module in map(import_module, MODULES):
        names = sorted(set(module.__all__) - seen, key=lambda name: (name.strip("_").lower(), name))
        parts.append(f"## `{module.__name__}`")
        parts += [entry(name, getattr(module, name)) for name in names]
        seen |= set(names)
    return "\n\n".join(parts) + "\n"


def tutorial() -> str:
    """A block that opens with a file's name writes and runs that file, and a command is run."""
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    page = re.sub(r"```sh\ncopycat ", "```python\n%run -m copycat_env ", page)
    saved = r"```python\n%%writefile \1\n\2```\n```python\n%run \1\n```"
    return notebook(cells_of(re.sub(r"(?s)```python\n# (\w+\.py)\n(.*?)```", saved, page), {}))


def main() -> None:
    (DOCS / "reference.md").write_text(reference(), encoding="utf-8")
    (DOCS / "tutorial.ipynb").write_text(tutorial(), encoding="utf-8")
    agents = {"open: od-linbai": "od-linbai", "hidden: weighing": "weighing"}
    chloes_view(agents, seed=0, coding="sums").savefig(DOCS / "figures" / "game.png", dpi=100)


if __name__ == "__main__":
    main()
