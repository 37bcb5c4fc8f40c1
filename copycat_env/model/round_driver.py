"""Driving an agent through an episode, a whole round at a time."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from ..inputs.arrays import Floats
from .agent import Agent
from .conversation import converse
from .problem import Problem
from .pulls import Pulls
from .streams import SCORED, stream
from .transcript import Transcript
from .verdict import verdict


@dataclass
class Rounds:
    """An episode driven a whole `Pulls` at a time. Its cost does not grow with the budget."""

    means: Floats
    batches: list[Pulls] = field(default_factory=list)  # as played
    altered: bool = False  # whether the coding rule changed an action
    recommendation: int = -1

    @cached_property
    def correct(self) -> bool:
        """Whether the recommended arm is a best arm."""
        return verdict(self.means, self.recommendation)[0]

    @property
    def pulls(self) -> int:
        """The number of pulls made."""
        return sum(batch.total for batch in self.batches)

    def transcript(self) -> Transcript:
        """What Chloe saw."""
        return Transcript(len(self.means), self.batches)


def play_rounds(
    problem: Problem,
    agent: Agent,
    seed: int,
    episode: int,
    phase: str = SCORED,
    theta: Floats | None = None,
) -> Rounds:
    """Play one episode, drawing each action's mean payoff directly. θ is the prior's by default."""
    if theta is None:
        theta = problem.prior.sample(stream(seed, phase, episode, "theta"))
    rounds = Rounds(problem.arms.dot(theta))
    noise = stream(seed, phase, episode, "noise")

    def answer(pulls: Pulls) -> Floats:
        played = pulls
        if pulls.coefficients is not None and problem.coding != "linear":
            if problem.coding == "none" and _has_ties(pulls.coefficients):
                return answer_singly(pulls)
            played = _as_played(problem, pulls)
            rounds.altered |= played is not pulls
        rounds.batches.append(played)
        draws = noise.standard_normal(len(played.counts))
        return played.combine(rounds.means) + draws * problem.noise / np.sqrt(played.counts)

    def answer_singly(pulls: Pulls) -> Floats:
        # The environment breaks a tie afresh at each pull, so such a run cannot be taken whole.
        assert pulls.coefficients is not None
        rounds.altered = True
        means = []
        for action, count in zip(pulls.coefficients, pulls.counts, strict=True):
            arms = noise.choice((action == action.max()).nonzero()[0], count)
            means.append(answer(Pulls.of_arms(arms)).mean())
        return np.array(means)

    rng = stream(seed, phase, episode, "agent")
    rounds.recommendation = converse(agent, problem, rng, answer)
    return rounds


def _has_ties(actions: Floats) -> bool:
    return bool(np.count_nonzero(actions == actions.max(axis=1, keepdims=True)) > len(actions))


@lru_cache(maxsize=2)  # an agent that does not adapt yields the same object in every episode
def _as_played(problem: Problem, pulls: Pulls) -> Pulls:
    assert pulls.coefficients is not None
    played = problem.legal(pulls.coefficients)
    unchanged = np.abs(played - pulls.coefficients).max() <= 1e-6  # float32's rounding
    return pulls if unchanged else Pulls(played, pulls.counts)
