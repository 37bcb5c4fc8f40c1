"""One rule in each form, and as bare loops with no package around them."""

import numpy as np

from copycat_env import Agent, Pulls

N_ARMS = 16


class UCB(Agent):
    def play(self, problem, rng):
        counts, sums = np.zeros((2, problem.n_arms))
        for pull in range(problem.budget):
            arm = pull if pull < problem.n_arms else bounds(counts, sums, pull).argmax()
            (payoff,) = yield Pulls.of_arms(arm)
            sums[arm] += payoff
            counts[arm] += 1
        return int((sums / counts).argmax())


def bounds(counts, sums, pull):
    return sums / counts + np.sqrt(2 * np.log(pull) / counts)


def bare_python(episodes, budget=2000):
    rng = np.random.default_rng(0)
    for _ in range(episodes):
        means = rng.permutation([1, 0.8, *[0] * (N_ARMS - 2)])
        counts, sums = np.zeros((2, N_ARMS))
        for pull in range(budget):
            arm = pull if pull < N_ARMS else bounds(counts, sums, pull).argmax()
            sums[arm] += means[arm] + rng.standard_normal()
            counts[arm] += 1


def bare_numpy(episodes, budget=2000, bernoulli=False):
    rng, rows = np.random.default_rng(0), np.arange(episodes)
    means = rng.permuted(np.tile([1, 0.8, *[0] * (N_ARMS - 2)], (episodes, 1)), axis=1)
    means = rng.random(means.shape) if bernoulli else means
    counts, sums = np.zeros((2, episodes, N_ARMS))
    for pull in range(budget):
        arms = np.full(episodes, pull) if pull < N_ARMS else bounds(counts, sums, pull).argmax(1)
        if bernoulli:
            sums[rows, arms] += rng.random(episodes) < means[rows, arms]
        else:
            sums[rows, arms] += means[rows, arms] + rng.standard_normal(episodes)
        counts[rows, arms] += 1
