"""A learner's standing, for the terminal and as a page, tables and figures."""

from pathlib import Path

from ..inputs.labels import printable
from ..reports.cells import Document, Row, error_figure, measured_rows, provenance, secrecy_figure
from ..reports.choices import Renaming, checked_width, new_names, renamed
from ..reports.estimates import Cell, as_text
from ..reports.files import write_whole
from ..reports.latex import latex_table
from ..reports.markup import html_note, html_table, html_tag
from ..reports.notes import warnings_of
from ..reports.outputs import LATEX, PAGE, SHEET
from ..reports.spreadsheet import csv_of
from ..reports.terminal import paragraph, table_lines
from .standing import ranked

_HOW_TO_READ = (
    "How to read it: your agent has a star. Information is the mutual information, in bits, that "
    "Chloe gains about the best arm. Rank is by error rate, among your agent and the built-ins. "
    "Its rival is the most accurate built-in that leaks no more. One figure beats another if their "
    "95% confidence intervals do not overlap. Energy is a played vector's mean squared norm."
)
_TRUE_THETA = (
    "The games near twins and real have one true θ, so an index can win them; there, information "
    "is on θs from the prior."
)
_HEAD = ["agent", "error rate", "information", "energy"]
_SUMMARY = ["rank", "error rate", "information", "rival", "its error"]
_COLUMNS = ["error_rate", "information_bits", "leaked_bits", "copy_rate", "mean_energy", "skipped"]


def _title(name: str, game: Document) -> str:
    return f"{name}: {game['instance']}, budget {game['budget']:,}, coding {game['coding']}"


def _rows(game: Document) -> list[Row]:
    """The learners among the built-ins that could play, from the most accurate."""
    learners = [row | {"agent": f"* {row['agent']}", "is_own": True} for row in game["learners"]]
    rivals = [row for row in game["built_ins"] if "skipped" not in row]
    return sorted([*learners, *rivals], key=lambda row: row.get("error_rate", 2))


def _figures(row: Row) -> list[Cell]:
    information = "withheld" if "withheld" in row else secrecy_figure(row, "information_bits")
    return [error_figure(row), information]


def _game_table(game: Document) -> list[list[str]]:
    def rest(row: Row) -> list[Cell]:
        if "skipped" in row:
            return [printable(f"not run: {row['skipped']}")]
        return [*_figures(row), f"{row['mean_energy']:.1f}"]

    return as_text([[printable(row["agent"]), *rest(row)] for row in _rows(game)])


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


def _summary(standing: Document, number: int) -> list[list[Cell]]:
    """A row for each game, of the learner with this number."""
    body: list[list[Cell]] = []
    for name, game in standing["games"].items():
        row = game["learners"][number]
        if not (place := ranked(row, game["built_ins"])):
            body.append([name, "not run"])
            continue
        rank, rival = f"{place['rank']} of {place['ranked_among']}", place["best_as_secret"]
        about_rival = [rival["agent"], f"{rival['error_rate']:.3f}"] if rival else ["", ""]
        body.append([name, rank, *_figures(row), *about_rival])
    return body


def _notes(standing: Document) -> list[str]:
    rows = [row for game in standing["games"].values() for row in game["learners"]]
    return [_HOW_TO_READ, *[_TRUE_THETA] * (standing["suite"] == 1), *warnings_of(rows, None)]


def _learners(standing: Document) -> list[str]:
    return [row["agent"] for row in next(iter(standing["games"].values()))["learners"]]


def text_of(standing: Document) -> str:
    """The standing as tables: one for each game, and then one for each learner."""
    lines = [f"Suite {standing['suite']}, {standing['settings']['episodes']:,} episodes a game", ""]
    for name, game in standing["games"].items():
        lines += [paragraph(_title(name, game)), *table_lines(_HEAD, _game_table(game))]
        lines += [*(paragraph(each) for each in _verdicts(game)), ""]
    for number, agent in enumerate(_learners(standing)):
        summary = table_lines(["game", *_SUMMARY], as_text(_summary(standing, number)))
        lines += [paragraph(printable(f"Where {agent} stands")), *summary, ""]
    return "\n".join([*lines, *map(paragraph, _notes(standing))])


def draw_standing(
    folder: Path, standing: Document, rename: Renaming | None = None, width: float | None = None
) -> None:
    """Write the standing's page, tables and figures."""
    from ..reports import canvas, plots
    from ..reports.page import image, whole_page

    rivals = [row["agent"] for game in standing["games"].values() for row in game["built_ins"]]
    standing = renamed(standing, new_names(rename, [*_learners(standing), *rivals]))
    figures = {}
    with canvas.plain_style(checked_width(width, 6)):
        for name, game in standing["games"].items():
            played = measured_rows({"results": _rows(game)})
            figures[_file(name)] = plots.field(played, ["is_own" in row for row in played])
        svgs, files = canvas.files_of(figures)
    title = f"Where {', '.join(_learners(standing))} stands, on suite {standing['suite']}"
    body, table = [html_tag("h1", title)], []
    for number, agent in enumerate(_learners(standing)):
        summary = _summary(standing, number)
        body += [html_tag("h2", agent), html_table(["game", *_SUMMARY], as_text(summary))]
        table += [[agent, *row] for row in summary]
    body += map(html_note, _notes(standing))
    for name, game in standing["games"].items():
        body += [html_tag("h2", _title(name, game)), *(html_tag("p", v) for v in _verdicts(game))]
        picture = image(svgs[_file(name)], f"Error against information on the game {name}")
        body.append(f'<div class="pair">{picture}{html_table(_HEAD, _game_table(game))}</div>')
    comments = [provenance(standing), title, *_notes(standing)]
    files[LATEX] = latex_table(["agent", "game", *_SUMMARY], table, comments)
    files |= {SHEET: csv_of(_records(standing)), PAGE: whole_page(standing, title, body)}
    for name, content in files.items():
        write_whole(folder / name, content)


def _file(game: str) -> str:
    return f"game-{game.replace(' ', '-')}"


def _records(standing: Document) -> list[Row]:
    """A record for each learner and built-in in each game."""
    found = []
    for name, game in standing["games"].items():
        about = {key: game[key] for key in ("instance", "budget", "coding")}
        about |= {key: standing[key] for key in ("suite", "format")}
        for row in game["learners"] + game["built_ins"]:
            is_own = any(row is each for each in game["learners"])
            record = {"game": name, "agent": row["agent"], "built_in": not is_own}
            record |= {key: row.get(key) for key in _COLUMNS}
            for stem in ("error", "information"):
                low, high = row.get(f"{stem}_interval") or (None, None)
                record |= {f"{stem}_low": low, f"{stem}_high": high}
            place = ranked(row, game["built_ins"]) if is_own else {}
            rival = place.get("best_as_secret") or {}
            record |= {"rank": place.get("rank"), "rival": rival.get("agent")}
            found.append(record | {"rival_error_rate": rival.get("error_rate")} | about)
    return found
