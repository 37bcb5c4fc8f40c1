"""LinGapE, by Xu, Honda and Sugiyama (2018), with their greedy choice of arm."""

import math

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.options import require_probability
from copycat_agents.parts.posterior import Posterior, first_pulls
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem

_RIDGE = 0.1  # in the confidence bound only, as a share of the first pulls' information


class LinGapE(BatchAgent):
    """LinGapE: fixed confidence. Stops once its error probability is at most delta.

    If the budget runs out first, it recommends its leader, with no guarantee (Xu, Honda and
    Sugiyama, 2018).

    Args:
        delta: an upper bound on the probability that it stops at a wrong arm, if the rewards are
            sub-Gaussian at the noise level.
    """

    def __init__(self, delta: float = 0.05) -> None:
        require_probability("lingape's delta", delta)
        self.delta = self.declared_delta = delta

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        largest = TieBreaker(problem, rng, episodes)
        posterior = yield from first_pulls("lingape", problem, episodes)
        # Abbasi-Yadkhori's bound, for least squares. It grows by the log det of the information.
        levels = np.full(episodes, problem.rank * math.log1p(1 / _RIDGE) - 2 * math.log(self.delta))
        playing, answers = np.arange(episodes), np.zeros(episodes, dtype=np.int64)
        for _ in range(problem.budget - problem.rank):
            answers[playing] = leaders = largest(posterior.means)
            with_leader = posterior.covariances(leaders)
            radii = problem.noise * np.sqrt((1 + _RIDGE) * levels)
            bounds = _upper_bounds(posterior, leaders, with_leader, radii)
            rivals = largest(bounds)
            gains = (with_leader - posterior.covariances(rivals)) ** 2 / (1 + posterior.variances)
            arms, goes_on = largest(gains), bounds[posterior.rows, rivals] > 0
            if not goes_on.any():
                return answers
            if not goes_on.all():
                playing, arms, levels = playing[goes_on], arms[goes_on], levels[goes_on]
                posterior.keep(goes_on)
                largest.keep(goes_on)
            counts = np.zeros((episodes, problem.n_arms), dtype=np.int64)
            counts[playing, arms] = 1
            levels += np.log1p(posterior.variances[posterior.rows, arms])
            posterior.update(arms, (yield BatchPulls.of_counts(counts))[playing, arms])
        answers[playing] = largest(posterior.means)
        return answers


def _upper_bounds(
    posterior: Posterior, leaders: Ints, with_leader: Floats, radii: Floats
) -> Floats:
    """By how much each arm may beat the leader. A copy of the leader is no rival, and gets 0."""
    leading = posterior.rows, leaders
    both = posterior.variances[leading][:, None] + posterior.variances
    variances = np.maximum(both - 2 * with_leader, 0)
    gaps = posterior.means - posterior.means[leading][:, None]
    return np.where(variances > 1e-12 * both, gaps + radii[:, None] * np.sqrt(variances), 0)
