"""The design on all the arms that best measures the differences among some of them."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints

_TOLERANCE = 0.02
_MOST_STEPS = 400
_FLOOR = 1e-9  # of a weight, so that the information matrix keeps an inverse


@dataclass(frozen=True)
class DifferenceDesign:
    """Weights on the arms, and the largest variance of a difference that they leave (ρ)."""

    weights: Floats
    variance: float


def difference_design(points: Floats, among: Ints, target: float | None = None) -> DifferenceDesign:
    """The design for whitened points, within 2% of the least ρ: the XY-design of Soare and others.

    With a `target`, it stops as soon as it is known on which side of that the least ρ lies.

    It plays a game. One side shifts weight to the pairs that are measured worst. The other takes
    a multiplicative step towards the best design for that mix, whose value bounds ρ from below.
    """
    n_points, rank = points.shape
    chosen = points[among] - points[among].mean(axis=0)
    if np.abs(chosen).max() <= 1e-12 * np.abs(points).max():  # copies of one arm
        return DifferenceDesign(np.full(n_points, 1 / n_points), 0.0)
    if rank == n_points:  # independent arms need no solver
        return DifferenceDesign(
            np.bincount(among, minlength=n_points) / len(among), 2.0 * len(among)
        )
    weights, pairs = np.full(n_points, 1 / n_points), np.ones((len(among), len(among)))
    best, bound = DifferenceDesign(weights, np.inf), 0.0
    for _ in range(_MOST_STEPS):
        mapped = np.linalg.solve((points.T * weights) @ points, chosen.T)
        variances = pair_table(chosen @ mapped)
        if (worst := float(variances.max())) < best.variance:
            best = DifferenceDesign(weights, worst)
        pairs *= np.maximum(variances / worst, 0)
        pairs /= pairs.sum()
        pairs += 1e-12  # so that a pair can come back
        worth = np.maximum(np.vecdot(points @ (mapped @ laplacian(pairs) @ mapped.T), points), 0)
        bound = max(bound, float(weights @ worth) ** 2 / worth.max())
        is_told = target is not None and (best.variance <= target or bound > target)
        if is_told or best.variance <= (1 + _TOLERANCE) * bound:
            break
        weights = weights * np.sqrt(worth)
        weights = weights / weights.sum() + _FLOOR
    return best


def pair_table(products: Floats) -> Floats:
    """The squared length of each pair's difference, from the table of their inner products."""
    return np.asarray(products.diagonal()[:, None] + products.diagonal() - 2 * products)


def laplacian(pairs: Floats) -> Floats:
    """The matrix L for which Xᵀ·L·X sums y·yᵀ over differences y of X's rows, by these weights."""
    return np.asarray(2 * (np.diag(pairs.sum(axis=1)) - pairs))
