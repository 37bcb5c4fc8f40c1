"""Uniform play."""

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import leader
from copycat_agents.parts.rounds import first_round
from copycat_env import Agent, Play, Problem, Pulls


class Uniform(Agent):
    """Pulls every arm equally, and estimates by least squares."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        require_budget("uniform", problem, problem.n_arms)
        everyone = first_round(problem)
        share, spare = divmod(problem.budget, problem.n_arms)
        counts = np.full(problem.n_arms, share)
        if spare:
            counts[rng.choice(problem.n_arms, spare, replace=False)] += 1
        means = yield Pulls.of_arms(everyone.arms, counts)
        return leader(everyone.estimates(everyone.arms, counts, means), rng)
