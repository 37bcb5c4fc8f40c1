"""How far a workbook's sheets reach. The library fills that whole rectangle, so we look first."""

import io
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

from ..inputs.errors import CopycatError
from ..inputs.limits import MAX_ENTRIES, MAX_FILE_BYTES
from .cells import quoted
from .rows import SPARE_ROWS
from .table import check_shape

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""")


class Merged(NamedTuple):
    """The first and last line of a merged range, and its first column, from 0."""

    top: int
    bottom: int
    column: int


class Extents:
    """Refuses a workbook or a sheet past the limits. The xls format cannot reach them.

    Attributes:
        merged: the merged ranges of an ods file by sheet, which the library does not give.
    """

    def __init__(self, data: bytes) -> None:
        self.merged: dict[str, list[Merged]] = {}
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if self._archive is None:
            return
        size = sum(member.file_size for member in self._archive.infolist())
        if size > MAX_FILE_BYTES:
            raise CopycatError(
                f"the workbook unpacks to {size:,} bytes, past the limit of {MAX_FILE_BYTES:,}; "
                "save the sheet as CSV"
            )
        if "content.xml" in self._archive.namelist():  # an ods file's sheets are all read at once
            self.merged = _check_ods(self._archive)
            self._archive = None

    def check(self, sheet: str, is_chosen: bool) -> None:
        """Refuse an xlsx sheet that reaches too far, or that is chosen and has too many rows."""
        if self._archive is None:
            return
        height, filled, letters = 0, 0, set()
        for cell in _FILLED_CELL.finditer(self._archive.read(_member(self._archive, sheet))):
            letters.add(cell[1].upper())
            if (line := int(cell[2])) > height:
                height, filled = line, filled + 1
                check_shape(filled * is_chosen, 1, SPARE_ROWS)
        _check(sheet, height, max(map(_column_number, letters), default=0))


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    """The file in an xlsx archive that holds the sheet."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(
            archive.read(next(n for key, n in members.items() if key.endswith(end)))
        )
        for end in ("workbook.xml", "workbook.xml.rels")
    )
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    target = next(each.attrib["Target"] for each in links if each.get("Id") == _value(entry, "id"))
    return next(name for key, name in members.items() if key.endswith(target.lower().lstrip("./")))


def _check_ods(archive: zipfile.ZipFile) -> dict[str, list[Merged]]:
    line = height = width = filled = 0
    by_sheet: dict[str, list[Merged]] = {}
    merged: list[Merged] = []
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table-row"):
            line += int(_value(element, "number-rows-repeated") or 1)
            column = 0
            for cell in element:
                if rows := _value(cell, "number-rows-spanned"):
                    merged.append(Merged(line, line + int(rows) - 1, column))
                column += int(_value(cell, "number-columns-repeated") or 1)
                if len(cell) or _value(cell, "value-type"):
                    height, width = line, max(width, column)
            filled += height == line
            check_shape(filled, 1, SPARE_ROWS)
            element.clear()
        elif element.tag.endswith("}table"):
            _check(name := _value(element, "name") or "", height, width)
            by_sheet[name], merged = merged, []
            line = height = width = filled = 0
    return by_sheet


def _value(element: ElementTree.Element, name: str) -> str | None:
    """An attribute, whatever its namespace."""
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _check(sheet: str, height: int, width: int) -> None:
    if height * width > MAX_ENTRIES:
        raise CopycatError(
            f"sheet {quoted(sheet)} reaches row {height:,} and column {width:,}, past the limit of "
            f"{MAX_ENTRIES:,} cells; clear its stray cells, or save the table alone as CSV"
        )
