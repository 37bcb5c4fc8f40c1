"""The report's pictures. Labels are always drawn as plain text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..inputs.labels import printable
from .cells import (
    Document,
    Row,
    measured_rows,
    name_of_row,
    point_text,
    secrecy_columns,
    stopping_rows,
    value_text,
    was_watched,
)
from .error_axes import ErrorAxes, name_points
from .files import FORMAT

_COLOURS = ("#555555", "#56b4e9", "#cc79a7", "#d55e00", "#0072b2", "#e69f00", "#009e73", "#000000")
_MARKERS = "osDP^X*hp"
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
def plain_style() -> Iterator[None]:
    """The style in which figures are made and saved."""
    with rc_context(_STYLE), warnings.catch_warnings():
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


def figures_of(results: Document, views: list[dict[str, Any]]) -> dict[str, Figure]:
    """All the figures of a run, by the names of their files."""
    figures: dict[str, Figure] = {}
    if was_watched(results) and (measured := measured_rows(results)):
        figures["trade-off"] = trade_off({**results, "results": measured})
    if any("skipped" not in row for row in results["results"]):
        figures |= {"sweep": error_along_sweep(results)} if results["settings"]["sweep"] else {}
    if with_curves := [row for row in results["results"] if row.get("regret_curve")]:
        figures["regret"] = regret_over_time(results, with_curves)
    if stopping_rows(results):
        figures["pulls"] = pulls_used(results)
    return figures | {f"view-{n}": chloes_view(view) for n, view in enumerate(views, 1)}


def leak_of(results: Document) -> tuple[str, str]:
    """The figure that stands for a leak in a picture, and its name."""
    if "information" in secrecy_columns(results):
        return "information", "bits of information given"
    return "leaked", "bits leaked"


def trade_off(results: Document) -> Figure:
    """Error against `leak_of(results)`, with a point for each row, named by its swept values."""
    stem, title = leak_of(results)
    figure, errors, series = _chart(results, apart_by=[])
    axes, names, swept = errors.axes, [], results["settings"]["sweep"] or {}
    for number, (style, rows) in enumerate(series):
        values: dict[tuple[float, float], list[str]] = {}  # rows at one spot share a name
        for row in rows:
            place, height = row[f"{stem}_bits"], errors.height(row, number)
            errors.draw(place, row, number, style)
            axes.hlines(height, *row[f"{stem}_interval"], color=style["color"], linewidth=1)
            own = " / ".join(filter(None, map(value_text, row.get("sweep", {}).values())))
            values.setdefault((round(place, 2), height), []).append(own)
        names += [("; ".join(each), spot, style["color"]) for spot, each in values.items()]
        if len(swept) == 1:
            errors.join([row[f"{stem}_bits"] for row in rows], rows, style)
    low, high = axes.get_xlim()
    right = max(high, 1) * (1.15 if swept else 1)  # room for the names
    axes.set(xlabel=f"{title} to Chloe", xlim=(min(low, -0.1), right))
    if swept:
        axes.set_title(printable(f"beside each point: {' / '.join(swept)}"), fontsize=9, loc="left")
        name_points(axes, names)
    return figure


def error_along_sweep(results: Document) -> Figure:
    """Error against the first swept setting, with a line for each agent and value of the others."""
    (key, values), *others = results["settings"]["sweep"].items()
    figure, errors, series = _chart(results, apart_by=[name for name, _ in others])
    is_numeric = not any(isinstance(value, str | bool) for value in values)
    place_of = {value: value if is_numeric else place for place, value in enumerate(values)}
    for number, (style, rows) in enumerate(series):
        if rows[0]["sweep"][key] is None:  # an agent without that option is the same all along
            rows = [rows[0] | {"sweep": {key: value}} for value in values]
        rows.sort(key=lambda row: place_of[row["sweep"][key]])
        places = [place_of[row["sweep"][key]] for row in rows]
        for place, row in zip(places, rows, strict=True):
            errors.draw(place, row, number, style)
        errors.join(places, rows, style)
    axes = errors.axes
    if is_numeric and min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
    ticks = sorted(values, key=place_of.__getitem__)[:: 1 + len(values) // 10]
    axes.set_xticks([place_of[v] for v in ticks], [printable(value_text(v), 20) for v in ticks])
    axes.set_xlabel(printable(key))
    return figure


def _colour(results: Document, row: Row) -> str:
    return _COLOURS[results["settings"]["agents"].index(row["agent"]) % len(_COLOURS)]


def regret_over_time(results: Document, rows: list[Row]) -> Figure:
    """Each row's mean cumulative regret in its first episodes, as the budget is spent."""
    figure = Figure(figsize=(8, max(4.4, 0.22 * len(rows))), layout="constrained")
    axes, seen = figure.subplots(), []
    for row in rows:
        budget = row.get("sweep", {}).get("budget") or results["settings"]["budget"]
        seen.append(colour := _colour(results, row))
        axes.plot(
            np.linspace(0, budget, len(row["regret_curve"]) + 1),
            [0, *row["regret_curve"]],
            color=colour,
            linestyle=("-", "--", ":", "-.")[(seen.count(colour) - 1) % 4],
            label=" " + printable(name_of_row(row), 40),
        )
    axes.set(xlabel="pulls", ylabel="cumulative regret", xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def pulls_used(results: Document) -> Figure:
    """Each row's median pulls and their 10% to 90% range, beside its share out of budget."""
    rows = [row for row in results["results"] if row.get("pulls_quantiles")]
    figure = Figure(figsize=(8, 1.1 + 0.3 * len(rows)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    for place, row in enumerate(rows):
        (low, median, high), colour = row["pulls_quantiles"], _colour(results, row)
        left.errorbar(median, place, xerr=[[median - low], [high - median]], fmt="o", color=colour)
        right.barh(place, 100 * row["out_of_budget"], 0.6, color=colour)
    quantiles = np.array([row["pulls_quantiles"] for row in rows])
    left.set_xscale("log" if quantiles.max() > 30 * quantiles.min() > 0 else "linear")
    left.xaxis.set_major_formatter("{x:,.0f}")
    left.xaxis.set_minor_formatter(NullFormatter())
    left.set_yticks(range(len(rows)), [printable(name_of_row(row), 40) for row in rows])
    left.set(xlabel="pulls used: median, 10% and 90%", ylim=(len(rows) - 0.5, -0.5))
    right.set(xlabel="out of budget, %", xlim=(0, 100))
    return figure


def _chart(
    results: Document, apart_by: list[str]
) -> tuple[Figure, ErrorAxes, list[tuple[dict[str, Any], list[Row]]]]:
    """A figure with its legend, and the style and rows of each agent and value of `apart_by`."""
    groups: dict[str, list[Row]] = {}
    played = [row for row in results["results"] if "skipped" not in row]
    for row in sorted(played, key=lambda row: results["settings"]["agents"].index(row["agent"])):
        point = point_text({key: row["sweep"][key] for key in apart_by})
        groups.setdefault(", ".join(filter(None, [row["agent"], point])), []).append(row)
    figure = Figure(figsize=(8, max(4.4, 0.22 * len(groups))), layout="constrained")
    agents, styles = [rows[0]["agent"] for rows in groups.values()], []
    for number, agent in enumerate(agents):  # an agent keeps its colour from chart to chart
        place = results["settings"]["agents"].index(agent)
        marker = _MARKERS[(place + agents[:number].count(agent)) % len(_MARKERS)]
        styles.append({"color": _COLOURS[place % len(_COLOURS)], "marker": marker})
    handles = [Line2D([], [], linestyle="", color=s["color"], marker=s["marker"]) for s in styles]
    labels = [" " + printable(name, 40) for name in groups]  # a leading underscore would hide one
    figure.legend(handles, labels, loc="outside right upper", frameon=False)
    errors = ErrorAxes(figure.subplots(), list(groups.values()))
    return figure, errors, list(zip(styles, groups.values(), strict=True))


def field(rows: list[Row], is_own: list[bool]) -> Figure:
    """Error against information for many agents, each named, with the user's own in colour."""
    figure = Figure(figsize=(6, 4.8), layout="constrained")
    errors = ErrorAxes(figure.subplots(), [[row] for row in rows])
    names: list[tuple[str, tuple[float, float], str]] = []
    for number, (row, own) in enumerate(zip(rows, is_own, strict=True)):
        colour = _COLOURS[3 if own else 0]
        style = {"color": colour, "marker": "*" if own else "o", "markersize": 14 if own else 4}
        errors.draw(row["information_bits"], row, number, style)
        name = (row["agent"], (row["information_bits"], errors.height(row, number)), colour)
        names.insert(0 if own else len(names), name)
    most = max(0.1, *(row["information_bits"] for row in rows))
    errors.axes.set(xlabel="bits of information given to Chloe", xlim=(-0.05 * most, 1.3 * most))
    name_points(errors.axes, names)
    return figure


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
