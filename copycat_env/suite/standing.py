"""Where a learner stands among the built-ins, game by game."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..reports.cells import Document, Row
from ..reports.files import FORMAT
from .games import SUITES, VERSION, Suite

FIGURES = {"error_rate": "error_interval", "information_bits": "information_interval"}
_SAME_LEAK = 0.02  # bits; about what an observer's estimate varies by


def shipped_file(version: int) -> Path:
    """Where the built-ins' results on a version of the suite are."""
    return Path(__file__).with_name(f"built_ins_{version}.json")


def built_ins(version: int = VERSION) -> dict[str, Any]:
    """The built-ins' results, which ship with the package."""
    return dict(json.loads(shipped_file(version).read_bytes()))


def standing(results: Document, suite: Suite = SUITES[VERSION]) -> dict[str, Any]:
    """What `copycat suite --json` prints, from the results of `play_games`."""
    shipped = built_ins(suite.version)
    games = {}
    for name, game in suite.games.items():
        rivals = shipped["games"][name]
        rows = [row for row in results["results"] if row["sweep"]["game"] == name]
        learners = [row | _placed(row, rivals) | ranked(row, rivals) for row in rows]
        games[name] = {**asdict(game), "learners": learners, "built_ins": rivals}
    about = {"format": FORMAT, "versions": results["versions"], "suite": suite.version}
    return {**about, "settings": asdict(suite.settings), "games": games}


def ranked(row: Row, rivals: list[Row]) -> Row:
    """The row's rank by error, and its rival: the most accurate built-in that leaks no more.

    A row whose leak is withheld has no rival.
    """
    if "error_rate" not in row:
        return {}
    played = [each for each in rivals if "skipped" not in each]
    rank = 1 + sum(each["error_rate"] < row["error_rate"] for each in played)
    place = {"rank": rank, "ranked_among": 1 + len(played), "best_as_secret": None}
    if row["information_bits"] is None:
        return place
    most = max(row["information_bits"], 0) + _SAME_LEAK  # version 0.2 stored estimates below 0
    as_secret = [each for each in played if each["information_bits"] <= most]
    best = min(as_secret, key=lambda each: each["error_rate"])
    return place | {"best_as_secret": {key: best[key] for key in ("agent", "error_rate")}}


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
