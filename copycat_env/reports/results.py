"""The results of a run, in the forms that Python shows them in."""

from typing import Any

from ..inputs.errors import CopycatError
from .cells import cells, headline
from .markup import html_note, html_table, html_tag
from .notes import how_to_read
from .spreadsheet import records
from .terminal import paragraph, table_lines


class Results(dict[str, Any]):
    """The results of a benchmark or an audit: a JSON-ready dict that prints as a table."""

    def __str__(self) -> str:
        head, body = cells(self)
        notes = map(paragraph, how_to_read(self))
        return "\n".join([paragraph(headline(self)), "", *table_lines(head, body), "", *notes])

    def _repr_html_(self) -> str:
        notes = map(html_note, how_to_read(self, in_full=True))
        return "\n".join([html_tag("p", headline(self)), html_table(*cells(self, True)), *notes])

    def to_frame(self) -> Any:
        """Convert the results for pandas.

        Returns:
            A data frame with a row for each result, and the columns of results.csv.
        """
        try:
            import pandas
        except ImportError as error:
            raise CopycatError("to_frame needs pandas; install it: pip install pandas") from error
        return pandas.DataFrame(records(self))
