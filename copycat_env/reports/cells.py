"""The results as the cells of a table, for every form that shows one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..inputs.labels import printable
from .estimates import Cell, Estimate, as_text, places_for

Row = dict[str, Any]
Document = Mapping[str, Any]  # results, of this release or an earlier one

BLIND = "blind guess"
_LOUD = 1.05  # the energy from which an agent's pulls are longer than any arm
_LEAKS = ("leaked_bits", "information_bits")  # these are 0 for a blind guess, by definition
# A column's title, its figure's key, and the key of the observer who is marked beside it.
_COLUMNS = {
    "bits left": ("equivocation_bits", None),
    "bits leaked": ("leaked_bits", "strongest_observer"),
    "information": ("information_bits", "information_observer"),
    "copy rate": ("copy_rate", "copy_observer"),
    "coverage": ("coverage", None),
}
COSTS = {
    "simple regret": "mean_regret",
    "cumulative regret": "cumulative_regret",
    "pulls": "mean_pulls",
    "energy": "mean_energy",
    "hardness": "hardness",
}
KEYS = {"error rate": "error_rate", **{title: key for title, (key, _) in _COLUMNS.items()}, **COSTS}


def was_watched(results: Document) -> bool:
    """Whether any observer looked at the pulls. `prior` never does."""
    return bool(set(results["settings"]["observers"]) - {"prior"})


def made_with(results: Document) -> str:
    """The versions behind the results. The first release recorded none."""
    return ", ".join(f"{name} {version}" for name, version in results.get("versions", {}).items())


def provenance(results: Document) -> str:
    """The format and the versions, for the head of a file."""
    return f"linear-bandit-copycat format {results['format']}; made with {made_with(results)}"


def headline(results: Document) -> str:
    """What was run."""
    settings, instance = results["settings"], results["instance"]
    swept = settings.get("sweep") or {}
    parts = []
    games = [row["settings"] for row in results["results"] if "settings" in row]
    varied = {key for game in games for key in game if game[key] != settings[key]}
    if not set(swept) - {"budget", "noise", "coding", "run_seed"} - varied.intersection({"seed"}):
        parts.append(f"{instance['n_arms']:,} arms of rank {instance['rank']}")
        if instance.get("best_arm") is not None:
            parts.append(f"best arm {instance['best_arm']}")
    kinds = {each.get("rewards", "gaussian") for each in instances_of(results)}
    if len(kinds) == 1 and (rewards := kinds.pop()) != "gaussian":
        parts.append(f"{'Bernoulli' if rewards == 'bernoulli' else rewards} rewards")
        varied.add("noise")  # it is not set, and so not shown
    for key, form in (
        ("noise", ".5g"),
        ("budget", ","),
        ("coding", ""),
        ("episodes", ","),
        ("seed", ""),
    ):
        if key in settings and key not in {*swept, *varied}:
            parts.append(f"{key} {settings[key]:{form}}")
    name = f"{len(results['instances'])} instances" if "instances" in results else None
    return printable(f"{name or settings['instance']}: {', '.join(parts)}")


def instances_of(results: Document) -> list[Row]:
    """What the results say of their instance, or of each that they sweep."""
    return [*results.get("instances", {}).values()] or [results["instance"]]


def cells(results: Document, in_full: bool = False) -> tuple[list[str], list[list[str]]]:
    """The heading and rows of the usual table, as text."""
    head, body = table(results, usual_columns(results, in_full))
    return head, as_text(body)


def usual_columns(results: Document, in_full: bool = False) -> list[str]:
    """The titles of all that the results have figures for, if `in_full`.

    Otherwise, of the costs, only energy if some agent has more than 1, and cumulative regret if
    every agent has one.
    """
    has_errors = any("error_rate" in row or "skipped" in row for row in results["results"])
    rows = [row for row in results["results"] if "mean_regret" in row]
    costs = [title for title, key in COSTS.items() if any(x.get(key) is not None for x in rows)]
    is_usual = {
        "cumulative regret": all(row.get("cumulative_regret") is not None for row in rows),
        "energy": bool(loud_rows(results)),
    }
    costs = [title for title in costs if in_full or is_usual.get(title)]
    return [*["error rate"] * has_errors, *(secrecy_columns(results) or ["secrecy"]), *costs]


def table(
    results: Document, columns: Sequence[str], marked: bool = True
) -> tuple[list[str], list[list[Cell]]]:
    """A table's heading and rows. The row of an agent that did not run ends in the reason.

    If `marked`, a letter says whose each significant leak is. The blind guess comes last.
    """
    swept, letters = list(results["settings"].get("sweep") or {}), letters_of(results)
    body: list[list[Cell]] = []
    for row in results["results"]:
        line = [row["agent"], *(value_text(row["sweep"][key]) for key in swept)]
        if "skipped" in row:
            body.append([*line, f"not run: {row['skipped']}"])
        else:
            body.append([*line, *(_cell(row, x, letters if marked else {}) for x in columns)])
    for point, blind in _blind_guesses(results) if _COLUMNS.keys() & columns else []:
        body.append([BLIND, *(value_text(point.get(key)) for key in swept)])
        for key in (KEYS[title] if title in _COLUMNS else "" for title in columns):
            body[-1].append("0" if key in _LEAKS else key and secrecy_figure(blind, key))
    shown = [[printable(x) if isinstance(x, str) else x for x in line] for line in body]
    return [*map(printable, ["agent", *swept, *columns])], shown


def _cell(row: Row, title: str, letters: dict[str, str]) -> Cell:
    if title == "secrecy":
        return "not measured"
    if title == "error rate":
        return error_figure(row)
    if title in COSTS:
        return _cost(row, COSTS[title])
    if "withheld" in row:
        return "withheld"
    key, by = _COLUMNS[title]
    mark = letters[_observer(row, by)] if letters and by and is_significant(row, key) else ""
    return replace(secrecy_figure(row, key), mark=mark)


def _cost(row: Row, key: str) -> Cell:
    if (value := row.get(key)) is None:  # sums of arms have no cumulative regret
        return ""
    if key in ("mean_pulls", "mean_energy"):
        return f"{value:,.0f}" if key == "mean_pulls" else f"{value:.1f}"
    if not (interval := row.get(f"{key.removeprefix('mean_')}_interval")):
        return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
    places = places_for(value or interval[1], 2)
    if key == "cumulative_regret":  # with one digit more where its interval is narrow
        places = places_for(interval[1], 3 + int(interval[1] - value < value / 200))
    return Estimate(value, interval[0], interval[1], places)


def stopping_rows(results: Document) -> list[Row]:
    """The rows of agents that stop well short of the budget, and not only for rounding."""

    def stops(row: Row) -> bool:
        budget = row.get("sweep", {}).get("budget") or results["settings"]["budget"]
        low, _, high = row["pulls_quantiles"]
        return bool(low < (0.9 if high > 1.05 * low else 0.5) * budget)

    return [row for row in results["results"] if row.get("pulls_quantiles") and stops(row)]


def name_of_row(row: Row) -> str:
    """The agent, with its point of a sweep."""
    point = point_text(row.get("sweep", {}))
    return f"{row['agent']} ({point})" if point else str(row["agent"])


def _blind_guesses(results: Document) -> list[tuple[Row, Row]]:
    """The `prior` observer's distinct figures, each with the swept values that its rows share."""
    found: list[tuple[Row, Row]] = []
    for row in measured_rows(results):
        blind, own = row["observers"]["prior"], row.get("sweep", {})
        point = next((point for point, figures in found if figures == blind), None)
        if point is None:
            found.append((dict(own), blind))
        else:
            point |= {key: None for key in point if point[key] != own[key]}
    return found


def measured_rows(results: Document) -> list[Row]:
    """The rows that have secrecy figures, if anyone watched."""
    return [row for row in results["results"] if not row.keys() & {"skipped", "withheld"}]


def _interval(figures: Row, key: str) -> list[float]:
    return list(figures[f"{key.partition('_')[0]}_interval"])


def secrecy_figure(figures: Row, key: str) -> Estimate:
    """A secrecy figure, with its interval. Earlier releases stored leaks below 0."""
    least = 0.0 if key in _LEAKS else -math.inf
    value, low, high = (max(each, least) for each in (figures[key], *_interval(figures, key)))
    return Estimate(value, low, high)


def is_significant(row: Row, key: str) -> bool:
    """Whether a figure's interval lies clear of the blind guess's, as far as two decimals show."""
    if "withheld" in row:
        return False
    blind = 0.0 if key in _LEAKS else _interval(row["observers"]["prior"], key)[1]
    return _interval(row, key)[0] >= blind + 0.005


def loud_rows(results: Document) -> list[Row]:
    """The rows of agents that play longer vectors than any arm."""
    return [row for row in results["results"] if row.get("mean_energy", 0) > _LOUD]


def value_text(value: object) -> str:
    """A swept value. There is none for an option that an agent does not have."""
    if isinstance(value, bool | str):
        return str(value)
    return "" if value is None else f"{value:,.12g}"


def point_text(point: Mapping[str, object]) -> str:
    """A point of a sweep, such as "budget 500, size 4"."""
    return ", ".join(f"{key} {value_text(v)}" for key, v in point.items() if v is not None)


def secrecy_columns(results: Document) -> dict[str, tuple[str, str | None]]:
    """The columns that these results have figures for. Version 0.1 measured no information."""
    rows = [row for row in results["results"] if "skipped" not in row]
    columns = _COLUMNS.items() if was_watched(results) else ()
    return {title: each for title, each in columns if all(each[0] in row for row in rows)}


def _observer(row: Row, key: str) -> str:
    """Whose figure it is. In version 0.1, all of a row's were one observer's."""
    return str(row.get(key, row["strongest_observer"]))


def letters_of(results: Document) -> dict[str, str]:
    """A short mark for each observer who found a significant leak."""
    keys = [(key, by) for key, by in secrecy_columns(results).values() if by]
    rows = measured_rows(results)
    named = {_observer(row, by) for row in rows for key, by in keys if is_significant(row, key)}
    labels = [label for label in results["settings"]["observers"] if label in named]
    return {label: chr(ord("a") + n % 26) * (1 + n // 26) for n, label in enumerate(labels)}


def error_figure(row: Row) -> Estimate:
    """The error rate, with its interval."""
    rate, (low, high) = row["error_rate"], row["error_interval"]
    places = 3 if rate >= 0.01 else places_for(rate or high, 2)
    return Estimate(rate, low, high, places, is_rare=True)
