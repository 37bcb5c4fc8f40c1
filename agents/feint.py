"""Elimination that adapts, and yet keeps its secret, with plain pulls."""

import math
from numbers import Real

import numpy as np

from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.feint_tuning import plan_for
from copycat_agents.parts.options import require_option
from copycat_agents.parts.races import race
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem, Unsuitable

MOST_ARMS = 256


class Feint(BatchAgent):
    """Elimination that sometimes retires a clear leader, so that its pulls leak only `bits`.

    Arms leave play on a public schedule. The leader leaves if its lead passes a threshold, and
    otherwise the arm with the smallest mean does. The thresholds are set by simulation on the
    prior, so that the best arm leaves at the same rate as any other. So **it is secret only if the
    prior is right**. Where adapting would gain nothing, it plays uniformly.

    Args:
        bits: the mutual information between the pulls and the best arm that it may give away.
    """

    caveat = (
        "is tuned on this game's true prior, for one run. Under a wrong prior, or over two runs on "
        "the same θ, it can leak much more."
    )

    def __init__(self, bits: float = 0) -> None:
        is_valid = isinstance(bits, Real) and not isinstance(bits, bool) and 0 <= bits <= math.inf
        require_option("feint's bits", bits, is_valid, "a number from 0 up")
        self.bits = bits

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        _require_suitable(problem)
        if (plan := plan_for(problem, float(self.bits))) is None:
            return (yield from _uniformly(problem, rng, episodes))
        rows, thresholds = np.arange(episodes)[:, None], iter(plan.thresholds)
        rounds = race(plan.schedule, lambda margins, *_: margins >= next(thresholds), episodes, rng)
        in_play, pulls = next(rounds)
        while True:
            counts = np.zeros((episodes, problem.n_arms), dtype=np.int64)
            counts[rows, in_play] = pulls
            means = yield BatchPulls.of_counts(counts)
            try:
                in_play, pulls = rounds.send(means[rows, in_play])
            except StopIteration as stop:
                return np.asarray(stop.value)


def _require_suitable(problem: Problem) -> None:
    instead = "use decoy, or weighing to leak nothing"
    if problem.n_arms > MOST_ARMS:
        raise Unsuitable(f"feint is tuned for at most {MOST_ARMS} arms; {instead}")
    if problem.rank < problem.n_arms:
        raise Unsuitable(
            "feint needs linearly independent arms: where they share features, those that leave "
            f"play tell Chloe about the rest; {instead}"
        )
    if not (problem.reward_model.is_gaussian or problem.reward_model.is_binary):
        raise Unsuitable(f"feint is tuned on Gaussian or Bernoulli rewards only; {instead}")
    require_budget("feint", problem, problem.n_arms)


def _uniformly(problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
    share, spare = divmod(problem.budget, problem.n_arms)
    has_spare = rng.random((episodes, problem.n_arms)).argsort(axis=1) < spare
    largest = TieBreaker(problem, rng, episodes)
    return largest((yield BatchPulls.of_counts(share + has_spare)))
