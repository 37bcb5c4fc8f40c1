"""UCB1 as a batch agent: the fast form for a learner that decides pull by pull.

copycat bench --agent examples/batch_ucb.py:BatchUCB --agent od-linbai
"""

import numpy as np

from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem, Unsuitable


class BatchUCB(BatchAgent):
    """Pulls each arm once, then always the one with the highest upper confidence bound."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        if problem.budget < problem.n_arms:
            raise Unsuitable(
                f"UCB needs a budget of at least {problem.n_arms}, a pull for each arm"
            )
        rows = np.arange(episodes)
        counts, sums = np.zeros((2, episodes, problem.n_arms))
        for pull in range(problem.budget):
            if pull < problem.n_arms:
                arms = np.full(episodes, pull)
            else:
                bonus = problem.noise * np.sqrt(2 * np.log(pull) / counts)
                arms = (sums / counts + bonus).argmax(axis=1)
            sums[rows, arms] += yield BatchPulls.of_arms(arms)
            counts[rows, arms] += 1
        return (sums / counts).argmax(axis=1)
