"""From payoffs to estimates, and from estimates to a choice of arms."""

import numpy as np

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
