"""Assignment 1: find the best arm. Read handout.md, then replace each `raise`."""

import numpy as np

from copycat_env import Agent, Play, Problem, Pulls  # noqa: F401 - you will need Pulls


class EqualShares(Agent):
    """Step 1. Pull every arm equally, and recommend the largest mean reward."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        # means = yield Pulls.of_arms(arms, counts)
        raise NotImplementedError


def least_squares(vectors: np.ndarray, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Step 2. A least-squares θ, when vectors[i] was pulled counts[i] times with mean means[i]."""
    raise NotImplementedError


class LeastSquares(Agent):
    """Step 3. Pull every arm equally, and recommend the largest least-squares estimate."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        raise NotImplementedError


class Halving(Agent):
    """Step 4. In each round, pull the survivors equally, then drop the worse half."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        raise NotImplementedError


class Champion(Agent):
    """Step 5. Your own design. It may be a BatchAgent instead."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        raise NotImplementedError
