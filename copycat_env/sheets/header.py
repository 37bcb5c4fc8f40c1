"""Which row starts the table, and whether it names the columns."""

import re
from collections.abc import Set
from itertools import pairwise

from ..inputs.errors import CopycatError
from .cells import key_of, text_of
from .numerals import numeral
from .rows import SPARE_ROWS, Row, is_word, usual_width


def given_top(rows: list[Row], header: int) -> tuple[int, bool]:
    """As `find_top`, for a header on the line that the user gave, or none for 0."""
    if header == 0:
        return 0, False
    for index, row in enumerate(rows):
        if row.line == header:
            return index, True
    raise CopycatError(f"line {header} is empty, so it cannot be the --header (header=)")


def find_top(rows: list[Row], numeric: list[int], wanted: Set[str], even: bool) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is a header.

    `even` says that the table's rows have one length, as in a text file but not in a sheet.
    """
    width = usual_width(rows)

    def words(row: Row) -> int:
        return sum(is_word(row.at(index)) for index in numeric)

    def is_data(row: Row) -> bool:
        return bool(numeric) and not words(row) and len(row.filled) >= width

    def promise(row: Row) -> tuple[int, int, int, bool]:
        keys = set(map(key_of, row.filled))
        fits = even and len(row.cells) == len(head[-1].cells)
        return len(wanted & keys), words(row), min(len(keys), width), fits

    head = rows[:SPARE_ROWS]
    # Three rows of data on end are the table itself; a header cannot come below them.
    end = next((n for n in range(len(head)) if all(map(is_data, head[n : n + 3]))), len(head))
    wide = [n for n, row in enumerate(head) if 2 * len(row.filled) > width] or [0]
    best = max([n for n in wide if n <= end] or wide, key=lambda n: promise(head[n]))
    asked, n_words, *_ = promise(head[best])
    n_numbers = sum(numeral(head[best].at(index)) is not None for index in numeric)
    mistyped = n_words == 1 and best > 0 and is_data(head[best - 1])
    if asked or (n_words > n_numbers and not mistyped):
        return best, True
    if _is_header_beside_index(head[0], head[1:]):
        return 0, True
    if not numeric:  # among categories, a header is the row whose words do not come again
        below = {pair for row in head[best + 1 :] for pair in enumerate(row.cells)}
        return best, not below.issuperset(enumerate(head[best].cells))
    if _is_numbered_header(head[wide[0]], head[wide[0] + 1 :], numeric):
        return wide[0], True
    # A short row that holds a number is data with gaps, not a title.
    first = wide[0]
    while first and any(numeral(head[first - 1].at(index)) for index in numeric):
        first -= 1
    return first, False


def _is_header_beside_index(row: Row, below: list[Row]) -> bool:
    """Whether the row names every column but the first, which pandas and R leave blank."""
    names = row.cells[1:]
    fits = all(len(each.cells) == len(row.cells) and each.at(0) != "" for each in below)
    recurs = any(
        cell == name for each in below for cell, name in zip(each.cells[1:], names, strict=False)
    )
    return row.at(0) == "" and all(map(is_word, names)) and fits and not recurs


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
