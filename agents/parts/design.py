"""The G-optimal design: how to share pulls so that the worst-known arm is known best."""

from __future__ import annotations

from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from copycat_env import Instance, Problem, whiten

from .arrays import Floats, Ints
from .options import require_option
from .support import reduce_support

_REFRESH = 200  # rank-one updates between exact recomputations
_OVERSHOOT = 1.5  # over-relaxation, which saves many of the small last steps


def g_optimal_design(arms: ArrayLike, tolerance: float = 0.001) -> Floats:
    """Find the design that minimises the largest leverage aᵀ·V(π)⁻¹·a.

    By Kiefer and Wolfowitz the least possible is the rank d.

    Args:
        arms: a row of features for each arm.
        tolerance: the largest leverage is at most d·(1 + tolerance).

    Returns:
        A weight for each arm (the paper's π). They sum to 1, and at most d(d+1)/2 are above zero.

    >>> g_optimal_design([[1, 0], [0, 1], [0.5, 0.5]]).tolist()
    [0.5, 0.5, 0.0]
    """
    is_valid = isinstance(tolerance, Real) and 1e-6 <= tolerance <= 1
    require_option("tolerance", tolerance, is_valid, "a number from 1e-06 to 1")
    return solve(whiten(Instance(arms).arms), tolerance)


def solve(points: Floats, tolerance: float = 0.001) -> Floats:
    """The design for whitened points: Frank-Wolfe with away steps, from a greedy spanning set."""
    n_points, rank = points.shape
    if rank in (0, n_points):  # independent arms need no solver
        return np.full(n_points, 1 / n_points)
    weights = np.zeros(n_points)
    weights[spanning_subset(points)] = 1 / rank
    while _exchange(points, weights, rank * (1 + 0.99 * tolerance)):
        weights /= weights.sum()
    return reduce_support(points, weights)


@lru_cache(maxsize=2)
def spanning_arms(problem: Problem) -> Ints:
    """The problem's `spanning_subset`: all its arms, in order, if they are independent."""
    is_independent = problem.rank == problem.n_arms
    arms = np.arange(problem.n_arms) if is_independent else spanning_subset(problem.whitened)
    arms.setflags(write=False)
    return arms


def spanning_subset(points: Floats) -> Ints:
    """As many points as their rank, each the farthest from the span of those before it."""
    rank = points.shape[1]
    chosen, axes = np.zeros(rank, dtype=np.int64), np.zeros((rank, rank))
    distances = np.vecdot(points, points)
    for step in range(rank):
        chosen[step] = distances.argmax()
        point = points[chosen[step]]
        axis = point - axes.dot(point).dot(axes)
        axes[step] = axis / axis.dot(axis) ** 0.5
        distances -= points.dot(axes[step]) ** 2
    return chosen


def _exchange(points: Floats, weights: Floats, bound: float) -> bool:
    """Improve `weights` in place by Wolfe-Atwood steps; False if they met the bound already.

    Each step moves weight towards the point of largest leverage, or away from the weighted point
    of least, by about the amount that most raises log det V.
    """
    rank = points.shape[1]
    inverse = np.linalg.inv((points.T * weights) @ points)
    leverages = np.vecdot(points @ inverse, points)
    if leverages.max() <= bound:
        return False
    unused = np.where(weights > 0, 0, np.inf)
    total = 1.0  # the weights are left unnormalised, which saves rescaling everything
    for _ in range(_REFRESH):
        high, low = leverages.argmax(), (leverages + unused).argmin()
        if leverages[high] * total <= bound:
            break
        point = high if (leverages[high] + leverages[low]) * total >= 2 * rank else low
        leverage = float(leverages[point])
        step = (leverage * total - rank) / (leverage * (rank - 1))
        if abs(step * leverage) < 0.1:  # log det is all but quadratic, so this still raises it
            step *= _OVERSHOOT
        step = max(step, -float(weights[point]))
        weights[point] += step
        unused[point] = 0 if weights[point] > 0 else np.inf
        total += step
        direction = inverse.dot(points[point])
        shrink = step / (1 + step * leverage)
        inverse -= (shrink * direction)[:, None] * direction
        leverages -= shrink * points.dot(direction) ** 2
    return True
