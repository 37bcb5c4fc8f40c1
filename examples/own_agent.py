"""An agent of your own.

copycat bench --agent examples/own_agent.py:Playoff,finalists=3
"""

from collections.abc import Generator

import numpy as np

from copycat_env import Agent, Problem, Pulls, Unsuitable


class Playoff(Agent):
    """Spends half of the budget on all the arms, and half on the best few."""

    def __init__(self, finalists: int = 4) -> None:
        self.finalists = finalists

    def play(self, problem: Problem, rng: np.random.Generator) -> Generator[Pulls, np.ndarray, int]:
        if problem.budget < 2 * problem.n_arms:
            raise Unsuitable(f"Playoff needs a budget of at least {2 * problem.n_arms}")
        arms = np.arange(problem.n_arms)
        for n_kept in (self.finalists, 1):
            arms = rng.permutation(arms)  # so that neither a tie nor Chloe can use their order
            means = yield Pulls.of_arms(arms, problem.budget // 2 // len(arms))
            arms = arms[np.argsort(-means)[:n_kept]]
        return int(arms[0])
