"""Successive Rejects, by Audibert, Bubeck and Munos (2010)."""

import math

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import leaders
from copycat_env import Agent, Play, Problem, Pulls


class SuccessiveRejects(Agent):
    """Successive Rejects: drops the arm with the smallest mean after each of K - 1 phases.

    It ignores the arms' features (Audibert, Bubeck and Munos, 2010).
    """

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        require_budget("successive-rejects", problem, problem.n_arms + 1)
        survivors, sums = np.arange(problem.n_arms), np.zeros(problem.n_arms)
        pulls = 0  # of each survivor
        for total, n_kept in _phases(problem.n_arms, problem.budget):
            sums[survivors] += (total - pulls) * (yield Pulls.of_arms(survivors, total - pulls))
            survivors, pulls = survivors[leaders(sums[survivors], n_kept, rng)], total
        return int(survivors[0])


def _phases(n_arms: int, budget: int) -> list[tuple[int, int]]:
    """Each survivor's pulls by the end of a phase (n_k), and how many arms are then kept.

    A phase that would bring no new pull is merged with the one before.
    """
    sizes = range(n_arms, 1, -1)
    log_bar = 0.5 + sum(1 / size for size in sizes)
    kept = {math.ceil((budget - n_arms) / (log_bar * size)): size - 1 for size in sizes}
    return list(kept.items()) or [(1, 1)]
