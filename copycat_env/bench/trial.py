"""One agent on one problem: the unit of work, and the sums that it yields."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..inputs.errors import PluginFault
from ..inputs.specs import Value
from ..model.agent import Agent
from ..model.instance import Instance
from ..model.problem import Problem
from ..model.pulls import Pulls
from ..model.round_driver import Rounds, play_rounds
from ..model.streams import SCORED
from ..model.transcript import Transcript
from ..model.verdict import best_arms
from ..observers import Observer
from ..secrecy.intervals import binomial_interval
from ..secrecy.panel import SELECTION, Panel, Sighting, needs_transcripts, secrecy_figures
from ..secrecy.suspects import SetTally
from .settings import Settings

WATCHED = "watched"  # where θ is fixed, secrecy is scored on these episodes from the prior
CHUNK = 2000  # episodes in a unit of work; tie-breaks depend on it, so it is part of the format


@dataclass
class Tally:
    """Sums over the scored episodes so far."""

    strongest: str = "prior"
    episodes: int = 0
    errors: int = 0
    max_pulls: int = 0
    altered: int = 0
    observers: dict[str, SetTally] = field(default_factory=dict)

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(
            later.strongest,
            self.episodes + later.episodes,
            self.errors + later.errors,
            max(self.max_pulls, later.max_pulls),
            self.altered + later.altered,
            {
                key: self.observers.get(key, SetTally()) + new
                for key, new in later.observers.items()
            },
        )

    def figures(self) -> dict[str, Any]:
        """The reported figures."""
        return {
            "episodes": self.episodes,
            "errors": self.errors,
            "error_rate": self.errors / self.episodes,
            "error_interval": binomial_interval(self.errors, self.episodes),
            "max_pulls": self.max_pulls,
            "altered_episodes": self.altered,
            **secrecy_figures(self.observers, self.strongest),
        }


@dataclass(frozen=True)
class Trial:
    """One row of the results. `point` is its place in a sweep, such as {"budget": 500}."""

    label: str
    agent: Agent
    observers: dict[str, Observer]
    instance: Instance
    problem: Problem
    settings: Settings
    point: dict[str, Value]

    def play(self, phase: str, number: int) -> Rounds:
        """One episode. Only the scored ones use a true θ."""
        theta = self.instance.theta if phase == SCORED else None
        try:
            return play_rounds(self.problem, self.agent, self.settings.seed, number, phase, theta)
        except PluginFault as fault:
            where = "".join(f"at {key}={value}, " for key, value in self.point.items())
            located = PluginFault(f"{where}{fault}", fault.trace, fault.rule)
            raise located.during(self.settings.seed, f"{phase}:{number}") from fault.__cause__

    def sightings(
        self, phase: str, numbers: range, tally: Tally | None = None
    ) -> Iterator[Sighting]:
        """Play these episodes for Chloe, and add how the agent did to `tally`."""
        watched = needs_transcripts(self.observers)
        last: list[Pulls] = []
        transcript = Transcript(self.problem.n_arms)
        for number in numbers:
            rounds = self.play(phase, number)
            if watched and rounds.batches != last:  # a fixed plan shares one transcript
                last, transcript = rounds.batches, rounds.transcript()
            best = best_arms(rounds.means)
            if tally is not None:
                tally.episodes += 1
                tally.errors += not best[rounds.recommendation]
                tally.max_pulls = max(tally.max_pulls, rounds.pulls)
                tally.altered += rounds.altered
            yield Sighting(f"{phase}:{number}", transcript, best)

    def rehearsals(self, phase: str) -> Iterator[Sighting]:
        """The episodes of one phase before the scored ones."""
        size = self.settings.rehearsals
        return self.sightings(phase, range(max(size // 2, 1) if phase == SELECTION else size))

    def begin(self, first: int) -> tuple[Panel, Tally]:
        """Rehearse, then score the chunk that starts at episode `first`."""
        panel = Panel(self.problem, self.observers, self.settings.seed)
        panel.rehearse(self.rehearsals, self.settings.coverage)
        return panel, self.score(panel, first)

    def score(self, panel: Panel, first: int) -> Tally:
        """Score the chunk that starts at episode `first`."""
        numbers = range(first, min(first + CHUNK, self.settings.episodes))
        tally = Tally(panel.strongest)
        sightings = self.sightings(SCORED, numbers, tally)
        if self.instance.theta is not None:
            for _ in sightings:  # these count the errors; Chloe would only memorise their answer
                pass
            sightings = self.sightings(WATCHED, numbers)
        tally.observers = panel.tally(sightings, SCORED, first)
        return tally
