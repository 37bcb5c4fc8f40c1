"""The results of a run, in the forms that Python shows them in."""

from collections.abc import Callable, Iterator
from typing import Any

from ..documents.figures import BITS_LEFT, FIGURES, spare_titles
from ..documents.rows import swept_keys
from ..documents.shapes import Document
from ..documents.upgrade import upgrade
from ..inputs.errors import CopycatError
from ..typesetting.markup import html_tag
from ..typesetting.terminal import paragraph, table_lines
from .cells import cells, headline
from .comparisons import first_against_others, pulls_compared
from .html_tables import tables_and_notes
from .notes import how_to_read
from .spreadsheet import records


class Results(dict[str, Any]):
    """The results of a benchmark or an audit: a JSON-ready dict that prints as a table."""

    _episodes: Callable[[], Iterator[dict[str, list[Any]]]] | None = None  # columns, part by part

    def __str__(self) -> str:
        results: Document = upgrade(self)
        keys, apart = len(swept_keys(results)), [each.title for each in FIGURES if each.is_apart]
        table = table_lines(*cells(results), 1 + keys, spare_titles(), apart)
        lines = [paragraph(headline(results)), "", *table, ""]
        if compared := first_against_others(results):
            lines += [paragraph(compared[0]), "", *table_lines(*compared[1], keys), ""]
        if compared := pulls_compared(results):
            lines += [paragraph(compared[0]), "", *table_lines(*compared[1], 1 + keys), ""]
        notes = how_to_read(results, has_bits_left=any(BITS_LEFT.title in line for line in table))
        return "\n".join([*lines, *map(paragraph, notes)])

    def _repr_html_(self) -> str:
        results: Document = upgrade(self)
        return "\n".join([html_tag("p", headline(results)), *tables_and_notes(results)])

    def to_frame(self) -> Any:
        """Convert the results for pandas.

        Returns:
            A data frame with a row for each result, and the columns of results.csv.
        """
        return _pandas("to_frame").DataFrame(records(upgrade(self)))

    def episodes_frame(self) -> Any:
        """Get the episodes of a run that was made with `keep_episodes=True`, for pandas.

        Returns:
            A data frame with a row for each test episode, and the columns of episodes.csv.
        """
        if self._episodes is None:
            raise CopycatError("this run kept no episodes; give benchmark keep_episodes=True")
        pandas = _pandas("episodes_frame")
        parts = [*map(pandas.DataFrame, self._episodes())] or [pandas.DataFrame()]
        return pandas.concat(parts, ignore_index=True)


def _pandas(method: str) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise CopycatError(f"{method} needs pandas; install it: pip install pandas") from error
    return pandas
