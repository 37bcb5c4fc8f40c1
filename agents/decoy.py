"""Elimination with plain pulls that leaves Chloe several equal suspects."""

import math

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import leader, leaders
from copycat_agents.parts.options import require_option
from copycat_agents.parts.pools import pool_for
from copycat_env import Agent, Play, Problem, Pulls


class Decoy(Agent):
    """Successive elimination that keeps `size` arms in play, as equal suspects for Chloe.

    A round's pulls depend only on which arms are in play, and never on how they rank. So Chloe
    learns which arms were eliminated, and nothing more. Arms that share features may
    still differ to her by their geometry.

    Args:
        size: the number of arms that stay in play to the end, from 2 up.
    """

    def __init__(self, size: int = 4) -> None:
        is_valid = size in range(2, 200_001)
        require_option("decoy's size", size, is_valid, "a whole number from 2 to 200,000")
        self.size = int(size)

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        require_budget("decoy", problem, problem.rank)
        pool, in_play, left = pool_for(problem), np.arange(problem.n_arms), problem.budget
        for rounds_left in range(pool.rounds, 0, -1):
            length = max(left // rounds_left, pool.shortest_round(in_play))
            if length > left:
                break
            arms, counts = pool.plan(in_play, length)
            pool.add(arms, counts, (yield Pulls.of_arms(arms, counts)))
            left -= int(counts.sum())
            # Early on a wrong drop is costly, and near the end a trailing arm cannot catch up.
            patience = pool.patience * math.sqrt(left / problem.budget) * problem.noise
            contenders = pool.contenders(in_play, self.size, rng)
            lags = pool.lags(contenders)
            n_close = int(np.count_nonzero(lags <= patience))
            n_kept = max(self.size, min(n_close, self._room(problem, left)))
            in_play = contenders[leaders(-lags, n_kept, rng)]
        return int(in_play[leader(pool.estimates[in_play], rng)])

    def _room(self, problem: Problem, left: int) -> int:
        """The most arms in play. Where none trails clearly, the field must still narrow in time."""
        share = math.pow(min(1, left / problem.budget / 0.9), 2.5)
        return self.size + round((problem.n_arms - self.size) * share)
