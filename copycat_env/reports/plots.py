"""The report's pictures. Labels are always drawn as plain text."""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..inputs.labels import printable
from .results import Results, Row, secrecy_columns

_COLOURS = ("#555555", "#56b4e9", "#cc79a7", "#d55e00", "#0072b2", "#e69f00", "#009e73", "#000000")
_MARKERS = "osDP^X*hp"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",  # the browser's fonts cover more scripts than Matplotlib's
    "svg.hashsalt": "copycat",  # the same results give the same file
}


@contextmanager
def plain_style() -> Iterator[None]:
    """The style in which figures are made and saved."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg_of(figure: Figure) -> bytes:
    """The figure as an SVG file."""
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()


def leak_of(results: Results) -> tuple[str, str]:
    """The figure that stands for a leak in a picture, and its name."""
    if "information" in secrecy_columns(results):
        return "information", "bits of information given"
    return "leaked", "bits leaked"


def trade_off(results: Results) -> Figure:
    """Error against `leak_of(results)`, with a point for each row."""
    stem, title = leak_of(results)
    figure, axes = _error_axes()
    for style, rows in _series(results, figure):
        leaked = np.array([row[f"{stem}_bits"] for row in rows])
        _errors(axes, leaked, rows, style, joined=False)
        ends = np.array([row[f"{stem}_interval"] for row in rows])
        axes.hlines(_heights(rows), *ends.T, color=style["color"], linewidth=1)
    low, high = axes.get_xlim()
    axes.set(xlabel=f"{title} to Chloe", xlim=(min(low, -0.1), max(high, 1)))
    return figure


def error_along_sweep(results: Results) -> Figure:
    """Error against the swept setting."""
    ((key, values),) = results["settings"]["sweep"].items()
    figure, axes = _error_axes()
    for style, rows in _series(results, figure):
        rows.sort(key=lambda row: row["sweep"][key])
        _errors(axes, [row["sweep"][key] for row in rows], rows, style, joined=True)
    if min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
    ticks = sorted(values)[:: 1 + len(values) // 10]
    axes.set_xticks(ticks, [f"{value:g}" for value in ticks])
    axes.set_xlabel(printable(key))
    return figure


def _error_axes() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(yscale="log", ylabel="error rate")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e8e8e8")
    axes.set_axisbelow(True)
    return figure, axes


def _series(results: Results, figure: Figure) -> list[tuple[dict[str, Any], list[Row]]]:
    """Each agent's style and rows. The legend is drawn here."""
    series, handles, labels = [], [], []
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    for agent, (colour, marker) in zip(results["settings"]["agents"], looks, strict=False):
        rows = [row for row in results["results"] if row["agent"] == agent and "skipped" not in row]
        if rows:
            style: dict[str, Any] = {"color": colour, "marker": marker}
            series.append((style, rows))
            handles.append(Line2D([], [], linestyle="", **style))
            labels.append(" " + printable(agent, 30))  # a leading underscore would hide the entry
    if any(not row["error_rate"] for _, rows in series for row in rows):
        handles.append(Line2D([], [], linestyle="", marker="v", color="grey", fillstyle="none"))
        labels.append(" no error seen:\n upper limit")
    figure.legend(handles, labels, loc="outside right upper", frameon=False)
    return series


def _heights(rows: list[Row]) -> list[float]:
    return [row["error_rate"] or row["error_interval"][1] for row in rows]


def _errors(axes: Axes, places: Any, rows: list[Row], style: dict[str, Any], joined: bool) -> None:
    """Error rates with their intervals; an open triangle at the upper limit where none was seen."""
    colour = style["color"]
    if joined:
        axes.plot(places, _heights(rows), color=colour, linewidth=1, alpha=0.6)
    for place, height, row in zip(places, _heights(rows), rows, strict=True):
        if row["error_rate"]:
            axes.vlines(place, *row["error_interval"], color=colour, linewidth=1)
            axes.plot(place, height, **style)
        else:
            axes.plot(place, height, marker="v", color=colour, fillstyle="none", markersize=9)


def chloes_view(view: dict[str, Any]) -> Figure:
    """One episode: arms down, time across, and the coefficient as colour."""
    cells = np.array(view["cells"])
    figure = Figure(figsize=(4.4, 1.0 + 0.115 * max(len(cells), 12)), layout="constrained")
    axes = figure.subplots()
    top = np.abs(cells).max() or 1
    extent = (0, view["budget"], len(cells) - 0.5, -0.5)
    axes.imshow(
        cells, cmap="RdBu", vmin=-top, vmax=top, aspect="auto", extent=extent, interpolation="none"
    )
    labels = [printable(label, 20) for label in view["arms"]]
    labels[view["best_row"]] = f"best: {labels[view['best_row']]}"
    axes.set_yticks(range(len(labels)), labels, fontsize=7)
    axes.get_yticklabels()[view["best_row"]].set(color="#b34700", fontweight="bold")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.tick_params(axis="x", labelsize=8)
    axes.set_xlabel("pull", fontsize=8)
    return figure
