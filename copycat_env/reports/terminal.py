"""A table that fits a terminal."""

from textwrap import fill, wrap

WIDTH = 100
_GAP = 2
_SPARE = ("coverage", "energy", "bits left", "cumulative regret")  # the first to go, for room


def paragraph(text: str) -> str:
    """The text in lines that fit. A name is not split at its hyphen."""
    return fill(text, WIDTH, break_on_hyphens=False)


def table_lines(head: list[str], body: list[list[str]]) -> list[str]:
    """The table's lines. A short row ends in a remark, which runs on across the columns.

    Where they would be too wide, spare columns go, and then long names get lines of their own.
    """
    full = [head, *(row for row in body if len(row) == len(head))]
    remarks = [row for row in body if row not in full]
    widths = [
        max(len(row[n]) for row in [*full, *(each for each in remarks if n < len(each) - 1)])
        for n in range(len(head))
    ]
    shown = list(range(len(head)))

    def excess() -> int:
        return sum(widths[n] + _GAP for n in shown) - _GAP - WIDTH

    for title in _SPARE:
        if excess() > 0 and title in head[2:]:
            shown.remove(head.index(title, 2))
    if excess() > 0:
        room = widths[0] - excess()
        widths[0] = max(len(row[0]) for row in [head, *body] if len(row[0]) <= room or row is head)
    lines = []
    for row in [head, *body]:
        cells = [row[n] for n in shown] if row in full else list(row)
        if len(row[0]) > widths[0]:
            lines += wrap(row[0], WIDTH, break_on_hyphens=False)
            cells[0] = ""
        start = "".join(cell.ljust(widths[n] + _GAP) for n, cell in zip(shown, cells[:-1]))  # noqa: B905
        if row in full:
            lines.append((start + cells[-1]).rstrip())
        else:
            lines += wrap(
                cells[-1], WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
            )
    return lines
