"""Round-robin sampling with a likelihood ratio test: fixed confidence, and secret."""

from itertools import chain, repeat

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.stopping.rule import can_stop, check_options
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class RoundRobin(BatchAgent):
    """Round robin: fixed confidence. Pulls all arms in turn, until one is evidently best.

    It tests only after a whole pass, so Chloe sees nothing but its stopping time. Under a prior
    that treats the arms alike, that tells her nothing of which arm is best. If the budget runs out
    first, it recommends its leader, with no guarantee.

    Args:
        delta, threshold: as for `TrackAndStop`.
    """

    caveat = "hides one run, and only if the prior treats the arms alike."

    def __init__(self, delta: float = 0.05, threshold: str = "heuristic") -> None:
        check_options("round-robin", delta, threshold)
        self.delta, self.threshold = delta, threshold
        self.declared_delta = delta

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        require_budget("round-robin", problem, problem.n_arms)
        largest, playing = TieBreaker(problem, rng, episodes), np.arange(episodes)
        counts = np.zeros((episodes, problem.n_arms), dtype=np.int64)
        means = np.zeros(counts.shape)
        passes, spare = divmod(problem.budget, problem.n_arms)
        # The last pass is what is left of the budget.
        for length in chain(repeat(problem.n_arms, passes), [spare]):
            pulls = np.zeros_like(counts)
            pulls[playing, :length] = 1
            rewards = yield BatchPulls.of_counts(pulls)
            counts += pulls
            means += pulls * (rewards - means) / counts
            stops = can_stop(problem, counts[playing], means[playing], self.delta, self.threshold)
            if not len(playing := playing[~stops]):
                break
        return largest(means)
