"""From rewards to estimates, and from estimates to a choice of arms."""

import numpy as np
from numpy.typing import NDArray

from copycat_env import Problem

from .arrays import Floats, Ints


def fit(played: Floats, counts: Ints, means: Floats) -> Floats:
    """The least-squares θ in the coordinates of `played`, which must have full column rank."""
    weighted = played.T * counts
    return np.asarray(np.linalg.solve(weighted @ played, weighted @ means))


def leaders(estimates: Floats, how_many: int, rng: np.random.Generator) -> Ints:
    """The places of the largest estimates, in order of place. Ties are broken at random."""
    # Least squares can part equal means by a rounding error, which must not decide.
    order = _ranking(estimates, how_many + 1)
    if how_many < len(order):
        last_in = float(estimates[order[how_many - 1]])
        slack = 1e-13 * max(abs(estimates[order[0]]), abs(estimates[order[-1]]))
        if last_in - estimates[order[how_many]] <= slack:
            levelled = np.where(np.abs(estimates - last_in) <= slack, last_in, estimates)
            order = np.lexsort((rng.random(len(estimates)), -levelled))
    chosen = order[:how_many]
    chosen.sort()
    return chosen


def _ranking(estimates: Floats, needed: int) -> Ints:
    """The places from the largest estimate down; of many, only those `needed` and then the last."""
    if len(estimates) < max(1000, 2 * needed):
        return (-estimates).argsort()
    top = np.flatnonzero(estimates >= np.partition(estimates, -needed)[-needed])
    return np.append(top[(-estimates[top]).argsort()], estimates.argmin())


def leader(estimates: Floats, rng: np.random.Generator) -> int:
    """The place of the largest estimate. A tie is broken at random."""
    return int(leaders(estimates, 1, rng)[0])


def ranking(estimates: Floats, rng: np.random.Generator) -> Ints:
    """The places from the largest estimate down. Ties, up to rounding, are broken at random."""
    jitter = 1e-13 * np.abs(estimates).max() * (draws := rng.random(len(estimates)))
    return np.lexsort((-draws, -(estimates + jitter)))


class TieBreaker:
    """The place of the largest value in each episode's row, with ties broken at random.

    Each episode draws one order of preference, too faint to outweigh more than rounding.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, episodes: int) -> None:
        self._preferences = rng.random((episodes, problem.n_arms))

    def __call__(self, values: Floats) -> Ints:
        size = np.abs(values[np.arange(len(values)), values.argmax(axis=1)])[:, None]
        return np.asarray((values + (1e-12 * size + 1e-300) * self._preferences).argmax(axis=1))

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Forget the other episodes."""
        self._preferences = self._preferences[rows]
