"""A solution to assignment 1."""

import math
from collections.abc import Generator

import numpy as np

from copycat_env import Agent, Problem, Pulls

Play = Generator[Pulls, np.ndarray, int]


class EqualShares(Agent):
    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        means = yield Pulls.of_arms(np.arange(problem.n_arms), problem.budget // problem.n_arms)
        return int(np.argmax(means))


def least_squares(vectors: np.ndarray, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    weights = np.sqrt(counts)
    return np.linalg.lstsq(vectors * weights[:, None], means * weights)[0]


class LeastSquares(Agent):
    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        counts = np.full(problem.n_arms, problem.budget // problem.n_arms)
        means = yield Pulls.of_arms(np.arange(problem.n_arms), counts)
        return int(np.argmax(problem.arms @ least_squares(problem.arms, counts, means)))


class Halving(Agent):
    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        survivors = np.arange(problem.n_arms)
        rounds = math.ceil(math.log2(problem.n_arms))
        for _ in range(rounds):
            means = yield Pulls.of_arms(survivors, problem.budget // rounds // len(survivors))
            survivors = survivors[np.argsort(-means)[: math.ceil(len(survivors) / 2)]]
        return int(survivors[0])
