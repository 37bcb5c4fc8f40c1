"""Which columns are features, which one names the arms, and why the others are dropped."""

import re
from typing import NamedTuple

import numpy as np

from ...inputs.arrays import Floats
from ...inputs.errors import CopycatError
from .cells import is_missing, key_of
from .columns import Categories, Kind, Reader
from .table import Choice, Choices, Column

_FEATURE_FIX = "correct it, name the column in --categories, or leave it out of --features"
_ID = re.compile(r"(.* )?(id|uuid|guid|zip|zip ?code|post ?code|postal code|phone)|id .*")
_SERIAL = re.compile(
    r"(.* )?(no|nr|num|number|code|key)|#|unnamed \d+"
    r"|index|idx|row|serial|sample|subject|patient|record|obs|case|item|arm"
)
_DATED = re.compile(r"(.* )?(date|datum|datetime|timestamp)( .*)?")


class Roles(NamedTuple):
    """The columns by role, the response and the features with their values."""

    response: tuple[Column, Floats] | None
    label: Column | None
    features: dict[Column, Floats | Categories]
    dropped: dict[Column, str]


def assign_roles(
    reader: Reader,
    response: Choice | None,
    features: Choices | None,
    label: Choice | None,
    categories: Choices | None,
) -> Roles:
    """Take the user's choices, and make the rest from what the columns hold."""
    table = reader.table
    target = None if response is None else table.find(response)
    names = None if label is None else table.find(label)
    chosen = None if features is None else table.find_all(features)
    declared = [] if categories is None else table.find_all(categories)
    if target in [*(chosen or []), *declared]:
        raise CopycatError(
            f"{target} is the response, so it cannot be in --features or --categories too"
        )
    measured = None if target is None else (target, _response(reader, target))
    for column in declared:
        column.categorical = True

    others = [column for column in table.columns if column is not target]
    if names is None:
        unused = [column for column in others if column not in (chosen or [])]
        names = _name_column(reader, unused)
    used: dict[Column, Floats | Categories] = {}
    dropped: dict[Column, str] = {}
    for column in others if chosen is None else dict.fromkeys(chosen + declared):
        if chosen is None and column not in declared:
            if column is names:
                continue
            if why := _unfit(reader, column):
                dropped[column] = why
                continue
        if column.categorical or reader.kind(column) is Kind.TEXT:
            used[column] = reader.categories(column)
        elif reader.kind(column) is Kind.DATES:
            raise CopycatError(
                f"{column} holds dates; turn them into numbers, or name it in --categories"
            )
        else:
            values = reader.numbers(column, _FEATURE_FIX)
            if chosen is None and (why := _unfit_numbers(reader, column, values, len(others))):
                dropped[column] = why
            else:
                used[column] = values
    if not used and chosen is None and names is not None:
        used[names] = reader.categories(names)  # with only its name known, each arm stands alone
    return Roles(measured, names, used, dropped)


def _response(reader: Reader, column: Column) -> Floats:
    if reader.kind(column) is Kind.EMPTY:
        raise CopycatError(
            f"the response, {column}, is empty; choose another, "
            "or if it holds formulas, open the workbook and save it with their values"
        )
    return reader.numbers(column, "correct it, or choose a --response (response=) of numbers")


def _words(column: Column) -> str:
    """The name in lower-case words: "customer id" for CustomerID or customer_id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)
    return " ".join(re.findall(r"[^\W_]+|#", spaced.casefold()))


def _holds_names(reader: Reader, column: Column) -> bool:
    """Whether the text repeats too seldom to be categories."""
    if reader.kind(column) is not Kind.TEXT:
        return False
    keys = [key_of(cell) for cell in column.cells if not is_missing(cell)]
    distinct = len(set(keys))
    if distinct > len(keys) / 2 and (distinct >= 20 or _words(column).endswith("name")):
        return True
    return distinct > 0.8 * len(keys)


def _name_column(reader: Reader, columns: list[Column]) -> Column | None:
    for column in columns:
        if _words(column) == "name" and reader.kind(column) is not Kind.EMPTY:
            return column
    named = [
        column
        for column in columns
        if _holds_names(reader, column)
        and 2 * sum(map(is_missing, column.cells)) < len(column.cells)
    ]
    # Names make better labels than codes, wherever they stand.
    return min(
        named,
        key=lambda column: ("name" not in _words(column), bool(_ID.fullmatch(_words(column)))),
        default=None,
    )


def _unfit(reader: Reader, column: Column) -> str | None:
    """Why a column is no feature, as far as can be told without reading its numbers."""
    kind = reader.kind(column)
    if kind is Kind.EMPTY:
        return "empty"
    if kind is Kind.DATES:
        return "dates"
    # With two values it is a flag, such as "has phone".
    if _ID.fullmatch(_words(column)) and not column.categorical and len(set(column.cells)) > 2:
        return "an ID"
    return "text that seldom repeats" if _holds_names(reader, column) else None


def _unfit_numbers(reader: Reader, column: Column, values: Floats, n_columns: int) -> str | None:
    present = values[~np.isnan(values)]
    if 2 * len(present) < len(values):
        return "mostly empty"
    if present.min() == present.max():  # or its gaps would cost rows for nothing
        return "constant"
    words = _words(column)
    if _DATED.fullmatch(words) and present.min() > 10_000:
        return "dates"
    if (present % 1).any() or n_columns == 1:
        return None
    if _SERIAL.fullmatch(words) and len(np.unique(present)) == len(present):
        return "an ID"
    first = column is reader.table.columns[0]
    if first and present[0] in (0, 1) and (np.diff(present) == 1).all():
        # In a short table 1, 2, 3 may well be a dose.
        unnamed = not column.name and any(other.name for other in reader.table.columns)
        if unnamed or len(present) >= 20:
            return "row numbers"
    if present.min() >= 40_000 and present.max() <= 50_000:
        reader.table.notes.append(
            f"Kept {column} as numbers, though they could be a spreadsheet's dates; "
            "if they are, leave it out of --features."
        )
    return None
