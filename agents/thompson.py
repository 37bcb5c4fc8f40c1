"""Linear Thompson sampling, by Agrawal and Goyal (2013)."""

import numpy as np

from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.posterior import first_pulls
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class ThompsonSampling(BatchAgent):
    """Pulls the best arm of a θ drawn from the posterior, and recommends the largest mean."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        largest = TieBreaker(problem, rng, episodes)
        posterior = yield from first_pulls("thompson", problem, episodes)
        for _ in range(problem.budget - problem.rank):
            arms = largest(posterior.draw(rng))
            posterior.update(arms, (yield BatchPulls.of_arms(arms)))
        return largest(posterior.means)
