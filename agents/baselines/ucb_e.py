"""UCB-E, by Audibert, Bubeck and Munos (2010)."""

import math
from numbers import Real

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.options import require_option
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class UCBE(BatchAgent):
    """UCB-E, for pure exploration: pulls the largest mean + √(a/n); recommends the largest mean.

    Args:
        a: the exploration parameter. The authors' choice needs the gaps, so by default it is
            noise²·√budget.
    """

    def __init__(self, a: float | None = None) -> None:
        is_valid = a is None or (isinstance(a, Real) and 0 <= a < math.inf)
        require_option("ucb-e's a", a, is_valid, "a number from 0 up")
        self.a = a

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        require_budget("ucb-e", problem, problem.n_arms)
        a = problem.noise**2 * math.sqrt(problem.budget) if self.a is None else self.a
        rows, largest = np.arange(episodes), TieBreaker(problem, rng, episodes)
        counts, sums, bounds = np.zeros((3, episodes, problem.n_arms))
        for pull in range(problem.budget):
            arms = np.full(episodes, pull) if pull < problem.n_arms else largest(bounds)
            sums[rows, arms] += yield BatchPulls.of_arms(arms)
            counts[rows, arms] = count = counts[rows, arms] + 1
            bounds[rows, arms] = sums[rows, arms] / count + np.sqrt(a / count)
        return largest(sums / counts)
