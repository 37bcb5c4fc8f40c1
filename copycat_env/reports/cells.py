"""The results as the cells of a table, for every form that shows one."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..inputs.labels import printable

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


def was_watched(results: Document) -> bool:
    """Whether any observer looked at the pulls. `prior` never does."""
    return bool(set(results["settings"]["observers"]) - {"prior"})


def made_with(results: Document) -> str:
    """The versions behind the results. The first release recorded none."""
    return ", ".join(f"{name} {version}" for name, version in results.get("versions", {}).items())


def headline(results: Document) -> str:
    """What was run."""
    settings, instance = results["settings"], results["instance"]
    swept = settings.get("sweep") or {}
    parts = []
    if not set(swept) - {"budget", "noise", "coding"}:
        parts.append(f"{instance['n_arms']:,} arms of rank {instance['rank']}")
        if instance.get("best_arm") is not None:
            parts.append(f"best arm {instance['best_arm']}")
    if (rewards := instance.get("rewards", "gaussian")) != "gaussian":
        parts.append(f"{'Bernoulli' if rewards == 'bernoulli' else rewards} rewards")
        swept = {*swept, "noise"}  # it is not set, and so not shown
    for key, form in (
        ("noise", ".5g"),
        ("budget", ","),
        ("coding", ""),
        ("episodes", ","),
        ("seed", ""),
    ):
        if key in settings and key not in swept:
            parts.append(f"{key} {settings[key]:{form}}")
    return printable(f"{settings['instance']}: {', '.join(parts)}")


def cells(
    results: Document, in_full: bool = False, marked: bool = True
) -> tuple[list[str], list[list[str]]]:
    """The table's heading and rows. The row of an agent that did not run ends in the reason.

    If `marked`, a letter says whose each significant leak is. The blind guess comes last.
    """
    rows, swept = results["results"], list(results["settings"].get("sweep") or {})
    has_errors = any("error_rate" in row or "skipped" in row for row in rows)
    costs = _cost_columns(results, in_full)
    columns, letters = secrecy_columns(results), letters_of(results)
    head = [
        "agent",
        *swept,
        *(["error rate"] if has_errors else []),
        *(columns or ["secrecy"]),
        *costs,
    ]
    body = []
    for row in rows:
        line = [row["agent"], *(value_text(row["sweep"][key]) for key in swept)]
        if "skipped" in row:
            line.append(f"not run: {row['skipped']}")
        else:
            line += [error_text(row)] if has_errors else []
            if not columns:
                line.append("not measured")
            for key, by in columns.values():
                figure = "withheld" if "withheld" in row else figure_text(row, key)
                is_marked = by and marked and is_significant(row, key)
                line.append(f"{figure} {letters[_observer(row, str(by))]}" if is_marked else figure)
            line += [text(row) for text in costs.values()]
        body.append(line)
    for point, blind in _blind_guesses(results) if columns else []:
        line = [BLIND, *(value_text(point.get(key)) for key in swept), *[""] * has_errors]
        line += ["0" if key in _LEAKS else figure_text(blind, key) for key, _ in columns.values()]
        body.append(line + [""] * len(costs))
    return [*map(printable, head)], [[*map(printable, line)] for line in body]


def _cost_columns(results: Document, in_full: bool) -> dict[str, Callable[[Row], str]]:
    """All that the results have, if `in_full`.

    Otherwise energy, if some agent has more than 1, and cumulative regret, if every agent has one.
    """
    rows = [row for row in results["results"] if "mean_regret" in row]
    has_regret = [row.get("cumulative_regret") is not None for row in rows]
    columns: dict[str, tuple[bool, Callable[[Row], str]]] = {
        "simple regret": (in_full, partial(_regret_text, "mean_regret", "regret_interval")),
        "cumulative regret": (
            any(has_regret) if in_full else all(has_regret),
            partial(_regret_text, "cumulative_regret", "cumulative_regret_interval"),
        ),
        "pulls": (in_full, lambda row: f"{row['mean_pulls']:,.0f}"),
        "energy": (in_full or bool(loud_rows(results)), lambda row: f"{row['mean_energy']:.1f}"),
    }
    return {title: text for title, (is_shown, text) in columns.items() if is_shown and rows}


def _regret_text(key: str, interval: str, row: Row) -> str:
    if row.get(key) is None or not row.get(interval):  # sums of arms, or an earlier release
        return "" if row.get(key) is None else f"{row[key]:.2g}"
    low, high = row[interval]
    if key == "mean_regret":
        return f"{row[key]:.2g} [{low:.2g}, {high:.2g}]"
    if not 0.01 <= high < 1e9:
        return f"{row[key]:.3g} ±{high - row[key]:.1g}"
    places = max(0, 2 - math.floor(math.log10(high)))
    return f"{row[key]:,.{places}f} ±{high - row[key]:,.{places}f}"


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


def figure_text(figures: Row, key: str) -> str:
    """A secrecy figure, with its interval. Earlier releases stored leaks below 0."""
    least = 0.0 if key in _LEAKS else -math.inf
    value, *interval = (max(each, least) for each in (figures[key], *_interval(figures, key)))
    if value == least and interval[1] >= 0.005:  # a ± would reach below 0
        return f"0.00 +{interval[1]:.2f}"
    return with_margin(value, interval)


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


def error_text(row: Row) -> str:
    """The error rate, with its interval."""
    low, high = row["error_interval"]
    if not row["error_rate"]:
        return f"none seen (< {high:.2g})"
    places = 3 if row["error_rate"] >= 0.01 else 1 - int(f"{row['error_rate']:e}".split("e")[1])
    return f"{row['error_rate']:.{places}f} [{low:.{places}f}, {high:.{places}f}]"


def with_margin(value: float, interval: list[float]) -> str:
    """A figure, with its interval."""
    below, above = value - interval[0], interval[1] - value
    if abs(below - above) > 0.025:  # a ± would then reach well past the interval's nearer end
        return f"{value:z.2f} [{interval[0]:z.2f}, {interval[1]:z.2f}]"
    return f"{value:z.2f} ±{max(below, above):.2f}"
