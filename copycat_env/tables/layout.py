"""Where the table is among a file's rows: its header, and the titles and totals around it."""

import math
import re
from collections.abc import Sequence, Set
from itertools import pairwise
from typing import NamedTuple

from ..errors import CopycatError
from .cells import Cell, is_missing, key_of, quoted, text_of
from .numerals import numeral
from .table import Column, Table, check_shape, some

SPARE_ROWS = 50  # how far down a header is looked for

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|average|avg|mean|median|summe|gesamt|totaal|totale"
    r"|итого|合计|合計) ?(\(.*\))?:?"
)


class Row(NamedTuple):
    """A row that is not empty, and the line of the file or sheet on which it starts."""

    line: int
    cells: Sequence[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


def lay_out(
    rows: list[Row], header: int | None, wanted: Set[str], delimiter: str | None = None
) -> Table:
    """The table in these rows. `wanted` holds the column names that the user gave."""
    if not rows:
        raise CopycatError("the table is empty; give one with a row for each arm")
    numeric = _numeric_columns(rows)
    start, headed = _top(rows, numeric, wanted) if header is None else _given_top(rows, header)
    names = rows[start] if headed else Row(0, [])
    body = rows[start + headed :]
    skipped = {"above the table": rows[:start]}
    if headed:
        skipped["a repeat of the header"] = [row for row in body if row.cells == names.cells]
        body = [row for row in body if row.cells != names.cells]
        if len(body) > 1 and _is_units(body[0], numeric):
            skipped["units"] = [body.pop(0)]
    skipped["a subtotal"] = [row for row in body if _is_subtotal(row)]
    body = [row for row in body if not _is_subtotal(row)]
    width = _usual_width(body)
    while len(body) > 1 and (why := _footer(body, numeric, width)):
        skipped.setdefault(why, []).insert(0, body.pop())
    if not body:
        raise CopycatError(
            f"line {names.line} is a header, but no rows follow; add a row for each arm"
        )
    if delimiter is not None:
        names = _aligned(names, body, delimiter)

    n_columns = max(len(row.cells) for row in (names, *body))
    check_shape(len(body), n_columns)
    padded = ([*row.cells, *[""] * (n_columns - len(row.cells))] for row in body)
    columns = [
        Column(index + 1, text_of(names.at(index)), cells)
        for index, cells in enumerate(zip(*padded, strict=True))
        if names.at(index) != "" or cells.count("") < len(cells)
    ]
    notes = [
        f"Skipped {some([f'line {row.line} ({quoted(row.filled[0])})' for row in found])}: {why}."
        for why, found in skipped.items()
        if found
    ]
    if not headed and header is None:
        notes.append(f"No header found: line {body[0].line} is data. If it is not, use --header.")
    return Table(columns, [row.line for row in body], delimiter, notes)


def _is_word(cell: Cell) -> bool:
    return not is_missing(cell) and numeral(cell) is None


def _usual_width(rows: list[Row]) -> int:
    widths = sorted(len(row.filled) for row in rows[-4 * SPARE_ROWS :])
    return widths[len(widths) // 2] if widths else 0


def _numeric_columns(rows: list[Row]) -> list[int]:
    """The columns that hold mostly numbers, going by rows that are too low to be titles."""
    head = rows[: 2 * SPARE_ROWS]
    widest = max(len(row.filled) for row in head)
    head = [row for row in head if 2 * len(row.filled) > widest]
    sample = head[len(head) // 2 :]
    numeric = []
    for index in range(max(len(row.cells) for row in sample)):
        cells = [row.at(index) for row in sample if not is_missing(row.at(index))]
        if cells and 2 * sum(map(_is_word, cells)) <= len(cells):
            numeric.append(index)
    return numeric


def _given_top(rows: list[Row], header: int) -> tuple[int, bool]:
    if header == 0:
        return 0, False
    for index, row in enumerate(rows):
        if row.line == header:
            return index, True
    raise CopycatError(f"line {header} is empty, so it cannot be the --header (header=)")


def _top(rows: list[Row], numeric: list[int], wanted: Set[str]) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is a header."""
    width = _usual_width(rows)

    def words(row: Row) -> int:
        return sum(_is_word(row.at(index)) for index in numeric)

    def is_data(row: Row) -> bool:
        return bool(numeric) and not words(row) and len(row.filled) >= width

    def promise(row: Row) -> tuple[int, int, int]:
        keys = set(map(key_of, row.filled))
        return len(wanted & keys), words(row), min(len(keys), width)

    head = rows[:SPARE_ROWS]
    # Three rows of data on end are the table itself; a header cannot come below them.
    end = next((n for n in range(len(head)) if all(map(is_data, head[n : n + 3]))), len(head))
    wide = [n for n, row in enumerate(head) if 2 * len(row.filled) > width] or [0]
    best = max([n for n in wide if n <= end] or wide, key=lambda n: promise(head[n]))
    asked, n_words, _ = promise(head[best])
    n_numbers = sum(numeral(head[best].at(index)) is not None for index in numeric)
    mistyped = n_words == 1 and best > 0 and is_data(head[best - 1])
    if asked or not numeric or (n_words > n_numbers and not mistyped):
        return best, True
    if _is_numbered_header(head[wide[0]], head[wide[0] + 1 :], numeric):
        return wide[0], True
    # A short row that holds a number is data with gaps, not a title.
    first = wide[0]
    while first and any(numeral(head[first - 1].at(index)) for index in numeric):
        first -= 1
    return first, False


def _is_numbered_header(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether the row names its columns by year, or 0, 1, 2 as pandas does, unlike those below."""
    names = [text for index in numeric if (text := text_of(row.at(index))).isdecimal()]
    others = [text_of(each.at(index)) for each in below for index in numeric[-len(names) :]]
    if len(names) < 2:
        return False
    if names == [str(n) for n in range(len(names))] and len(names) >= len(numeric) - 1:
        return 2 * sum(text.lstrip("-").isdecimal() for text in others) < len(others)
    year = re.compile(r"(19|20)\d\d")
    rising = all(map(year.fullmatch, names)) and all(a < b for a, b in pairwise(names))
    return rising and 2 * sum(bool(year.fullmatch(text)) for text in others) < len(others)


def _is_units(row: Row, numeric: list[int]) -> bool:
    if any(numeral(row.at(index)) for index in numeric):
        return False
    # One word beside a name is more likely a mistyped number, which must not be skipped.
    names = [cell for index, cell in enumerate(row.cells) if index not in numeric]
    nameless = all(is_missing(cell) or text_of(cell)[0] in "([" for cell in names)
    words = sum(_is_word(row.at(index)) for index in numeric)
    return words > 1 or (nameless and len(row.cells) > 1 and bool(numeric))


def _is_subtotal(row: Row) -> bool:
    return any(str(cell).lower().startswith(("subtotal", "sub-total")) for cell in row.cells[:2])


def _footer(body: list[Row], numeric: list[int], width: int) -> str | None:
    """Why the last row is no arm, if it is none."""
    last = body[-1]
    words = [cell for cell in last.cells if _is_word(cell)]
    if len(words) == 1 and _SUMMARY.fullmatch(key_of(words[0])):
        above = last.cells.index(words[0])
        if all(row.at(above) != words[0] for row in body[:-1]):  # or it is a category
            return "a summary of the rows above"
    if width > 1 and len(words) == len(last.filled) == 1 and last.at(0) != "" and numeric:
        return "text below the table"
    summed = [index for index in numeric if numeral(last.at(index))]
    telling = len(summed) > 1 or (summed and len(last.filled) < width)
    if len(body) > 4 and telling and all(_is_sum(body, index) for index in summed):
        return "the sum of the rows above"
    return None


def _is_sum(body: list[Row], index: int) -> bool:
    numerals = [found for row in body if (found := numeral(row.at(index)))]
    for mark in ".,":
        *parts, total = (found.under(mark) or 0.0 for found in numerals)
        if sum(map(bool, parts)) > 2 and math.isclose(sum(parts), total, rel_tol=1e-6):
            return True
    return False


def _aligned(names: Row, body: list[Row], delimiter: str) -> Row:
    """The header over its own columns. A row with too many cells has shifted, and is refused."""
    lengths = sorted(len(row.cells) for row in body)
    expected = len(names.cells) or lengths[(len(lengths) - 1) // 2]
    if delimiter in " \t" and lengths[0] == lengths[-1] == expected + 1 and body[0].cells[-1]:
        return Row(names.line, ["", *names.cells])  # R writes no name above its row names
    named = max((n for n, name in enumerate(names.cells, 1) if name != ""), default=expected)
    for row in body:
        if len(row.cells) > expected and any(row.cells[named:]):
            raise CopycatError(
                f"line {row.line} has {len(row.cells)} cells where {expected} are expected; "
                f"put quotes around any cell that holds {delimiter!r}"
            )
    return names
