"""Which names a program defines, and which of its top-level statements a definition rests on."""

import ast
import copy
import re
import symtable
from collections.abc import Iterator
from contextlib import suppress

from .magics import parsed

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
_BLANK = "raise NotImplementedError"


def meanings(text: str, name: str, by_import: bool = False) -> int:
    """How many different meanings the program gives `name`. The starter's bare `raise` is none."""
    tree = parsed(text)
    binders = [each for each in (tree.body if tree else []) if name in _bound(each)]
    counted = [each for each in binders if by_import or not isinstance(each, _IMPORTS)]
    return len({ast.dump(each) for each in counted if not _is_blank(each)})


def _is_blank(statement: ast.stmt) -> bool:
    functions = [each for each in ast.walk(statement) if isinstance(each, ast.FunctionDef)]
    bodies = [each.body[bool(ast.get_docstring(each)) :] for each in functions]
    return bool(bodies) and all(list(map(ast.unparse, each)) == [_BLANK] for each in bodies)


def trimmed(text: str, name: str) -> str:
    """The program without its experiments: only what `name` rests on, each on its own line."""
    if not (tree := parsed(text)):
        return text
    imports = [each for each in ast.walk(tree) if isinstance(each, _IMPORTS)]
    modules = {module for each in imports for module in _bound(each)} - {"sys"}
    effects = {
        each.name: _effects(each, modules)
        for each in tree.body
        if isinstance(each, ast.FunctionDef)
    }

    def changes(statement: ast.stmt) -> set[str]:
        if isinstance(statement, _DEFINITIONS):
            return {statement.name}
        by_calls = set().union(*(effects.get(each, ()) for each in _read(statement)))
        # An experiment's `for noise in ...` is not meant to change a constant of that name.
        loops = [each.target for each in ast.walk(statement) if isinstance(each, ast.For)]
        counters = {each for target in loops for each in re.findall(r"\w+", ast.unparse(target))}
        return (_bound(statement) - counters) | _altered(statement, modules) | by_calls

    # A starter's cell that was left below the student's own does not undo it.
    filled = {bound for each in tree.body if not _is_blank(each) for bound in _bound(each)}
    body = [each for each in tree.body if not (_is_blank(each) and _bound(each) & filled)]
    left = {each: changes(each) for each in body}
    wanted, lines = {name, "sys", "*"}, set()
    while found := [each for each, changed in left.items() if changed & wanted]:
        for statement in found:
            del left[statement]
            wanted |= _read(statement)
            first = min(each.lineno for each in ast.walk(statement) if hasattr(each, "lineno"))
            lines |= set(range(first, (statement.end_lineno or first) + 1))
    numbered = enumerate(text.split("\n"), 1)
    return "\n".join(line if number in lines else "" for number, line in numbered)


class _Uninlined(ast.NodeTransformer):
    """Makes each comprehension a generator, which has a scope of its own in Python 3.12 too."""

    def visit(self, node: ast.AST) -> ast.AST:
        node = self.generic_visit(node)
        if isinstance(node, ast.DictComp):
            return ast.GeneratorExp(ast.Tuple([node.key, node.value], ast.Load()), node.generators)
        if isinstance(node, ast.ListComp | ast.SetComp):
            return ast.GeneratorExp(node.elt, node.generators)
        return node


def _scopes(statement: ast.stmt) -> Iterator[symtable.SymbolTable]:
    """The statement's own scope, and then those inside it."""
    scoped = _Uninlined().visit(copy.deepcopy(statement))
    with suppress(SyntaxError):  # such as a stray `nonlocal`, which running it will report
        tables = [symtable.symtable(ast.unparse(scoped), "submission", "exec")]
        while tables:
            yield (table := tables.pop())
            tables += table.get_children()


def _bound(statement: ast.stmt) -> set[str]:
    """The names that it binds. An import that may affect any name has `*`."""
    if isinstance(statement, ast.ImportFrom) and (
        statement.module == "__future__" or statement.names[0].name == "*"
    ):
        return {"*"}
    top = next(_scopes(statement), None)
    symbols = top.get_symbols() if top else []
    return {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}


def _read(statement: ast.stmt) -> set[str]:
    """The global names that it may read. A class's body may read one that it then assigns."""
    return {
        each.get_name()
        for scope in _scopes(statement)
        for each in scope.get_symbols()
        if each.is_referenced() and (each.is_global() or scope.get_type() != "function")
    }


def _altered(statement: ast.stmt, modules: set[str]) -> set[str]:
    """The names whose objects it may change, as in `x[0] = 1`, `x.append(1)` or `fill(x)`.

    Calling a function of one of the `modules` is not taken to change that module.
    """
    stored: list[ast.expr] = []
    called: list[ast.expr] = []
    for node in ast.walk(statement):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            stored.append(node)
        elif isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
            called += [call.func, *call.args] if isinstance(call.func, ast.Attribute) else call.args
    return set(map(_root, stored)) | (set(map(_root, called)) - modules)


def _root(expression: ast.expr) -> str:
    """`x` of `x.a[0].b`; nothing if it does not start from a name."""
    while isinstance(expression, ast.Attribute | ast.Subscript):
        expression = expression.value
    return expression.id if isinstance(expression, ast.Name) else ""


def _effects(function: ast.FunctionDef, modules: set[str]) -> set[str]:
    """The globals that calling it may change."""
    declared = [each.names for each in ast.walk(function) if isinstance(each, ast.Global)]
    return (_altered(function, modules) & _read(function)).union(*declared)
