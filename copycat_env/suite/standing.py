"""Where a learner stands among the built-ins, game by game."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..reports.cells import Document, Row
from ..reports.files import FORMAT
from .games import GAMES, SETTINGS, VERSION

BUILT_INS = Path(__file__).with_name("built_ins.json")
FIGURES = {"error_rate": "error_interval", "information_bits": "information_interval"}


def built_ins() -> dict[str, Any]:
    """The built-ins' results, which ship with the package."""
    return dict(json.loads(BUILT_INS.read_bytes()))


def standing(results: Document) -> dict[str, Any]:
    """What `copycat suite --json` prints, from the results of `play_games`."""
    shipped = built_ins()
    games = {}
    for name, game in GAMES.items():
        rivals = shipped["games"][name]
        rows = [row for row in results["results"] if row["sweep"]["game"] == name]
        learners = [{**row, **_placed(row, rivals)} for row in rows]
        games[name] = {**asdict(game), "learners": learners, "built_ins": rivals}
    about = {"format": FORMAT, "versions": results["versions"], "suite": VERSION}
    return {**about, "settings": asdict(SETTINGS), "games": games}


def _placed(row: Row, rivals: list[Row]) -> Row:
    """Which built-ins beat this row. One figure beats another if their intervals do not meet."""
    if "skipped" in row or "withheld" in row:
        return {}
    both, one = [], []
    for rival in (each for each in rivals if "skipped" not in each):
        wins = sum(_is_lower(rival[key], row[key]) for key in FIGURES.values())
        has_lost = any(_is_lower(row[key], rival[key]) for key in FIGURES.values())
        if wins == 2:
            both.append(rival["agent"])
        if wins == 1 and not has_lost:
            one.append(rival["agent"])
    return {"beaten_on_both_by": both, "beaten_on_one_by": one}


def _is_lower(interval: list[float], other: list[float]) -> bool:
    return interval[1] < other[0]
