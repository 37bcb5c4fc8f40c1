"""The results of a run, in the forms that Python shows them in."""

from collections.abc import Callable, Iterator
from typing import Any

from ..inputs.errors import CopycatError
from .cells import cells, headline
from .comparisons import first_against_others
from .html_tables import tables_and_notes
from .markup import html_tag
from .notes import how_to_read
from .spreadsheet import records
from .terminal import paragraph, table_lines


class Results(dict[str, Any]):
    """The results of a benchmark or an audit: a JSON-ready dict that prints as a table."""

    _episodes: Callable[[], Iterator[dict[str, list[Any]]]] | None = None  # columns, part by part

    def __str__(self) -> str:
        keys = len(self["settings"].get("sweep") or {})
        table = table_lines(*cells(self), 1 + keys)
        lines = [paragraph(headline(self)), "", *table, ""]
        if compared := first_against_others(self):
            lines += [paragraph(compared[0]), "", *table_lines(*compared[1], keys), ""]
        notes = how_to_read(self, has_bits_left=any("bits left" in line for line in table))
        return "\n".join([*lines, *map(paragraph, notes)])

    def _repr_html_(self) -> str:
        return "\n".join([html_tag("p", headline(self)), *tables_and_notes(self)])

    def to_frame(self) -> Any:
        """Convert the results for pandas.

        Returns:
            A data frame with a row for each result, and the columns of results.csv.
        """
        return _pandas("to_frame").DataFrame(records(self))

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
