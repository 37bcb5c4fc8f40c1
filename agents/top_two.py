"""Top-two Thompson sampling, by Russo (2016), with the challenger of Shang and others (2020)."""

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.posterior import Posterior, first_pulls
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class TopTwo(BatchAgent):
    """Thompson sampling that half the time pulls the likeliest challenger of its choice."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        largest = TieBreaker(problem, rng, episodes)
        posterior = yield from first_pulls("top-two", problem, episodes)
        for _ in range(problem.budget - problem.rank):
            leaders = largest(posterior.draw(rng))
            costs = _transportation_costs(posterior, leaders)
            # Several arms often cost nothing, so this tie is drawn afresh at each pull.
            challengers = (costs - 1e-12 * rng.random(costs.shape, dtype=np.float32)).argmin(axis=1)
            arms = np.where(rng.random(episodes) < 0.5, leaders, challengers)
            posterior.update(arms, (yield BatchPulls.of_arms(arms)))
        return largest(posterior.means)


def _transportation_costs(posterior: Posterior, leaders: Ints) -> Floats:
    """By how many standard deviations each arm trails the leader; a copy of it is no rival."""
    leading = posterior.rows, leaders
    gaps = posterior.means[leading][:, None] - posterior.means
    both = posterior.variances[leading][:, None] + posterior.variances
    variances = both - 2 * posterior.covariances(leaders)
    is_rival = variances > 1e-9 * both
    deviations = np.sqrt(np.where(is_rival, variances, 1)) * (posterior.noise or 1)
    return np.where(is_rival, np.maximum(gaps, 0) / deviations, np.inf)
