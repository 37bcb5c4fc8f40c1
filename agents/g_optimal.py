"""The paper's single non-adaptive round (Section III-A)."""

from functools import lru_cache

import numpy as np

from copycat_env import Agent, Play, Problem, Pulls

from .parts.budgets import apportion, require_budget
from .parts.fixed import FixedPlan
from .parts.rounds import first_round


class GOptimal(Agent):
    """Spends the whole budget in one round, on the G-optimal design."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        return _plan(problem).play(rng)


def design_pulls(name: str, problem: Problem) -> Pulls:
    """The whole budget, shared out by the G-optimal design."""
    design = first_round(problem).design
    support = design.nonzero()[0]
    require_budget(name, problem, len(support))
    return Pulls.of_arms(support, apportion(design[support], problem.budget))


@lru_cache(maxsize=2)
def _plan(problem: Problem) -> FixedPlan:
    return FixedPlan.of(problem, design_pulls("g-optimal", problem))
