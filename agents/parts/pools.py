"""All of an episode's rewards so far, and the next pulls that best tell some arms apart."""

from functools import lru_cache

import numpy as np

from copycat_env import Problem

from .arrays import Floats, Ints
from .budgets import rounded
from .design import spanning_arms
from .differences import laplacian, pair_table
from .estimation import leaders
from .rounds import first_round

_FEW = 128  # arms; more than this in play are measured by the G-optimal design
_HIGH_RANK = 32  # past this, rounds and steps cost so much that there are half as many
_STEPS = 6  # towards the best design, in each round


class Pool:
    """Independent arms. Those in play are pulled alike, so they all have one count.

    Attributes:
        rounds: how many suit such arms.
        patience: the standard errors by which an arm may trail at the start.
    """

    rounds, patience = 16, 3.8

    def __init__(self, problem: Problem) -> None:
        self.estimates, self._count = np.zeros(problem.n_arms), 0

    def shortest_round(self, in_play: Ints) -> int:
        """The fewest pulls of which a round can be made."""
        return len(in_play)

    def plan(self, in_play: Ints, length: int) -> tuple[Ints, Ints]:
        """The arms and counts of a round of at most this length."""
        return in_play, np.full(len(in_play), length // len(in_play))

    def add(self, arms: Ints, counts: Ints, means: Floats) -> None:
        """Take in a round's rewards."""
        self._count += int(counts[0])
        self.estimates[arms] += (means - self.estimates[arms]) * (counts[0] / self._count)

    def contenders(self, in_play: Ints, least: int, rng: np.random.Generator) -> Ints:
        """The arms that may be in play next. One that came back would stand out, so none does."""
        return in_play

    def lags(self, arms: Ints) -> Floats:
        """By how many standard errors each of these trails their leader, if the noise is 1."""
        estimates = self.estimates[arms]
        return np.asarray((estimates.max() - estimates) * (self._count / 2) ** 0.5)


class LinearPool(Pool):
    """Arms that share features, by least squares. Any arm may be pulled for what it tells.

    A dropped arm is still measured and can come back, so less patience is needed.
    """

    rounds, patience = 8, 2.3

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem, self._points = problem, problem.whitened
        self._information, self._moments = np.zeros((problem.rank,) * 2), np.zeros(problem.rank)
        self._covariance: Floats | None = None
        if problem.rank > _HIGH_RANK:
            self.rounds //= 2

    def shortest_round(self, in_play: Ints) -> int:
        return self._problem.rank if self._covariance is None else 1

    def plan(self, in_play: Ints, length: int) -> tuple[Ints, Ints]:
        if self._covariance is None or len(in_play) > _FEW:
            return _even_round(self._problem, length, must_span=self._covariance is None)
        arms = np.arange(len(self._points))
        if len(arms) > _FEW:
            arms = np.union1d(in_play, spanning_arms(self._problem))
        counts = rounded(self._design(self._points[arms], in_play, length), length)
        return arms[counts > 0], counts[counts > 0]

    def _design(self, points: Floats, in_play: Ints, length: int) -> Floats:
        """Weights that lessen the variances of the differences in play, given the pulls so far.

        Arms that lie close have a small gap, so each variance is taken against the distance.
        """
        rivals = self._points[in_play] - self._points[in_play].mean(axis=0)
        distances = pair_table(rivals @ rivals.T)
        is_apart = distances > 1e-12 * distances.max()
        spread = rivals.T @ laplacian(is_apart / np.where(is_apart, distances, 1)) @ rivals
        weights = np.full(len(points), 1 / len(points))
        for _ in range(_STEPS // (1 + (self._problem.rank > _HIGH_RANK))):
            added = (points.T * (length * weights)) @ points
            mapped = points @ np.linalg.inv(self._information + added)
            worth = np.vecdot(mapped @ spread, mapped)
            weights *= np.maximum(worth / max(worth.max(), 1e-300), 1e-9)
            weights /= weights.sum()
        return weights

    def add(self, arms: Ints, counts: Ints, means: Floats) -> None:
        points = self._points[arms]
        weighted = points.T * counts
        self._information += weighted @ points
        self._moments += weighted @ means
        self._covariance = np.asarray(np.linalg.inv(self._information), np.float64)
        self.estimates = self._points @ np.linalg.solve(self._information, self._moments)

    def contenders(self, in_play: Ints, least: int, rng: np.random.Generator) -> Ints:
        return leaders(self.estimates, max(_FEW, least), rng)

    def lags(self, arms: Ints) -> Floats:
        estimates = self.estimates[arms]
        differences = self._points[arms] - self._points[arms[estimates.argmax()]]
        variances = np.vecdot(differences @ self._covariance, differences)
        is_apart = variances > 1e-18 * variances.max()  # a copy of the leader does not trail it
        deviations = np.sqrt(np.where(is_apart, variances, np.inf))
        return np.asarray((estimates.max() - estimates) / deviations)


@lru_cache(maxsize=8)
def _even_round(problem: Problem, length: int, must_span: bool) -> tuple[Ints, Ints]:
    """A round of the G-optimal design."""
    counts = rounded(first_round(problem).design, length - problem.rank * must_span)
    counts[spanning_arms(problem)] += must_span
    arms = counts.nonzero()[0]
    return arms, counts[arms]


def pool_for(problem: Problem) -> Pool:
    """An empty pool of the kind that these arms need."""
    return Pool(problem) if problem.rank == problem.n_arms else LinearPool(problem)
