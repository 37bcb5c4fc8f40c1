"""The subtler agent of assignment 2. Chloe may read this file: she knows the algorithm."""

import math
from collections.abc import Generator

import numpy as np

from copycat_env import Agent, Problem, Pulls


class Padded(Agent):
    """Halves the arms, then tops up the losers until every arm has been pulled equally often."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Generator[Pulls, np.ndarray, int]:
        rounds = math.ceil(math.log2(problem.n_arms))
        share = problem.budget // problem.n_arms // rounds
        totals, counts = np.zeros(problem.n_arms), np.zeros(problem.n_arms, dtype=int)
        survivors = rng.permutation(problem.n_arms)
        for _ in range(rounds):
            totals[survivors] += yield Pulls.of_arms(survivors, share)
            counts[survivors] += share
            ranking = np.argsort(-totals[survivors])
            survivors = survivors[ranking[: math.ceil(len(survivors) / 2)]]
        behind = rng.permutation(np.flatnonzero(counts < counts.max()))
        if len(behind):
            yield Pulls.of_arms(behind, counts.max() - counts[behind])
        return int(survivors[0])
