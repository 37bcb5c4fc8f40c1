"""The report as one self-contained HTML page."""

import base64
from collections.abc import Mapping
from html import escape

from ..documents.figures import Figure
from ..documents.rows import instances_of, point_text
from ..documents.shapes import Document, Stamped, View
from ..inputs.labels import printable
from ..typesetting.markup import html_note, html_tag
from .captions import captions_of
from .cells import headline, made_with
from .html_tables import tables_and_notes

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 0.3rem; }
img { max-width: 100%; }
.note { color: #555; font-size: 0.9rem; }
.warning { color: #1c1c1c; border-left: 3px solid #d55e00; padding-left: 0.6rem; }
details { margin: 0.8rem 0; }
summary { cursor: pointer; color: #0b5394; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; width: 100%; font-size: 0.9rem;
        font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 0.3rem 0.7rem 0.3rem 0; border-bottom: 1px solid #ddd;
         overflow-wrap: normal; }
td:first-child { overflow-wrap: anywhere; min-width: 6.5rem; }
td[colspan] { color: #555; }
td[data-title="instance"], td[data-title="against"] { overflow-wrap: anywhere; min-width: 6rem; }
@media (max-width: 48rem) {
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(9.5rem, 1fr));
       padding: 0.5rem 0; border-bottom: 1px solid #ddd; }
  tr:first-child, td:empty { display: none; }
  td { border: 0; padding: 0.1rem 0.4rem 0.1rem 0; overflow-wrap: anywhere; }
  td:first-child, td[colspan] { grid-column: 1 / -1; }
  td:first-child { font-weight: 600; }
  td[data-title]::before { content: attr(data-title); display: block; color: #555;
                           font-size: 0.75rem; }
}
.views { display: grid; grid-template-columns: repeat(auto-fill, minmax(18rem, 1fr)); gap: 1rem; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr));
        gap: 1rem; align-items: start; }
.pair td { padding-block: 0.1rem; }
figure { margin: 0; }
figcaption { font-weight: 600; }
"""


def page_of(
    results: Document,
    views: list[View],
    svgs: Mapping[str, bytes],
    columns: list[Figure] | None = None,
    narrow_svgs: Mapping[str, bytes] | None = None,
) -> str:
    """The page of a run. `svgs` are its `plots.figures_of` by name, and a phone gets the narrow."""
    charts = [
        html_tag("h2", title)
        + image(svgs[name], title, (narrow_svgs or {}).get(name))
        + html_tag("p", sentence)
        for name, title, sentence in captions_of(results, svgs)
    ]
    body = [
        "<h1>Learners against the copycat</h1>",
        html_tag("p", headline(results)),
        *charts[:1],
        "<h2>Results</h2>",
        *tables_and_notes(results, columns),
        *(html_note(note) for each in instances_of(results) for note in each["notes"]),
        '<div class="pair">',
        *(f"<section>{each}</section>" for each in charts[1:]),
        "</div>",
    ]
    if views:
        pictures = (_view(view, svgs[f"view-{number}"]) for number, view in enumerate(views, 1))
        body += [
            "<h2>What Chloe sees of one episode</h2>",
            html_note(
                "Each row is an arm and time runs to the right. Blue is a positive coefficient "
                "and red a negative one. Chloe is not told which arm is best."
            ),
            f'<div class="views">{"".join(pictures)}</div>',
        ]
    return whole_page(results, headline(results), body)


def whole_page(results: Stamped, title: str, body: list[str]) -> str:
    """A page with this body. It runs no script and fetches nothing."""
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="copycat-format" content="{escape(str(results["format"]))}">',
            '<link rel="icon" href="data:,">',
            html_tag("title", title),
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            *body,
            *([html_note(f"Made with {made_with(results)}.")] if made_with(results) else []),
            "</body>\n</html>\n",
        ]
    )


def image(svg: bytes, description: str, narrow: bytes | None = None) -> str:
    """A picture, held within the page. A narrow screen gets the other form, if there is one."""
    picture = f'<img alt="{escape(printable(description))}" src="{_address(svg)}">'
    if narrow is None:
        return picture
    other = f'<source media="(max-width: 32rem)" srcset="{_address(narrow)}">'
    return f"<picture>{other}{picture}</picture>"


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _view(view: View, svg: bytes) -> str:
    caption = ", ".join(filter(None, [view["agent"], point_text(view["sweep"])]))
    if len(view["arms"]) < view["n_arms"]:
        caption += f" ({len(view['arms'])} of {view['n_arms']:,} arms)"
    picture = image(svg, f"The pulls of {caption}")
    return f"<figure>{html_tag('figcaption', caption)}{picture}</figure>"
