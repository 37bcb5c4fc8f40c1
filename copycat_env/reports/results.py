"""Results, and their wording as a table."""

from typing import Any

from ..inputs.labels import printable
from .terminal import WIDTH, table_lines

Row = dict[str, Any]

# A column's title, its figure's key, and the key of the observer who is marked beside it.
_COLUMNS = {
    "bits left": ("equivocation_bits", None),
    "bits leaked": ("leaked_bits", "strongest_observer"),
    "information": ("information_bits", "information_observer"),
    "copy rate": ("copy_rate", "copy_observer"),
    "coverage": ("coverage", None),
}
_TWO_THETAS = (
    "Note: error and secrecy come from different θs. The error rate is on this instance's one true "
    "θ. The other figures are on θs drawn from the prior, or Chloe would learn the answer by heart."
)


class Results(dict[str, Any]):
    """The results of a benchmark or an audit: a JSON-ready dict that prints as a table."""

    def __str__(self) -> str:
        from textwrap import fill

        head, body = cells(self)
        notes = [fill(note, WIDTH) for note in how_to_read(self)]
        return "\n".join([fill(headline(self), WIDTH), "", *table_lines(head, body), "", *notes])


def was_watched(results: Results) -> bool:
    """Whether any observer looked at the pulls. `prior` never does."""
    return bool(set(results["settings"]["observers"]) - {"prior"})


def made_with(results: Results) -> str:
    """The versions behind the results. The first release recorded none."""
    return ", ".join(f"{name} {version}" for name, version in results.get("versions", {}).items())


def headline(results: Results) -> str:
    """What was run."""
    settings, instance = results["settings"], results["instance"]
    swept = settings.get("sweep") or {}
    parts = []
    if not set(swept) - {"budget", "noise"}:
        parts.append(f"{instance['n_arms']:,} arms of rank {instance['rank']}")
        if instance.get("best_arm") is not None:
            parts.append(f"best arm {instance['best_arm']}")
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


def cells(results: Results) -> tuple[list[str], list[list[str]]]:
    """The table's heading and rows. The row of an agent that did not run ends in the reason."""
    swept = list(results["settings"].get("sweep") or {})
    has_errors = any("error_rate" in row or "skipped" in row for row in results["results"])
    head = ["agent", *swept, *["error rate"] * has_errors]
    columns, letters = secrecy_columns(results), _letters(results)
    head += list(columns) or ["secrecy"]
    body = []
    for row in results["results"]:
        line = [row["agent"], *(f"{row['sweep'][key]:,.12g}" for key in swept)]
        if "skipped" in row:
            line.append(f"not run: {row['skipped']}")
        elif not was_watched(results):
            line += [*([_error(row)] if has_errors else []), "not measured"]
        else:
            line += [_error(row)] if has_errors else []
            for key, by in columns.values():
                figure = _with_margin(row[key], row[f"{key.partition('_')[0]}_interval"])
                line.append(f"{figure} {letters[_observer(row, by)]}" if by else figure)
        body.append([printable(cell) for cell in line])
    return [printable(cell) for cell in head], body


def secrecy_columns(results: Results) -> dict[str, tuple[str, str | None]]:
    """The columns that these results have figures for. Version 0.1 measured no information."""
    rows = [row for row in results["results"] if "skipped" not in row]
    columns = _COLUMNS.items() if was_watched(results) else ()
    return {title: each for title, each in columns if all(each[0] in row for row in rows)}


def _observer(row: Row, key: str) -> str:
    """Whose figure it is. In version 0.1, all of a row's were one observer's."""
    return str(row.get(key, row["strongest_observer"]))


def _letters(results: Results) -> dict[str, str]:
    """A short mark for each observer who is strongest at something."""
    keys = [by for _, by in secrecy_columns(results).values() if by]
    named = {
        _observer(row, by) for row in results["results"] if "skipped" not in row for by in keys
    }
    labels = [label for label in results["settings"]["observers"] if label in named]
    return {label: chr(97 + n % 26) * (1 + n // 26) for n, label in enumerate(labels)}


def _error(row: Row) -> str:
    low, high = row["error_interval"]
    if not row["error_rate"]:
        return f"none seen (< {high:.2g})"
    places = 3 if row["error_rate"] >= 0.01 else 1 - int(f"{row['error_rate']:e}".split("e")[1])
    return f"{row['error_rate']:.{places}f} [{low:.{places}f}, {high:.{places}f}]"


def _with_margin(value: float, interval: list[float]) -> str:
    below, above = value - interval[0], interval[1] - value
    if abs(below - above) > 0.025:  # a ± would then reach well past the interval's nearer end
        return f"{value:z.2f} [{interval[0]:z.2f}, {interval[1]:z.2f}]"
    return f"{value:z.2f} ±{max(below, above):.2f}"


def how_to_read(results: Results) -> list[str]:
    """A note on the columns, and one for each agent whose figures need a warning."""
    coverage = f"{100 * results['settings']['coverage']:g}%"
    has_information = "information" in secrecy_columns(results)
    information = "information is what she learned on average, in bits; " * has_information
    marks = ", ".join(f"{letter} {printable(label)}" for label, letter in _letters(results).items())
    notes = [
        "How to read it: a good learner errs little and leaks little. Bits left is log2 of the "
        f"number of suspects that Chloe needs to hold the best arm {coverage} of the time; bits "
        f"leaked is what watching saved her; {information}copy rate is how often her top suspect "
        "is the best arm. Intervals are 95%. Each figure is of the observer who is strongest at "
        f"it{f' ({marks})' * bool(marks)}, and a cleverer one may do better.",
        *(f"Note: {printable(each)}" for each in results["instance"].get("warnings", [])),
        *_on_replays(results),
        *[_TWO_THETAS] * (results["instance"].get("best_arm") is not None),
    ]
    if not was_watched(results):
        notes = ["Intervals are 95%. No observer watched the pulls, so secrecy was not measured."]
    for row in results["results"]:
        agent = printable(row["agent"])
        if row.get("altered_episodes"):
            notes.append(f"Note: the coding rule changed actions of {agent}; see problem.legal.")
        if not row.get("repeatable", True):
            notes.append(
                f"Note: the results of {agent} will not repeat, since it or an observer draws on a "
                "global random generator; draw from rng, or use FunctionAgent, which seeds those."
            )
    return list(dict.fromkeys(notes))


def _on_replays(results: Results) -> list[str]:
    """A note on the agents whose pulls never changed with the payoffs."""
    steady = [row for row in results["results"] if row.get("adaptive") is False]
    others = {row["agent"] for row in results["results"] if row.get("adaptive", False) is not False}
    names = [
        row["agent"] + "".join(f" at {key}={value:g}" for key, value in row["sweep"].items())
        if row["agent"] in others
        else row["agent"]
        for row in steady
    ]
    if not names:
        return []
    pairs = min(row["paired_replays"] for row in steady)
    return [
        f"The pulls of {printable(', '.join(dict.fromkeys(names)))} never changed with the payoffs "
        f"in {pairs:,} paired replays: far better evidence than an observer who found nothing."
    ]
