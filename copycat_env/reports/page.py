"""The report as one self-contained HTML page."""

import base64
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ..inputs.labels import printable
from . import plots
from .results import Results, cells, headline, how_to_read, made_with, was_watched

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 0.3rem; }
img { max-width: 100%; }
.note { color: #555; font-size: 0.9rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 0.3rem 0.7rem 0.3rem 0; border-bottom: 1px solid #ddd;
         white-space: nowrap; }
td[colspan] { white-space: normal; color: #555; }
.views { display: grid; grid-template-columns: repeat(auto-fill, minmax(18rem, 1fr)); gap: 1rem; }
figure { margin: 0; }
figcaption { font-weight: 600; }
"""


def page_of(results: Results, views: list[dict[str, Any]]) -> str:
    """The page. It runs no script and fetches nothing."""
    body = [
        "<h1>Learners against the copycat</h1>",
        _tag("p", headline(results)),
        *(_note(line) for line in results["instance"]["notes"]),
        _table(results),
        *(_note(line) for line in how_to_read(results)),
    ]
    with plots.plain_style():
        if any("skipped" not in row for row in results["results"]):
            if was_watched(results):
                body += _section(
                    f"Error against {plots.leak_of(results)[1]}", plots.trade_off(results)
                )
                body.append(_note("Down is more accurate, left is more secret."))
            if results["settings"]["sweep"]:
                body += _section("Error along the sweep", plots.error_along_sweep(results))
        if views:
            body += [
                "<h2>What Chloe sees of one episode</h2>",
                _note(
                    "Each row is an arm and time runs to the right. Blue is a positive coefficient "
                    "and red a negative one. Chloe is not told which arm is best."
                ),
                f'<div class="views">{"".join(map(_view, views))}</div>',
            ]
    if made_with(results):
        body.append(_note(f"Made with {made_with(results)}."))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="copycat-format" content="{escape(str(results["format"]))}">',
            '<link rel="icon" href="data:,">',
            _tag("title", headline(results)),
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            *body,
            "</body>\n</html>\n",
        ]
    )


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def _note(text: str) -> str:
    return _tag("p", text, ' class="note"')


def _table(results: Results) -> str:
    head, body = cells(results)
    rows = ["".join(_tag("th", cell) for cell in head)]
    for *first, last in body:
        span = len(head) - len(first)
        closing = _tag("td", last, f' colspan="{span}"' if span > 1 else "")
        rows.append("".join(_tag("td", cell) for cell in first) + closing)
    lines = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table>\n{lines}\n</table></div>'


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(plots.svg_of(figure)).decode()
    return f'<img alt="{escape(printable(description))}" src="data:image/svg+xml;base64,{data}">'


def _section(title: str, figure: Figure) -> list[str]:
    return [_tag("h2", title), _image(figure, title)]


def _view(view: dict[str, Any]) -> str:
    caption = view["agent"] + "".join(f", {key} {value:g}" for key, value in view["sweep"].items())
    if len(view["arms"]) < view["n_arms"]:
        caption += f" ({len(view['arms'])} of {view['n_arms']:,} arms)"
    image = _image(plots.chloes_view(view), f"The pulls of {caption}")
    return f"<figure>{_tag('figcaption', caption)}{image}</figure>"
