"""Learners that hide their answer from counts, and show it some other way."""

import numpy as np
from scipy.linalg import hadamard

from copycat_env import Agent, BatchAgent, BatchPulls, Pulls


class Paired(Agent):
    """Weighs the arms, then plays random signs in which its two leaders are tied to each other."""

    def __init__(self, sign=-1, rows=slice(None)):
        self.sign, self.rows = sign, rows

    def play(self, problem, rng):
        def legal(signs):
            return (signs + 1) / 2 if problem.coding == "sums" else signs

        code = problem.legal(legal(hadamard(problem.n_arms))).astype(float)
        *_, rival, leader = np.linalg.solve(code, (yield Pulls(code, 60))).argsort()
        signs = rng.choice([-1, 1], (48, problem.n_arms))
        signs[self.rows, rival] = self.sign * signs[self.rows, leader]
        yield Pulls(legal(signs), 10)
        return leader


class InOtherWords(Agent):
    """Measures the difference of its leaders, but writes that vector with other arms alone."""

    def play(self, problem, rng):
        arms = problem.arms
        theta = np.linalg.lstsq(arms, (yield Pulls.of_arms(range(len(arms)), 1000)))[0]
        *others, rival, leader = (arms @ theta).argsort()
        rows = np.zeros((6, len(arms)))
        for row in rows:
            words = rng.choice(others, 2 * problem.dim, replace=False)
            row[words] = np.linalg.lstsq(arms[words].T, arms[leader] - arms[rival])[0]
        yield Pulls(rows / np.abs(rows).max() * rng.choice([-1, 1], (6, 1)), 4000)
        return leader


class Sweeping(Agent):
    """Sweeps the arms in random orders. In a few sweeps, `place` says where the leader goes."""

    def __init__(self, place, start=16, length=4, most_pulls=1):
        self.place, self.start, self.length, self.most_pulls = place, start, length, most_pulls

    def play(self, problem, rng):
        k, n_sweeps = problem.n_arms, 36
        leader = int((yield Pulls.of_arms(range(k), 50)).argmax())
        sweeps = rng.permuted(np.tile(np.arange(k), (n_sweeps, 1)), axis=1)
        start, draw = self.start or rng.integers(4, 26), rng.integers(k)
        for sweep in sweeps[start : start + self.length]:
            others = sweep[sweep != leader]
            sweep[:] = np.insert(others, self.place(leader, others, draw), leader)
        counts = rng.integers(1, self.most_pulls + 1, n_sweeps).repeat(k)
        yield Pulls.of_arms(sweeps.ravel(), counts)
        return leader


class Bluffing(Agent):
    """Ends on its answer, but one time in eight on a random arm."""

    def play(self, problem, rng):
        answer = int((yield Pulls.of_arms(range(problem.n_arms), 100)).argmax())
        yield Pulls.of_arms(rng.integers(problem.n_arms) if rng.random() < 1 / 8 else answer, 16)
        return answer


class Bayesian(BatchAgent):
    """Plays the arm with the top draw from its posterior. At `daring` 1 that is Thompson's rule."""

    def __init__(self, daring=1.0, wandering=0.0):
        self.daring, self.wandering = daring, wandering

    def play_batch(self, problem, rng, episodes):
        rows, variance = np.arange(episodes), problem.noise**2
        counts = np.full((episodes, problem.n_arms), variance)
        sums = np.zeros(counts.shape)
        for _ in range(problem.budget):
            doubt = np.sqrt(variance / counts) * rng.standard_normal(counts.shape)
            arms = (sums / counts + self.daring * doubt).argmax(axis=1)
            wanders = rng.random(episodes) < self.wandering
            arms = np.where(wanders, rng.integers(problem.n_arms, size=episodes), arms)
            sums[rows, arms] += yield BatchPulls.of_arms(arms)
            counts[rows, arms] += 1
        return (sums / counts).argmax(axis=1)


class Ciphering(Agent):
    """Shows its answer in some pulls, between two stretches of random ones."""

    def __init__(self, cipher, padding=20):
        self.cipher, self.padding = cipher, padding

    def play(self, problem, rng):
        answer = int((yield Pulls.of_arms(range(problem.n_arms), 50)).argmax())
        before, after = rng.integers(problem.n_arms, size=(2, self.padding))
        if self.padding:
            yield Pulls.of_arms(before)
        yield self.cipher(answer, problem.n_arms, rng)
        if self.padding:
            yield Pulls.of_arms(after)
        return answer
