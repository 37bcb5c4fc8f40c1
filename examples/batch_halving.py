"""Sequential Halving as a batch agent: the fast form for a learner that plays in rounds.

copycat bench --agent examples/batch_halving.py:BatchHalving --agent halving --observer prior
"""

import math

import numpy as np

from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem, Unsuitable


class BatchHalving(BatchAgent):
    """Pulls the arms in play evenly, and keeps the better half of them after each round."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        rounds = max(1, math.ceil(math.log2(problem.n_arms)))
        if problem.budget < rounds * problem.n_arms:
            raise Unsuitable(f"halving needs a budget of at least {rounds * problem.n_arms}")
        rows = np.arange(episodes)[:, None]
        # In a random order, so that the stable sort below breaks ties at random.
        in_play = rng.random((episodes, problem.n_arms)).argsort(axis=1)
        for _ in range(rounds):
            counts = np.zeros((episodes, problem.n_arms), dtype=int)
            counts[rows, in_play] = problem.budget // (rounds * in_play.shape[1])
            means = yield BatchPulls.of_counts(counts)
            ranks = (-means[rows, in_play]).argsort(axis=1, kind="stable")
            in_play = in_play[rows, ranks[:, : math.ceil(in_play.shape[1] / 2)]]
        return in_play[:, 0]
