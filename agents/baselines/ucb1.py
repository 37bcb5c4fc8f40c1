"""UCB1, by Auer, Cesa-Bianchi and Fischer (2002)."""

import math

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class UCB1(BatchAgent):
    """UCB1, for cumulative regret: pulls the largest mean + 2·noise·√(2·ln t / n).

    For Bernoulli rewards the noise is 1/2, which gives the bonus of Auer, Cesa-Bianchi and Fischer
    (2002). It recommends the largest mean.
    """

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        require_budget("ucb1", problem, problem.n_arms)
        rows, largest = np.arange(episodes), TieBreaker(problem, rng, episodes)
        counts, sums, means, widths = np.zeros((4, episodes, problem.n_arms))
        for pull in range(problem.budget):
            if pull < problem.n_arms:
                arms = np.full(episodes, pull)
            else:
                arms = largest(means + 2 * problem.noise * math.sqrt(2 * math.log(pull)) * widths)
            pulled = rows, arms
            sums[pulled] = total = sums[pulled] + (yield BatchPulls.of_arms(arms))
            counts[pulled] = count = counts[pulled] + 1
            means[pulled], widths[pulled] = total / count, count**-0.5
        return largest(means)
