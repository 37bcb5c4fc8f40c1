"""A table as HTML and as LaTeX. Users' labels stay plain text in both."""

import re
from html import escape

from ..inputs.labels import printable

_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after a line's end, these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "θ": r"$\theta$",
}


def html_tag(name: str, text: str, attributes: str = "") -> str:
    """An element that holds this text."""
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def html_note(text: str) -> str:
    """A paragraph in small print."""
    return html_tag("p", text, ' class="note"')


def html_table(head: list[str], body: list[list[str]]) -> str:
    """The table. The last cell of a short row runs on across the columns."""
    rows = ["".join(html_tag("th", cell) for cell in head)]
    for *first, last in body:
        span = len(head) - len(first)
        closing = html_tag("td", last, f' colspan="{span}"' if span > 1 else "")
        rows.append("".join(html_tag("td", cell) for cell in first) + closing)
    lines = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table>\n{lines}\n</table></div>'


def latex_table(head: list[str], body: list[list[str]], comments: list[str]) -> str:
    """The table as a `tabular` that needs no package, under some lines of comment."""

    def line(row: list[str]) -> str:
        *first, last = map(_latex, row)
        if span := len(head) - len(row):
            last = rf"\multicolumn{{{span + 1}}}{{l}}{{{last}}}"
        return " & ".join([*first, last]) + r" \\"

    opening = [
        *(f"% {printable(each)}" for each in comments),
        rf"\begin{{tabular}}{{{'l' * len(head)}}}",
    ]
    rows = [r"\hline", line(head), r"\hline", *map(line, body), r"\hline"]
    return "\n".join([*opening, *rows, r"\end{tabular}", ""])


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(char, char) for char in printable(text))
    return re.sub(r"([-`'!?,])(?=[-`',])", r"\1{}", escaped)  # or they would join into other signs
