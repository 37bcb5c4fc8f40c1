"""IPython's syntax, such as `%time` and `!pip install`, as plain Python."""

import ast
import re
import textwrap
import warnings
from contextlib import suppress

_ESCAPED = re.compile(
    r"(?s)(?P<head>[ \t]*(?:\w[\w, ]*=[ \t]*)?)(?:%(?P<name>\w+) *|[!?]|[\w.]+\?+\s*$)(?P<rest>.*)"
)
_CALL = re.compile(r"(?m)^(?P<head>[ \t]*(?:\w[\w, ]*= *)?)(?P<call>get_ipython\(\)\.\w+\(.*\))$")
_NOT_PYTHON = {"bash", "html", "javascript", "js", "latex", "markdown", "script", "sh", "skip"}


def parsed(text: str) -> ast.Module | None:
    with warnings.catch_warnings(action="ignore"):  # such as of a stray backslash in a string
        return None if _faulty_line(text) else ast.parse(text)


def _faulty_line(text: str) -> int:
    """The number of the line at which parsing stops, or 0."""
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        return getattr(error, "lineno", None) or 1
    return 0


def without_magics(text: str) -> str:
    """`%time` and `%run` are followed, and other magics dropped, if that leaves Python."""
    plain = _CALL.sub(_as_python, _as_calls(text) if _faulty_line(text) else text)
    return text if _faulty_line(plain) else plain


def _as_calls(cell: str) -> str:
    """Each magic as a call on `get_ipython()`, as in a notebook that was exported as a script."""
    try:
        from IPython.core.inputtransformer2 import TransformerManager
    except ImportError:
        return _as_calls_without_ipython(cell)
    with suppress(Exception):  # it gives up on some text that is no Python
        return str(TransformerManager().transform_cell(cell))
    return cell


def _as_calls_without_ipython(cell: str) -> str:
    """Only a line at which Python stops can be a magic."""
    cell = textwrap.dedent(cell).lstrip()
    if whole := re.match(r"(?s)%%(\w+)([^\n]*)\n?(.*)", cell):
        return f"get_ipython().run_cell_magic{whole.groups()!r}"
    lines = cell.split("\n")
    while 0 <= (place := _faulty_line("\n".join(lines)) - 1) < len(lines):
        while lines[place].endswith("\\") and place + 1 < len(lines):
            lines[place] = lines[place][:-1] + lines.pop(place + 1)
        if not (magic := _ESCAPED.fullmatch(lines[place])):
            break
        lines[place] = f"{magic['head']}get_ipython().run_line_magic{magic.group('name', 'rest')!r}"
    return "\n".join(lines)


def _as_python(line: re.Match[str]) -> str:
    head, (method, _, arguments) = line["head"], line["call"].partition(").")[2].partition("(")
    indent = head[: len(head) - len(head.lstrip())]
    try:
        name, *rest = ast.literal_eval(f"[{arguments[:-1]}]")
    except (SyntaxError, ValueError):
        return line[0]
    if method == "run_cell_magic" and name not in _NOT_PYTHON:
        return textwrap.indent(without_magics(str(rest[-1])) + "\npass", indent)
    if method == "run_line_magic" and name == "time" and rest[0]:
        return head + str(rest[0])
    script = re.fullmatch(r"(?:-i )?(?:\S*/)?(\w+)(?:\.py)?\s*", str(rest[0]) if rest else "")
    if method == "run_line_magic" and name == "run" and script and not head:
        return f"from {script[1]} import *"
    return f"{indent}pass"
