"""The page's charts in order, each with a title and a sentence on what it shows."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..documents.figures import ERROR, VALUE_COPIED, Figure
from ..documents.rows import (
    is_delta,
    leak_of,
    measured_rows,
    name_of_row,
    played_rows,
    swept_keys,
    was_watched,
)
from ..documents.shapes import Document, Row
from .cells import is_significant

_BARS = "Bars are 95% confidence intervals."
_BAND = " A grey band holds the runs in which no error was seen; height within it means nothing."


class Caption(NamedTuple):
    """Of the chart whose file has this name."""

    name: str
    title: str
    sentence: str


def captions_of(results: Document, names: Collection[str]) -> list[Caption]:
    """Those of the charts that were drawn, with the one that tells most first."""
    return [each for each in _captions(results) if each.name in names]


def _captions(results: Document) -> Iterator[Caption]:
    rows, leak = played_rows(results), leak_of(results)
    band = _BAND * any(not ERROR.of(row) for row in rows)
    along = [
        Caption("sweep", "Error along the sweep", f"{_least_error(rows)} {_BARS}{band}"),
        Caption("sweep-pulls", "Pulls along the sweep", _on_pulls(rows)),
    ]
    yield from reversed(along) if any(map(is_delta, swept_keys(results))) else along
    yield Caption(
        "trade-off",
        f"Error against {leak.axis}",
        "Down is more accurate, and left is more secret. "
        f"{_least_error(rows)}{_best_secret(results, leak)} {_BARS}{band}",
    )
    yield Caption(
        "trade-off-value",
        "Error against value copied",
        "At 0 Chloe picks no better an arm than a blind guess, and at 1 she always picks a best "
        f"one.{_best_secret(results, VALUE_COPIED)}",
    )
    yield Caption("error", "Error rate", f"{_least_error(rows)} {_BARS}")
    yield Caption("sweep-leak", "The leak along the sweep", f"Lower is more secret. {_BARS}")
    yield Caption("sweep-value", "Value copied along the sweep", f"Lower is more secret. {_BARS}")
    yield Caption(
        "pulls",
        "When the agents stop",
        "Each agent's median pulls, with their 10% and 90% quantiles, and the share of its "
        "episodes that used the whole budget.",
    )
    yield Caption(
        "regret",
        "Cumulative regret",
        "Each curve is a mean over all episodes, with a 95% confidence band. An agent that "
        "mostly stops within a quarter of the budget is left out, as its curve would be too coarse."
        if any(row.get("regret_curve_interval") for row in rows)
        else "Each curve is the mean of the first 100 episodes; the table uses all.",
    )


def _least_error(rows: list[Row]) -> str:
    if not rows:
        return ""
    best = min(rows, key=ERROR.of)
    others = sum(ERROR.of(row) == ERROR.of(best) for row in rows) - 1
    names = name_of_row(best) + f" and {others} more" * bool(others)
    return f"{names} erred least, in {best['errors']:,} of {best['episodes']:,} episodes."


def _best_secret(results: Document, leak: Figure) -> str:
    rows = [row for row in measured_rows(results) if was_watched(results) and leak.is_in(row)]
    secret = [row for row in rows if not is_significant(row, leak)]
    if not 0 < len(secret) < len(rows):
        return ""
    return f" Of those whose leak here is not significant, {_least_error(secret)}"


def _on_pulls(rows: list[Row]) -> str:
    bound = (
        " Against δ, the grey line is T*·kl(δ, 1 − δ): no learner that pulls plain arms and keeps "
        "its δ on every θ can average fewer."
    )
    cut = " An arrow marks a mean that is only a lower bound, as some episodes ran out of budget."
    return (
        "The mean pulls of each agent that stops by itself, with a 95% confidence band."
        + bound * any(row.get("characteristic_time") for row in rows)
        + cut * any(row.get("pulls_censored") for row in rows)
    )
