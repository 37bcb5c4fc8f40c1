"""A finished run's files."""

import re
from pathlib import Path
from typing import Any

from ..inputs.errors import CopycatError
from .cells import cells, headline, made_with
from .files import damaged, read_document, write_document, write_whole
from .markup import latex_table
from .notes import how_to_read
from .results import Results
from .spreadsheet import csv_of

RESULTS, VIEWS, SHEET, PAGE = "results.json", "views.json", "results.csv", "report.html"
LATEX, STANDING = "results.tex", "suite.json"
_FIGURE = re.compile(r"report-(trade-off|sweep|regret|pulls|view-\d+)\.(pdf|svg)")


def outputs_in(folder: Path) -> list[Path]:
    """The files in a folder that a finished run would have written."""
    named = [folder / name for name in (RESULTS, VIEWS, SHEET, PAGE, LATEX, STANDING)]
    figures = [each for each in folder.glob("report-*") if _FIGURE.fullmatch(each.name)]
    return [each for each in named if each.exists()] + figures


def save_outputs(folder: Path, results: Results, views: list[dict[str, Any]]) -> None:
    """Store the results, and draw the report from what was stored."""
    write_document(folder / VIEWS, {"versions": results["versions"], "views": views})
    write_document(folder / RESULTS, results, indent=1)
    redraw(folder)


def redraw(folder: Path) -> Path:
    """Write the tables, figures and page of a folder's results, and return the page's path."""
    from . import plots
    from .page import page_of

    if not (folder / RESULTS).is_file():
        raise CopycatError(
            f"there is no {RESULTS} in {folder}; name the folder of a finished "
            "`copycat bench --out DIR`, or run that command again to finish it"
        )
    results = Results(read_document(folder / RESULTS))
    stored = read_document(folder / VIEWS) if (folder / VIEWS).exists() else {"views": []}
    try:
        with plots.plain_style():
            figures = plots.figures_of(results, stored["views"])
            svgs = {name: plots.svg_of(figure) for name, figure in figures.items()}
            files: dict[str, str | bytes] = {f"report-{n}.svg": svgs[n] for n in figures}
            files |= {f"report-{n}.pdf": plots.pdf_of(figure) for n, figure in figures.items()}
        made = f"linear-bandit-copycat format {results['format']}; made with {made_with(results)}"
        comments = [made, headline(results), *how_to_read(results)]
        files[LATEX] = latex_table(*cells(results, marked=False), comments)
        files |= {SHEET: csv_of(results), PAGE: page_of(results, stored["views"], svgs)}
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(folder / f"{RESULTS} or {VIEWS}", error) from None
    for name, content in files.items():
        write_whole(folder / name, content)
    return folder / PAGE
