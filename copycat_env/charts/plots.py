"""The report's pictures. Labels are always drawn as plain text."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..documents.figures import INFORMATION, VALUE_COPIED
from ..documents.figures import Figure as Leak
from ..documents.rows import (
    budget_of,
    leak_of,
    measured_rows,
    name_of_row,
    played_rows,
    point_text,
    quantiles_of,
    stopping_rows,
    swept_keys,
    value_text,
    was_watched,
)
from ..documents.shapes import Document, Row, View
from ..inputs.labels import printable
from .canvas import WIDTH, width_in_use, with_legend
from .error_axes import ErrorAxes, Style, name_points

_COLOURS = ("#555555", "#56b4e9", "#cc79a7", "#d55e00", "#0072b2", "#e69f00", "#009e73", "#000000")
_MARKERS = "osDP^X*hp"


def figures_of(results: Document, views: list[View]) -> dict[str, Figure]:
    """All the figures of a run, by the names of their files."""
    figures: dict[str, Figure] = {}
    if was_watched(results) and (measured := measured_rows(results)):
        figures["trade-off"] = trade_off({**results, "results": measured})
    if valued := [row for row in results["results"] if VALUE_COPIED.is_in(row)]:
        figures["trade-off-value"] = trade_off({**results, "results": valued}, VALUE_COPIED)
    if played_rows(results) and swept_keys(results):
        figures["sweep"] = error_along_sweep(results)
    if "trade-off" in figures and "sweep" in figures:
        figures["sweep-leak"] = leak_along_sweep({**results, "results": measured})
    if valued and "sweep" in figures:
        figures["sweep-value"] = leak_along_sweep({**results, "results": valued}, VALUE_COPIED)
    if with_curves := [row for row in results["results"] if row.get("regret_curve")]:
        figures["regret"] = regret_over_time(results, with_curves)
    if stopping_rows(results):
        figures["pulls"] = pulls_used(results)
    return figures | {f"view-{n}": chloes_view(view) for n, view in enumerate(views, 1)}


def trade_off(results: Document, leak: Leak | None = None) -> Figure:
    """Error against a leak, with a point for each row, named by its swept values."""
    leak = leak or leak_of(results)
    figure, series = _chart(results, apart_by=[])
    errors = ErrorAxes(figure.subplots(), [rows for _, rows in series])
    axes, names, swept = errors.axes, [], swept_keys(results)
    for number, (style, rows) in enumerate(series):
        values: dict[tuple[float, float], list[str]] = {}  # rows at one spot share a name
        for row in rows:
            place, height = leak.of(row), errors.height(row, number)
            errors.draw(place, row, number, style)
            low, high = leak.interval_of(row)
            axes.hlines(height, low, high, color=style["color"], linewidth=1)
            own = " / ".join(filter(None, map(value_text, row.get("sweep", {}).values())))
            values.setdefault((round(place, 2), height), []).append(own)
        names += [("; ".join(each), spot, style["color"]) for spot, each in values.items()]
        if len(swept) == 1:
            errors.join([leak.of(row) for row in rows], rows, style)
    low, high = axes.get_xlim()
    right = max(high, 1) * (1.15 if swept else 1)  # room for the names
    axes.set(xlabel=leak.axis, xlim=(min(low, -0.1), right))
    if swept:
        axes.set_title(
            printable(f"beside each point: {' / '.join(swept)}"), fontsize="medium", loc="left"
        )
        name_points(axes, names)
    return figure


def error_along_sweep(results: Document) -> Figure:
    """Error against the first swept setting, with a line for each agent and value of the others."""
    axes, lines = _along_sweep(results)
    errors = ErrorAxes(axes, [rows for _, _, rows in lines])
    for number, (style, places, rows) in enumerate(lines):
        for place, row in zip(places, rows, strict=True):
            errors.draw(place, row, number, style)
        errors.join(places, rows, style)
    return cast(Figure, axes.figure)


def leak_along_sweep(results: Document, leak: Leak | None = None) -> Figure:
    """The same for a leak."""
    leak, (axes, lines) = leak or leak_of(results), _along_sweep(results)
    for style, places, rows in lines:
        bits, lows, highs = np.transpose([leak.reported(row) for row in rows])
        axes.vlines(places, lows, highs, color=style["color"], linewidth=1)
        axes.plot(places, bits, color=style["color"], linewidth=1, alpha=0.4)
        axes.plot(places, bits, linestyle="", fillstyle="none", **style)
    top = max(axes.get_ylim()[1], 0.5)
    axes.set(ylabel=leak.axis, ylim=(-0.05 * top, top), axisbelow=True)
    axes.grid(color="#e8e8e8")
    return cast(Figure, axes.figure)


def _along_sweep(results: Document) -> tuple[Axes, list[tuple[Style, list[float], list[Row]]]]:
    """Axes with the first swept setting across, and each line's style, places and rows."""
    swept: Mapping[str, Sequence[Any]] = results["settings"]["sweep"] or {}
    (key, values), *others = swept.items()
    figure, series = _chart(results, [name for name, _ in others], is_half=True)
    is_numeric = not any(isinstance(value, str | bool) for value in values)
    place_of = {value: value if is_numeric else place for place, value in enumerate(values)}
    axes, lines = figure.subplots(), []
    for style, rows in series:
        if rows[0]["sweep"][key] is None:  # an agent without that option is the same all along
            rows = [rows[0] | {"sweep": {key: value}} for value in values]
        rows.sort(key=lambda row: place_of[row["sweep"][key]])
        lines.append((style, [place_of[row["sweep"][key]] for row in rows], rows))
    if is_numeric and min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
    names = {place_of[value]: printable(value_text(value), 20) for value in values}
    # The axis has room for about so many characters, where the type is 10 points.
    room, longest = 10 * figure.get_figwidth(), 1 + max(map(len, names.values()))
    is_crowded = not is_numeric and longest * len(names) > room
    along = axes.xaxis.get_transform().transform(np.array(ticks := sorted(names), float))
    shown, free = [], -np.inf
    for tick, at in zip(ticks, along, strict=True):
        if at >= free:
            shown.append(tick)
            free = at + np.ptp(along) * (2 if is_crowded else longest) / room
    slant: Style = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axes.set_xticks(shown, [names[tick] for tick in shown], **slant)
    axes.set_xlabel(printable(key))
    return axes, lines


def _colour(results: Document, row: Row) -> str:
    return _COLOURS[results["settings"]["agents"].index(row["agent"]) % len(_COLOURS)]


def regret_over_time(results: Document, rows: list[Row]) -> Figure:
    """Each row's mean cumulative regret as the budget is spent, within its confidence band."""
    colours = {row["agent"]: _colour(results, row) for row in rows}
    points = dict.fromkeys(point_text(row.get("sweep", {})) for row in rows)
    # A point of a sweep is told by its dashes: a long one, and one dot more than the last had.
    dashes: Style = {
        x: (0, [5, 1.5] + [1, 1.5] * (n - 1)) if n else "-" for n, x in enumerate(points)
    }
    keys = [(printable(agent, 40), Line2D([], [], color=x)) for agent, x in colours.items()]
    keys += [(x, Line2D([], [], color="k", linestyle=y, lw=1)) for x, y in dashes.items() if x]
    figure = with_legend([line for _, line in keys], [name for name, _ in keys])
    axes = figure.subplots()
    for row in rows:
        curve, dash = [0, *(row["regret_curve"] or [])], dashes[point_text(row.get("sweep", {}))]
        times = np.linspace(0, budget_of(results, row), len(curve))
        axes.plot(times, curve, color=colours[row["agent"]], ls=dash)
        if band := row.get("regret_curve_interval"):
            lows, highs = np.transpose([[0, 0], *band])
            axes.fill_between(times, lows, highs, color=colours[row["agent"]], alpha=0.2, lw=0)
    axes.set(xlabel="pulls", ylabel="cumulative regret", xlim=(0, None), ylim=(0, None))
    return figure


def pulls_used(results: Document) -> Figure:
    """Each row's median pulls and their 10% to 90% range, beside its share out of budget."""
    rows = [row for row in results["results"] if quantiles_of(row)]
    figure = Figure(figsize=(width := width_in_use(), 1.1 + 0.3 * len(rows)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    for place, row in enumerate(rows):
        (low, median, high), colour = quantiles_of(row), _colour(results, row)
        left.errorbar(median, place, xerr=[[median - low], [high - median]], fmt="o", color=colour)
        right.barh(place, 100 * (row["out_of_budget"] or 0), 0.6, color=colour)
    quantiles = np.array([quantiles_of(row) for row in rows])
    left.set_xscale("log" if quantiles.max() > 30 * quantiles.min() > 0 else "linear")
    left.xaxis.set_major_formatter("{x:,.0f}")
    left.xaxis.set_minor_formatter(NullFormatter())
    left.set_yticks(
        range(len(rows)), [fill(printable(name_of_row(row), 40), int(6 * width)) for row in rows]
    )
    left.set(xlabel="pulls used:\nmedian, 10%, 90%", ylim=(len(rows) - 0.5, -0.5))
    right.set(xlabel="out of\nbudget, %", xlim=(0, 100))
    return figure


def _chart(
    results: Document, apart_by: list[str], is_half: bool = False
) -> tuple[Figure, list[tuple[Style, list[Row]]]]:
    """A figure with its legend, and the style and rows of each agent and value of `apart_by`."""
    groups: dict[str, list[Row]] = {}
    played = played_rows(results)
    for row in sorted(played, key=lambda row: results["settings"]["agents"].index(row["agent"])):
        point = point_text({key: row["sweep"][key] for key in apart_by})
        groups.setdefault(", ".join(filter(None, [row["agent"], point])), []).append(row)
    agents, styles = [rows[0]["agent"] for rows in groups.values()], []
    for number, agent in enumerate(agents):  # an agent keeps its colour from chart to chart
        place = results["settings"]["agents"].index(agent)
        marker = _MARKERS[(place + agents[:number].count(agent)) % len(_MARKERS)]
        styles.append({"color": _COLOURS[place % len(_COLOURS)], "marker": marker})
    handles = [Line2D([], [], linestyle="", color=s["color"], marker=s["marker"]) for s in styles]
    names = [printable(x, 32) + name[len(x) :] for x, name in zip(agents, groups, strict=True)]
    figure = with_legend(handles, names, is_half)
    return figure, list(zip(styles, groups.values(), strict=True))


def field(rows: list[tuple[Row, bool]], leak: Leak = INFORMATION) -> Figure:
    """Error against a leak for many agents, each named; in colour if marked as the user's."""
    figure = Figure(figsize=(width := width_in_use(), max(0.8 * width, 3.6)), layout="constrained")
    errors = ErrorAxes(figure.subplots(), [[row] for row, _ in rows])
    names: list[tuple[str, tuple[float, float], str]] = []
    for number, (row, own) in enumerate(rows):
        colour = _COLOURS[3 if own else 0]
        style = {"color": colour, "marker": "*" if own else "o", "markersize": 14 if own else 4}
        errors.draw(leak.of(row), row, number, style)
        name = (row["agent"], (leak.of(row), errors.height(row, number)), colour)
        names.insert(0 if own else len(names), name)
    most = max(0.1, *(leak.of(row) for row, _ in rows))
    errors.axes.set(xlabel=leak.axis, xlim=(-0.05 * most, 1.3 * most))
    name_points(errors.axes, names)
    return figure


def chloes_view(view: View) -> Figure:
    """One episode: arms down, time across, and the coefficient as colour."""
    cells = np.array(view["cells"])
    width = 4.4 if width_in_use() == WIDTH else width_in_use()
    figure = Figure(figsize=(width, 1.0 + 0.115 * max(len(cells), 12)), layout="constrained")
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
