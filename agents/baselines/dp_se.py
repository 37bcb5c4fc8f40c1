"""Differentially private Successive Elimination, by Sajed and Sheffet (2019)."""

import itertools
import math
from numbers import Real

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.options import require_option, require_probability
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem, Unsuitable


class DPSE(BatchAgent):
    """Differentially private successive elimination, with fixed confidence.

    It eliminates arms on means with Laplace noise, in epochs of growing length, and stops when one
    arm is left. Each reward is used in one epoch only (Sajed and Sheffet, 2019).

    Args:
        epsilon: the differential privacy parameter, for one reward; inf for no privacy.
        delta: an upper bound on the probability that it stops at a wrong arm.
    """

    def __init__(self, epsilon: float = 1, delta: float = 0.05) -> None:
        is_valid = isinstance(epsilon, Real) and 1e-100 <= epsilon <= math.inf
        require_option("dp-se's epsilon", epsilon, is_valid, "a number above 0, or inf")
        require_probability("dp-se's delta", delta)
        self.epsilon, self.delta = epsilon, delta
        self.declared_delta = delta

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        if not problem.reward_model.is_bounded:
            raise Unsuitable(
                "dp-se is private only for rewards from 0 to 1; play it on Bernoulli rewards, such "
                "as those of the instance bernoulli"
            )
        require_budget("dp-se", problem, problem.n_arms)
        largest, in_play = (
            TieBreaker(problem, rng, episodes),
            np.ones((episodes, problem.n_arms), bool),
        )
        left, longest = np.full(episodes, problem.budget), np.zeros(episodes)
        answers = np.zeros(episodes, dtype=np.int64)
        for epoch in itertools.count(1):
            size, gap = in_play.sum(axis=1), 2.0**-epoch
            for_sampling, for_privacy = (np.log(n * size * epoch**2 / self.delta) for n in (8, 4))
            needed = np.maximum(32 * for_sampling / gap**2, 8 * for_privacy / (self.epsilon * gap))
            pulls = np.minimum(needed + 1, left // size).astype(np.int64)
            # An epoch that the budget cuts short is played only if it is the longest so far.
            pulls *= (size > 1) & ((pulls > needed) | (pulls > longest))
            if not pulls.any():
                break
            means = yield BatchPulls.of_counts(in_play * pulls[:, None])
            left, longest, taken = (
                left - size * pulls,
                np.maximum(longest, pulls),
                pulls.clip(min=1),
            )
            noise = rng.laplace(size=means.shape) / (self.epsilon * taken[:, None])
            private = np.where(in_play, means + noise, -np.inf)
            answers = np.where(pulls > 0, largest(private), answers)
            reach = np.sqrt(for_sampling / (2 * taken)) + for_privacy / (self.epsilon * taken)
            trails = private < (private.max(axis=1) - 2 * reach)[:, None]
            in_play &= ~(trails & (pulls > 0)[:, None])
        # An episode that is not done pulls on until the budget ends, too seldom to be of use.
        left *= size > 1
        extra = in_play.cumsum(axis=1) <= (left % size)[:, None]
        yield BatchPulls.of_counts(in_play * ((left // size)[:, None] + extra))
        return answers
