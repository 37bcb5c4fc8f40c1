"""Results, and their wording as a table."""

from typing import Any

from ..inputs.labels import printable

Row = dict[str, Any]

_TWO_THETAS = (
    "Note: error and secrecy come from different θs. The error rate is on this instance's one true "
    "θ. The other figures are on θs drawn from the prior, or Chloe would learn the answer by heart."
)


class Results(dict[str, Any]):
    """The results of a benchmark or an audit: a JSON-ready dict that prints as a table."""

    def __str__(self) -> str:
        head, body = cells(self)
        whole = [head, *(row for row in body if len(row) == len(head))]
        widths = [max(len(row[n]) for row in whole) for n in range(len(head))]
        widths[0] = max(len(row[0]) for row in [head, *body])
        widths[1] = max([widths[1], *(len(row[1]) for row in body if len(row) > 2)])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [head, *body]]
        from textwrap import fill

        notes = [fill(note, 100) for note in how_to_read(self)]
        return "\n".join([headline(self), "", *lines, "", *notes])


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
    secrecy = ["bits left", "bits leaked", "copy rate", "coverage", "observer"]
    head += secrecy if was_watched(results) else ["secrecy"]
    body = []
    for row in results["results"]:
        line = [row["agent"], *(f"{row['sweep'][key]:,.12g}" for key in swept)]
        if "skipped" in row:
            line.append(f"not run: {row['skipped']}")
        elif not was_watched(results):
            line += [*([_error(row)] if has_errors else []), "not measured"]
        else:
            line += [_error(row)] if has_errors else []
            line += [
                _with_margin(row["equivocation_bits"], row["equivocation_interval"]),
                _with_margin(row["leaked_bits"], row["leaked_interval"]),
                _with_margin(row["copy_rate"], row["copy_interval"]),
                _with_margin(row["coverage"], row["coverage_interval"]),
                row["strongest_observer"],
            ]
        body.append([printable(cell) for cell in line])
    return [printable(cell) for cell in head], body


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
    notes = [
        "How to read it: a good learner errs little and leaks little. Bits left is log2 of the "
        f"number of suspects that Chloe needs to hold the best arm {coverage} of the time; bits "
        "leaked is what watching saved her; copy rate is how often her top suspect is the best "
        "arm. Intervals are 95%. The figures are of the strongest observer tried, and a cleverer "
        "one may do better.",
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
