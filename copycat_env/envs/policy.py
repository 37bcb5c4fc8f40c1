"""The adapter from an observation-to-action policy to an agent."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..model.agent import Agent, Play
from ..model.belief import Belief, Observation
from ..model.problem import Problem
from ..model.pulls import Pulls
from ..model.verdict import recommendation

Policy = Callable[[Observation], ArrayLike]


def follow(
    policy: Policy, problem: Problem, rng: np.random.Generator, recommends: bool = True
) -> Play:
    """Play as `policy` does, showing it the observations that the environment would.

    Unless it `recommends`, the recommendation is the arm with the largest estimate.
    """
    belief, plain = Belief(problem), problem.coding == "none"
    for _ in range(problem.budget):
        played = problem.legal(policy(belief.observation()), rng)
        (payoff,) = yield Pulls.of_arms(played.argmax()) if plain else Pulls(played)
        belief.update(played, payoff)
    last = policy(belief.observation()) if recommends else belief.estimates
    return recommendation(last, problem.n_arms, rng)


class PolicyAgent(Agent):
    """Makes an agent of a function from the environment's observation to its action.

    The policy is called once for each pull, and once more for the recommendation; the
    observation's last entry is 0 then. A policy that needs randomness belongs in an `Agent`.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        return follow(self.policy, problem, rng)
