"""How far a workbook's sheets reach. The library fills that whole rectangle, so we look first."""

import io
import re
import zipfile
from xml.etree import ElementTree

from ..inputs.errors import CopycatError
from ..inputs.limits import MAX_ENTRIES, MAX_FILE_BYTES
from .cells import quoted

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""")


class Extents:
    """Refuses a workbook or a sheet past the limits. The xls format cannot reach them."""

    def __init__(self, data: bytes) -> None:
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
            _check_ods(self._archive)
            self._archive = None

    def check(self, sheet: str) -> None:
        """Refuse an xlsx sheet that reaches too far."""
        if self._archive is None:
            return
        height, letters = 0, set()
        for cell in _FILLED_CELL.finditer(self._archive.read(_member(self._archive, sheet))):
            letters.add(cell[1].upper())
            height = max(height, int(cell[2]))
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


def _check_ods(archive: zipfile.ZipFile) -> None:
    line = height = width = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table-row"):
            line += int(_value(element, "number-rows-repeated") or 1)
            column = 0
            for cell in element:
                column += int(_value(cell, "number-columns-repeated") or 1)
                if len(cell) or _value(cell, "value-type"):
                    height, width = line, max(width, column)
            element.clear()
        elif element.tag.endswith("}table"):
            _check(_value(element, "name") or "", height, width)
            line = height = width = 0


def _value(element: ElementTree.Element, name: str) -> str | None:
    """An attribute, whatever its namespace."""
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _check(sheet: str, height: int, width: int) -> None:
    if height * width > MAX_ENTRIES:
        raise CopycatError(
            f"sheet {quoted(sheet)} reaches row {height:,} and column {width:,}, past the limit of "
            f"{MAX_ENTRIES:,} cells; clear its stray cells, or save the table alone as CSV"
        )
