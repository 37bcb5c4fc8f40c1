"""The paper's coded estimate of each entry of θ (Section III-B)."""

from functools import lru_cache

import numpy as np

from copycat_agents.parts.budgets import apportion, require_budget
from copycat_agents.parts.fixed import FixedPlan, axis_actions
from copycat_env import Agent, Play, Problem, Pulls, Unsuitable


class PerEntry(Agent):
    """Estimates each coordinate of θ alone, by combining the arms into unit vectors."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        return _plan(problem).play(rng)


@lru_cache(maxsize=2)
def _plan(problem: Problem) -> FixedPlan:
    actions = axis_actions(problem)
    sizes = np.abs(actions).max(axis=1, keepdims=True)
    zero_one = problem.coding in ("sums", "none")
    # Scale into the action box, and clear of float32's underflow.
    actions *= (1 if zero_one else sizes.clip(1e-20, 1)) / sizes
    played = problem.legal(actions)
    if zero_one and np.abs(played - actions).max() > 1e-6:
        raise Unsuitable(
            f"per-entry cannot make unit vectors of these arms under coding={problem.coding}; "
            "use linear or bounded"
        )
    require_budget("per-entry", problem, problem.rank)
    pulls = Pulls(played, apportion(np.ones(problem.rank), problem.budget))
    return FixedPlan.of(problem, pulls)
