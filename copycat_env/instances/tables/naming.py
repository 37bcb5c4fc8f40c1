"""What the arms are called."""

from collections import Counter

from ...sheets.cells import text_of
from ...sheets.table import some
from .columns import Categories
from .matrix import Features
from .roles import Roles

_MOST_IN_LABEL = 4


def labels_of(roles: Roles, built: Features, rows: list[int]) -> list[str]:
    """A different label for each of these rows: its name, else its categories, else its number."""
    is_categorical = all(isinstance(roles.features[each], Categories) for each in built.columns)
    columns = built.columns if is_categorical and len(built.columns) <= _MOST_IN_LABEL else []
    columns = [roles.label] if roles.label else columns
    cells = ([text_of(column.cells[row]) for column in columns] for row in rows)
    names = [", ".join(each for each in row if each not in ("", "nan", "<NA>")) for row in cells]
    counts = Counter(names)
    return [
        f"{name} (row {row + 1})" if name and counts[name] > 1 else name or f"row {row + 1}"
        for name, row in zip(names, rows, strict=True)
    ]


def features_of(built: Features, row: int) -> str:
    """A row's features as the table has them, by which to know an arm that has no name."""
    cells = [(each.name or str(each), each.cells[row]) for each in built.columns]
    return some([f"{name} {text_of(cell) or 'blank'}" for name, cell in cells], most=6)
