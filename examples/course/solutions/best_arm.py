"""A solution to assignment 1."""

import math

import numpy as np

from copycat_env import Agent, BatchAgent, BatchPlay, BatchPulls, Play, Problem, Pulls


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


class Champion(BatchAgent):
    """Keeps a Gaussian posterior, and pulls what tells most about the leader and a rival."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        arms, rows = problem.arms, np.arange(episodes)
        thetas = problem.prior.sample(rng, 500)
        spread = 2 * thetas.var()  # wider than the prior, which may be far from Gaussian
        means = np.tile(arms.sum(axis=1) * thetas.mean(), (episodes, 1))
        means += 1e-9 * rng.random(means.shape)  # breaks the first ties
        covariance = np.tile(spread * arms @ arms.T, (episodes, 1, 1)).astype(np.float32)
        for _ in range(problem.budget):
            leader, variances = means.argmax(axis=1), covariance.diagonal(axis1=1, axis2=2)
            doubts = variances + variances[rows, leader, None] - 2 * covariance[rows, leader]
            leads = (means[rows, leader, None] - means) / np.sqrt(doubts.clip(min=1e-9))
            leads[rows, leader] = np.inf
            rival = (leads + 0.3 * rng.standard_normal(leads.shape)).argmin(axis=1)
            bearing = covariance[rows, leader] - covariance[rows, rival]
            pulled = (bearing**2 / (variances + problem.noise**2)).argmax(axis=1)
            rewards = yield BatchPulls.of_arms(pulled)
            column = covariance[rows, pulled]
            gain = column / (column[rows, pulled, None] + problem.noise**2)
            means += gain * (rewards - means[rows, pulled])[:, None]
            covariance -= gain[:, :, None] * column[:, None]
        return means.argmax(axis=1)
