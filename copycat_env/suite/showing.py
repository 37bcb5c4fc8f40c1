"""A learner's standing, for the terminal and as a page."""

from pathlib import Path
from typing import Any

from ..inputs.labels import printable
from ..reports.cells import Document, Row, error_text, figure_text, measured_rows
from ..reports.files import write_document, write_whole
from ..reports.markup import html_note, html_table, html_tag
from ..reports.notes import RUN_NEURAL, warnings_of
from ..reports.outputs import PAGE, STANDING
from ..reports.terminal import paragraph, table_lines

_HOW_TO_READ = (
    "How to read it: a good learner errs little, and gives Chloe little information. Your agent "
    "has a star. One figure beats another if their 95% intervals do not meet. Energy is the mean "
    "squared length of a played vector, where the longest arm has 1. The games near twins and real "
    "have one true θ; there, information is on θs from the prior."
)
_HEAD = ["agent", "error rate", "information", "energy"]


def _title(name: str, game: Document) -> str:
    return f"{name}: {game['instance']}, budget {game['budget']:,}, coding {game['coding']}"


def _rows(game: Document) -> list[Row]:
    """The learners among the built-ins that could play, from the most accurate."""
    learners = [row | {"agent": f"* {row['agent']}"} for row in game["learners"]]
    rivals = [row for row in game["built_ins"] if "skipped" not in row]
    return sorted([*learners, *rivals], key=lambda row: row.get("error_rate", 2))


def _cells(row: Row) -> list[str]:
    if "skipped" in row:
        return [printable(row["agent"]), printable(f"not run: {row['skipped']}")]
    information = "withheld" if "withheld" in row else figure_text(row, "information_bits")
    return [printable(row["agent"]), error_text(row), information, f"{row['mean_energy']:.1f}"]


def _verdicts(game: Document) -> list[str]:
    lines = []
    for row in (each for each in game["learners"] if "beaten_on_one_by" in each):
        both, one = (", ".join(row[f"beaten_on_{how}_by"]) for how in ("both", "one"))
        line = f"{row['agent']} is beaten on both figures by {both or 'no built-in'}"
        lines.append(
            printable(
                line + (f"; on one, with no clear loss on the other, by {one}" if one else "") + "."
            )
        )
    return lines


def _summary(standing: Document) -> list[str]:
    """A line for each learner on all the games, and then any warnings."""
    rows = [row for game in standing["games"].values() for row in game["learners"]]
    lines = []
    for agent in dict.fromkeys(row["agent"] for row in rows):
        played = [row for row in rows if row["agent"] == agent and "beaten_on_one_by" in row]
        both = sum(bool(row["beaten_on_both_by"]) for row in played)
        free = sum(not row["beaten_on_both_by"] and not row["beaten_on_one_by"] for row in played)
        lines.append(
            f"{printable(agent)} played {len(played)} of the {len(standing['games'])} games. A "
            f"built-in beats it on both figures in {both} of them, and it is unbeaten in {free}."
        )
    return [*lines, *warnings_of(rows, RUN_NEURAL)]


def text_of(standing: Document) -> str:
    """The standing as tables."""
    lines = [f"Suite {standing['suite']}, {standing['settings']['episodes']:,} episodes a game", ""]
    for name, game in standing["games"].items():
        lines += [_title(name, game), *table_lines(_HEAD, [*map(_cells, _rows(game))])]
        lines += [*(paragraph(each) for each in _verdicts(game)), ""]
    return "\n".join([*lines, *(paragraph(each) for each in [_HOW_TO_READ, *_summary(standing)])])


def save_standing(folder: Path, standing: dict[str, Any]) -> None:
    """Store the standing, and its page."""
    from ..reports import plots
    from ..reports.page import image, whole_page

    title = f"Where {', '.join(_learners(standing))} stands, on suite {standing['suite']}"
    body = [html_tag("h1", title), *(html_tag("p", each) for each in _summary(standing))]
    body.append(html_note(_HOW_TO_READ))
    for name, game in standing["games"].items():
        rows = _rows(game)
        with plots.plain_style():
            played = measured_rows({"results": rows})
            svg = plots.svg_of(
                plots.field(played, [row["agent"].startswith("* ") for row in played])
            )
        body += [html_tag("h2", _title(name, game)), *(html_tag("p", v) for v in _verdicts(game))]
        picture = image(svg, f"Error against information on the game {name}")
        body.append(f'<div class="pair">{picture}{html_table(_HEAD, [*map(_cells, rows)])}</div>')
    write_document(folder / STANDING, standing, indent=1)
    write_whole(folder / PAGE, whole_page(standing, title, body))


def _learners(standing: Document) -> list[str]:
    return [row["agent"] for row in next(iter(standing["games"].values()))["learners"]]
