"""What is known of the arms' means in each episode of a batch, under a flat prior."""

from collections.abc import Generator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from copycat_env import BatchPulls, Problem

from .arrays import Floats, Ints
from .budgets import require_budget
from .design import spanning_arms


class Posterior:
    """The Gaussian posterior of independent arms, after a pull of each.

    Attributes:
        means, variances: a row for each episode and a column for each arm. Variances are in units
            of the noise's.
    """

    def __init__(self, problem: Problem, rewards: Floats) -> None:
        self.noise, self.rows = problem.noise, np.arange(len(rewards))
        self.means, self.variances = rewards, np.ones(rewards.shape)

    def update(self, arms: Ints, rewards: Floats) -> None:
        """Take in one pull of each episode."""
        pulled = self.rows, arms
        self.variances[pulled] = variance = 1 / (1 / self.variances[pulled] + 1)
        self.means[pulled] += variance * (rewards - self.means[pulled])

    def draw(self, rng: np.random.Generator) -> Floats:
        """The arms' means under a θ drawn from the posterior."""
        normals = rng.standard_normal(self.means.shape)
        return np.asarray(self.means + self.noise * np.sqrt(self.variances) * normals)

    def covariances(self, arms: Ints) -> Floats:
        """The covariance of each arm's mean with that of one arm in each episode."""
        own = np.zeros(self.means.shape)
        own[self.rows, arms] = self.variances[self.rows, arms]
        return own

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Forget the other episodes."""
        self.means, self.variances = self.means[rows], self.variances[rows]
        self.rows = np.arange(len(self.means))


class LinearPosterior(Posterior):
    """The same where arms share features. θ is in the coordinates of the first arms pulled.

    It keeps a factor F of θ's covariance F·Fᵀ, which Potter's update leaves positive.
    """

    def __init__(self, problem: Problem, rewards: Floats) -> None:
        self._points = _coordinates(problem)
        super().__init__(problem, rewards @ self._points.T)
        self.variances *= np.vecdot(self._points, self._points)
        self._factor = np.tile(np.eye(problem.rank), (len(rewards), 1, 1))

    def _along(self, arms: Ints) -> tuple[Floats, Floats]:
        """Fᵀ·a and F·Fᵀ·a, for one arm a in each episode."""
        direction = (self._points[arms][:, None] @ self._factor)[:, 0]
        return direction, (self._factor @ direction[..., None])[..., 0]

    def update(self, arms: Ints, rewards: Floats) -> None:
        direction, gain = self._along(arms)
        spread = 1 + np.vecdot(direction, direction)[:, None]
        covariances = gain @ self._points.T
        self.means += covariances * ((rewards - self.means[self.rows, arms])[:, None] / spread)
        self.variances = np.maximum(self.variances - covariances**2 / spread, 0)
        self._factor -= np.einsum("ni,nj->nij", gain, direction / (spread + np.sqrt(spread)))

    def draw(self, rng: np.random.Generator) -> Floats:
        normals = self.noise * rng.standard_normal((*self._factor.shape[:2], 1))
        return np.asarray(self.means + (self._factor @ normals)[..., 0] @ self._points.T)

    def covariances(self, arms: Ints) -> Floats:
        return np.asarray(self._along(arms)[1] @ self._points.T)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        super().keep(rows)
        self._factor = self._factor[rows]


class BetaPosterior:
    """The posterior of independent Bernoulli arms, from Beta(1, 1). It needs no first pulls.

    Attributes:
        means: a row for each episode and a column for each arm.
        counts: likewise, the pulls so far and the prior's two.
    """

    def __init__(self, problem: Problem, episodes: int) -> None:
        self.rows, self._wins = np.arange(episodes), np.ones((episodes, problem.n_arms))
        self.counts = 2 * self._wins

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Where arms share features it would ignore them, and the Gaussian posterior is used."""
        return problem.reward_model.is_binary and problem.rank == problem.n_arms

    @property
    def means(self) -> Floats:
        return self._wins / self.counts

    def update(self, arms: Ints, rewards: Floats) -> None:
        """Take in one pull of each episode."""
        self._wins[self.rows, arms] += rewards
        self.counts[self.rows, arms] += 1

    def draw(self, rng: np.random.Generator) -> Floats:
        """The arms' means, drawn from the posterior."""
        return rng.beta(self._wins, self.counts - self._wins)


def posterior_for(
    name: str, problem: Problem, episodes: int
) -> Generator[BatchPulls, Floats, tuple[Posterior | BetaPosterior, int]]:
    """The posterior that suits the rewards, after any first pulls, and the budget that is left."""
    if BetaPosterior.suits(problem):
        return BetaPosterior(problem, episodes), problem.budget
    return (yield from first_pulls(name, problem, episodes)), problem.budget - problem.rank


def first_pulls(
    name: str, problem: Problem, episodes: int
) -> Generator[BatchPulls, Floats, Posterior]:
    """Pull arms that span, once each: a flat prior needs that many. Return the posterior."""
    require_budget(name, problem, problem.rank)
    rewards = np.empty((episodes, problem.rank))
    for place, arm in enumerate(spanning_arms(problem)):
        rewards[:, place] = yield BatchPulls.of_arms(np.full(episodes, arm))
    return (Posterior if problem.rank == problem.n_arms else LinearPosterior)(problem, rewards)


@lru_cache(maxsize=2)
def _coordinates(problem: Problem) -> Floats:
    return np.asarray(problem.whitened @ np.linalg.inv(problem.whitened[spanning_arms(problem)]))
