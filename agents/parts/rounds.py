"""One round on a set of arms: its G-optimal counts, and the estimates that follow."""

import math
from functools import lru_cache

import numpy as np

from copycat_env import Problem, whiten

from .arrays import Floats, Ints
from .design import solve
from .estimation import fit

_LARGE_FIT = 20_000  # numbers in the played arms


class Round:
    """The arms in play, seen in coordinates of their own span.

    Attributes:
        arms: their indices in the problem.
        points: their whitened coordinates, or None if they are linearly independent. Then the
            design is even and each arm's estimate is its own mean, with nothing to solve.
    """

    def __init__(self, arms: Ints, points: Floats | None) -> None:
        self.arms = arms
        self.points = points
        self._design: Floats | None = None
        self._kept_fit: tuple[Floats, tuple[Ints, Floats, Floats]] | None = None

    @property
    def design(self) -> Floats:
        """The G-optimal weights (π_r)."""
        if self._design is None:
            even = np.full(len(self.arms), 1 / len(self.arms))
            self._design = even if self.points is None else solve(self.points)
        return self._design

    def counts(self, length: float) -> Ints:
        """T_r(i) = ceil(m·π_r(i)); zero for an arm outside the design's support."""
        if self.points is None:
            return np.full(len(self.arms), math.ceil(length / len(self.arms)))
        # The shave keeps a rounding error from lifting a whole number to the next.
        return np.ceil(length * self.design * (1 - 1e-15)).astype(np.int64)

    def estimates(self, played: Ints, counts: Ints, means: Floats) -> Floats:
        """Every arm's least-squares estimate, from the counts and means of the places `played`."""
        if self.points is None:
            return means[played.argsort()]
        if len(played) * self.points.shape[1] < _LARGE_FIT:
            return self.points @ fit(self.points[played], counts, means)
        weights, sums = np.zeros((2, len(self.arms)))
        weights[played], sums[played] = counts, counts * means
        support, points, inverse = self._large_fit(self.points, weights)
        return np.asarray(self.points @ (inverse @ (sums[support] @ points)))

    def _large_fit(self, points: Floats, weights: Floats) -> tuple[Ints, Floats, Floats]:
        """The played places, their points and V's inverse, kept while the counts stay the same."""
        kept = self._kept_fit
        if kept is None or not np.array_equal(kept[0], weights):
            support = weights.nonzero()[0].astype(np.int64)
            played = points if len(support) == len(points) else points[support]
            inverse = np.linalg.inv((played.T * weights[support]) @ played).astype(np.float64)
            kept = self._kept_fit = weights, (support, played, inverse)
        return kept[1]

    def keep(self, places: Ints, problem: Problem) -> "Round":
        """The next round, on the arms at these places."""
        arms = self.arms[places]
        if self.points is None or _independent(self.points[places]):
            return Round(arms, None)
        return _dependent_round(problem, tuple(arms.tolist()))


@lru_cache(maxsize=4)
def first_round(problem: Problem) -> Round:
    """The round on all the arms. Its design is solved once for a problem."""
    points = None if problem.rank == problem.n_arms else problem.whitened
    return _kept(np.arange(problem.n_arms), points)


@lru_cache(maxsize=256)  # on a table the same few survivors come up again and again
def _dependent_round(problem: Problem, arms: tuple[int, ...]) -> Round:
    indices = np.array(arms)
    return _kept(indices, whiten(problem.arms[indices]))


def _kept(arms: Ints, points: Floats | None) -> Round:
    """A round that is cached, and so must not be changed by any one episode."""
    arms.setflags(write=False)
    return Round(arms, points)


def _independent(points: Floats) -> bool:
    """Whether the points are clearly independent: a test far cheaper than finding their rank."""
    try:
        pivots = np.linalg.cholesky(points.dot(points.T)).diagonal().tolist()
    except np.linalg.LinAlgError:
        return False
    return bool(min(pivots) > 1e-5 * max(pivots))
