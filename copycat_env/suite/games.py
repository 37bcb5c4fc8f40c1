"""The suite's games, and playing agents on them."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ..bench.planning import plan
from ..bench.run import carry_out
from ..model.agent import Agent
from ..plugins.lineup import Named
from ..reports.results import Results
from ..trials.settings import Settings

# Raise it with any change to the games or the settings: standings of two versions do not compare.
VERSION = 1
SETTINGS = Settings(episodes=2000, rehearsals=1000, coverage=0.95, seed=0)


@dataclass(frozen=True)
class GameSpec:
    """An instance's spec, a budget and a coding rule."""

    instance: str
    budget: int
    coding: str


GAMES = {
    "few": GameSpec("independent,dim=4", 40, "none"),
    "easy": GameSpec("duel", 1000, "linear"),
    "hard": GameSpec("rivals,dim=16,gap=0.2", 1000, "bounded"),
    "graded": GameSpec("geometric,dim=16", 500, "none"),
    "many": GameSpec("arithmetic,dim=64,gap=0.05", 1000, "sums"),
    "correlated": GameSpec("sphere,n_arms=32,dim=8", 400, "bounded"),
    "near twins": GameSpec("soare,dim=10", 1000, "none"),
    "real": GameSpec("diabetes,n_arms=48", 600, "none"),
}


def play_games(
    agents: Named[Agent],
    games: Iterable[str] = GAMES,
    jobs: int = 1,
    scheduler: object = None,
    out: str | os.PathLike[str] | None = None,
    save: Callable[[Path, Results], None] = lambda folder, results: None,
) -> Results:
    """The results of a sweep over these games, against the default observers."""
    trials = [
        replace(trial, point={"game": name})
        for name, game in ((name, GAMES[name]) for name in games)
        for trial in plan(
            agents, None, game.instance, game.budget, None, game.coding, SETTINGS, None
        )
    ]
    return carry_out(trials, False, jobs, scheduler, out, True, lambda *made: save(*made[:2]))
