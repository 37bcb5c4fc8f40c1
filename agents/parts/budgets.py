"""Sharing out a budget, and saying when it is too small."""

import numpy as np

from copycat_env import Problem, Unsuitable

from .arrays import Floats, Ints


def require_budget(name: str, problem: Problem, least: int) -> None:
    """Refuse a problem whose budget is below `least`."""
    if problem.budget < least:
        raise Unsuitable(
            f"{name} needs a budget of at least {least} for these arms; got {problem.budget}"
        )


def apportion(weights: Floats, total: int) -> Ints:
    """Whole counts in proportion to positive `weights`: each at least 1, and `total` in all."""
    shares = (total - len(weights)) * weights / weights.sum()
    counts: Ints = 1 + shares.astype(np.int64)
    neediest = np.argsort(counts / weights, kind="stable")
    counts[neediest[: total - counts.sum()]] += 1
    return counts


def rounded(weights: Floats, total: int) -> Ints:
    """Whole counts in proportion to `weights`, and `total` in all. A small weight may get none."""
    shares = total * weights / weights.sum()
    counts: Ints = shares.astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: total - counts.sum()]] += 1
    return counts


def halvings(rank: int, until: int = 1) -> list[int]:
    """How many arms survive each round: ceil(d / 2^r), until that reaches `until`."""
    sizes = [max(until, -(-rank // 2))]
    while sizes[-1] > until:
        sizes.append(max(until, -(-sizes[-1] // 2)))
    return sizes


def round_length(name: str, problem: Problem, survivors: list[int]) -> float:
    """The paper's m: a round's pulls before rounding up, for these numbers of survivors.

    Rounding up costs at most one pull for each arm in play, so that much is set aside.
    """
    rank = problem.rank
    reserve = min(problem.n_arms, rank * (rank + 1) // 2) + sum(survivors[:-1])
    require_budget(name, problem, reserve + 1)
    return (problem.budget - reserve) / len(survivors)
