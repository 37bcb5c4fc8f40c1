"""The rows of the sheet that holds an Excel workbook's table."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Set
from contextlib import closing
from itertools import islice
from typing import Any

from ...inputs.errors import CopycatError, unknown
from ...inputs.limits import MAX_FILE_BYTES
from .cells import as_cell, key_of, quoted
from .numerals import numeral
from .rows import SPARE_ROWS, Row
from .table import Choice, check_shape, some

_LAST_ROW = 2**20


def workbook_rows(
    data: bytes, sheet: Choice | None, wanted: Set[str], notes: list[str]
) -> list[Row]:
    """The rows that are not empty. `wanted` holds the column names that the user gave."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise CopycatError(
                f"the workbook unpacks to {size:,} bytes, past the limit of {MAX_FILE_BYTES:,}; "
                "save the sheet as CSV"
            )
        # openpyxl warns of styles and extensions that it skips, none of which hold values.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            sheets = list(book.worksheets)
            chosen = _guess(sheets, wanted) if sheet is None else _find(sheets, sheet)
            if len(sheets) > 1:
                notes.append(f"Read sheet {quoted(chosen.title)}, one of {len(sheets)}.")
            return list(_rows(chosen))
    except (CopycatError, MemoryError):
        raise
    except Exception as error:  # a damaged file can raise nearly anything from zip or XML code
        raise CopycatError(
            f"this is not an xlsx workbook, or it is damaged ({type(error).__name__}); "
            "save the table again as xlsx or CSV"
        ) from None


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    count = width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _LAST_ROW:
            raise CopycatError(
                f"the sheet is past Excel's limit of {_LAST_ROW:,} rows; save it again"
            )
        cells = [as_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            count, width = count + 1, max(width, len(cells))
            check_shape(count, width, SPARE_ROWS)
            yield Row(line, cells)


def _find(sheets: list[Any], choice: Choice) -> Any:
    named = [sheet for sheet in sheets if key_of(sheet.title) == key_of(str(choice))]
    numbered = [sheet for n, sheet in enumerate(sheets, 1) if str(n) == str(choice).strip()]
    if found := (named or numbered) if isinstance(choice, str) else (numbered or named):
        return found[0]
    raise unknown("sheet", choice, [sheet.title for sheet in sheets])


def _guess(sheets: list[Any], wanted: Set[str]) -> Any:
    """The one sheet that is visible, holds rows of numbers and has the columns asked for."""

    def promise(sheet: Any) -> tuple[bool, bool, int, bool]:
        head = [row.cells[:100] for row in islice(_rows(sheet), SPARE_ROWS)]
        numeric = sum(len(cells) > 1 and any(map(numeral, cells)) for cells in head)
        names = wanted & {key_of(cell) for cells in head for cell in cells}
        return bool(head), numeric > 1, len(names), sheet.sheet_state == "visible"

    promises = [promise(sheet) for sheet in sheets]
    best = [sheet for sheet, each in zip(sheets, promises, strict=True) if each == max(promises)]
    if len(best) > 1 and max(promises)[0]:
        raise CopycatError(
            f"the table could be on any of the sheets {some([quoted(s.title) for s in best])}; "
            "choose one with --sheet (sheet=)"
        )
    return best[0]
