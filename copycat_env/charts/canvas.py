"""The size, type and legend of a figure, and its files."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..documents.files import FORMAT
from ..inputs.labels import printable

WIDTH = 8.0  # inches, by default
_NARROW = 5  # inches, under which the type is small and a legend goes below its chart
_MAKER = f"linear-bandit-copycat, format {FORMAT}"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # the browser's fonts cover more scripts than Matplotlib's
    "svg.hashsalt": "copycat",  # the same results give the same file
}


@contextmanager
def plain_style(width: float = WIDTH) -> Iterator[None]:
    """The style in which figures of this many inches are made and saved. No text is under 7 pt."""
    small = {"font.size": 8, "legend.fontsize": 7, "lines.markersize": 4} if width < _NARROW else {}
    style: Any = _STYLE | small | {"figure.figsize": (width, max(2.3, 0.55 * width))}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg_of(figure: Figure) -> bytes:
    """The figure as an SVG file."""
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": _MAKER})
    figure.set_layout_engine(None)  # it is settled now, and slow
    return file.getvalue()


def pdf_of(figure: Figure) -> bytes:
    """The figure as a PDF file."""
    file = io.BytesIO()
    figure.savefig(file, format="pdf", metadata={"CreationDate": None, "Creator": _MAKER})
    return file.getvalue()


def files_of(figures: dict[str, Figure]) -> tuple[dict[str, bytes], dict[str, str | bytes]]:
    """Each figure's SVG by its name, and its SVG and PDF files by theirs."""
    svgs = {name: svg_of(figure) for name, figure in figures.items()}
    files: dict[str, str | bytes] = {f"report-{name}.svg": svg for name, svg in svgs.items()}
    return svgs, files | {f"report-{name}.pdf": pdf_of(each) for name, each in figures.items()}


def width_in_use() -> float:
    """The inches of `plain_style`."""
    return float(rcParams["figure.figsize"][0])


def with_legend(handles: list[Line2D], names: list[str], is_half: bool = False) -> Figure:
    """An empty figure with its legend: beside the chart, or below if there is little room.

    One that `is_half` shares the page's width with another, unless a width was chosen.
    """
    width, height = rcParams["figure.figsize"]
    width = 0.68 * width if is_half and width == WIDTH else width
    labels = [" " + printable(name, 60) for name in names]  # a leading underscore would hide one
    if width >= WIDTH - 1:
        figure = Figure(figsize=(width, max(height, 0.22 * len(names))), layout="constrained")
        figure.legend(handles, labels, loc="outside right upper", frameon=False)
        return figure
    size = 7 if width < _NARROW else 10
    across = max(1, int(72 * width / size / (0.62 * max(map(len, labels)) + 3)))
    below = -(-len(labels) // across) * size * 1.5 / 72
    figure = Figure(figsize=(width, max(2.3, 0.62 * width) + below), layout="constrained")
    close = {"columnspacing": 1, "handletextpad": 0, "handlelength": 2.4, "borderpad": 0}
    figure.legend(handles, labels, loc="outside lower center", frameon=False, ncols=across, **close)
    return figure
