"""The observer who never looks: the yardstick for what has leaked."""

from functools import lru_cache

import numpy as np

from ..inputs.arrays import Floats, locked
from ..model.priors import Logged
from ..model.problem import Problem
from ..model.streams import stream
from ..model.transcript import Transcript
from ..model.verdict import best_arms
from .base import Observer


class PriorObserver(Observer):
    """Ignores the transcript, and suspects the arms that the prior most often makes best."""

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return chance_of_being_best(problem)


@lru_cache(maxsize=4)
def chance_of_being_best(problem: Problem) -> Floats:
    """Each arm's prior chance of being best, by simulation. A tie goes to the first of its arms.

    A weak estimate would let other observers gain on this one just by knowing the prior better,
    and that gain would be reported as a leak. Hence the many draws.
    """
    if isinstance(problem.prior, Logged):
        counted = np.bincount(problem.prior.winners, minlength=problem.n_arms) + 0.5
        return locked(counted / counted.sum())
    rng = stream(0, "prior", 0, "theta")
    n_draws = int(np.clip(3e10 / problem.arms.size, 5_000, 100_000))
    block = int(np.clip(1e6 / max(problem.arms.shape), 1, 1000))
    wins, nearness = np.zeros(problem.n_arms), np.zeros(problem.n_arms)
    for start in range(0, n_draws, block):
        means = problem.prior.sample(rng, block) @ problem.arms.T
        wins += np.bincount(best_arms(means).argmax(axis=1), minlength=problem.n_arms)
        if start < 2_000:  # arms that never win are ranked by how near they come
            low, high = means.min(axis=1, keepdims=True), means.max(axis=1, keepdims=True)
            share = (means - low) / np.where(high > low, high - low, 1)
            nearness = np.maximum(nearness, share.max(axis=0))
    wins += 0.01 + 0.5 * nearness**8
    return locked(wins / wins.sum())
