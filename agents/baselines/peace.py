"""Peace for a fixed budget, by Katz-Samuels, Jain, Karnin and Jamieson (2020)."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.budgets import require_budget, rounded
from copycat_agents.parts.design import spanning_arms
from copycat_agents.parts.differences import DifferenceDesign, difference_design
from copycat_agents.parts.estimation import fit, ranking
from copycat_env import Agent, Play, Problem, Pulls, Unsuitable

_MOST_ARMS = 2048  # that share features; the solver keeps a weight for each pair
_SLACK = 1.02  # the solver's tolerance, within which a ρ counts as half


class Peace(Agent):
    """Peace: elimination on designs that minimise the variance of the survivors' differences.

    Each round halves that variance, and may pull any arm (Katz-Samuels, Jain, Karnin and Jamieson,
    2020). It stops once one arm is left, which may leave rounds of the budget unspent.
    """

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        if problem.n_arms > max(problem.rank, _MOST_ARMS):
            raise Unsuitable(
                f"peace takes at most {_MOST_ARMS:,} arms that share features; use gse or od-linbai"
            )
        survivors = np.arange(problem.n_arms)
        rounds = math.ceil(math.log2(max(_design(problem, survivors).variance, 2)))
        require_budget("peace", problem, rounds * problem.rank)
        for _ in range(rounds):
            design = _design(problem, survivors)
            counts = _counts(problem, design.weights, problem.budget // rounds)
            played = counts.nonzero()[0]
            means = yield Pulls.of_arms(played, counts[played])
            estimates = _estimates(problem, played, counts[played], means)
            survivors = survivors[ranking(estimates[survivors], rng)]
            survivors = survivors[: _longest_run(problem, survivors, design.variance / 2)]
            if len(survivors) == 1:
                break
        return int(survivors[0])


def _longest_run(problem: Problem, ranked: Ints, most: float) -> int:
    """How many of the top arms can be kept, if their ρ may be `most`."""
    target = most * (1 if problem.rank == problem.n_arms else _SLACK)

    def is_too_many(size: int) -> bool:
        return _design(problem, ranked[:size], target).variance > target

    return 1 + bisect_left(range(2, len(ranked)), True, key=is_too_many)


def _counts(problem: Problem, weights: Floats, length: int) -> Ints:
    """A round's pulls. Where arms share features, a few are set aside so that θ can be fitted."""
    if problem.rank == problem.n_arms:
        return rounded(weights, length)
    counts = rounded(weights, length - problem.rank)
    counts[spanning_arms(problem)] += 1
    return counts


def _estimates(problem: Problem, played: Ints, counts: Ints, means: Floats) -> Floats:
    if problem.rank == problem.n_arms:
        return np.asarray(np.bincount(played, means, problem.n_arms), np.float64)
    return problem.whitened @ fit(problem.whitened[played], counts, means)


def _design(problem: Problem, arms: Ints, target: float | None = None) -> DifferenceDesign:
    return _solved(problem, tuple(sorted(arms.tolist())), target)


@lru_cache(maxsize=2048)  # the same few survivors come up again and again
def _solved(problem: Problem, arms: tuple[int, ...], target: float | None) -> DifferenceDesign:
    return difference_design(problem.whitened, np.array(arms), target)
