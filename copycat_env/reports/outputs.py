"""A finished run's files."""

from pathlib import Path
from typing import Any

from ..inputs.errors import CopycatError
from .files import damaged, read_document, write_document, write_whole
from .results import Results
from .spreadsheet import csv_of

RESULTS, VIEWS, SHEET, PAGE = OUTPUTS = ("results.json", "views.json", "results.csv", "report.html")


def save_outputs(folder: Path, results: Results, views: list[dict[str, Any]]) -> None:
    """Store the results, and draw the report from what was stored."""
    write_document(folder / VIEWS, {"versions": results["versions"], "views": views})
    write_document(folder / RESULTS, results, indent=1)
    redraw(folder)


def redraw(folder: Path) -> Path:
    """Write the CSV and the page from a folder's saved results, and return the page's path."""
    from .page import page_of

    if not (folder / RESULTS).is_file():
        raise CopycatError(
            f"there is no {RESULTS} in {folder}; name the folder of a finished "
            "`copycat bench --out DIR`, or run that command again to finish it"
        )
    results = Results(read_document(folder / RESULTS))
    stored = read_document(folder / VIEWS) if (folder / VIEWS).exists() else {"views": []}
    try:
        sheet, page = csv_of(results), page_of(results, stored["views"])
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(folder / f"{RESULTS} or {VIEWS}", error) from None
    write_whole(folder / SHEET, sheet)
    write_whole(folder / PAGE, page)
    return folder / PAGE
