"""The reward model: the one place in which a pull's reward is drawn."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..inputs.arrays import Floats
from ..inputs.errors import CopycatError
from .pools import Pools
from .priors import Relabelled
from .problem import Problem


class RewardModel(Protocol):
    """A single pull is drawn in two steps, `variates` and then `rewards`.

    So a driver can take many pulls' randomness from an episode's stream at once, before it knows
    the actions. All three methods take numbers or arrays.
    """

    def variates(self, rng: np.random.Generator, size: int | None = None) -> Any:
        """The randomness of one pull, or an array of that of `size` pulls."""

    def rewards(self, means: Any, variates: Any) -> Any:
        """The reward of one pull of each action."""

    def averages(self, means: Any, counts: Any, rng: np.random.Generator) -> Any:
        """The average reward of `counts` pulls of each action, at least one."""


@dataclass(frozen=True)
class GaussianRewards:
    """A pull's reward is its mean, plus Gaussian noise with this standard deviation."""

    noise: float

    def variates(self, rng: np.random.Generator, size: int | None = None) -> Any:
        return rng.standard_normal(size)

    def rewards(self, means: Any, variates: Any) -> Any:
        return means + variates * self.noise

    def averages(self, means: Any, counts: Any, rng: np.random.Generator) -> Any:
        if isinstance(counts, int):
            return means + rng.standard_normal() * self.noise / math.sqrt(counts)
        return means + rng.standard_normal(counts.shape) * self.noise / np.sqrt(counts)


class BernoulliRewards:
    """A pull's reward is 1 with its mean as the probability, and otherwise 0."""

    def variates(self, rng: np.random.Generator, size: int | None = None) -> Any:
        return rng.random(size)

    def rewards(self, means: Any, variates: Any) -> Any:
        return 1.0 * (variates < means)

    def averages(self, means: Any, counts: Any, rng: np.random.Generator) -> Any:
        is_one = isinstance(counts, int)
        if (counts if is_one else counts.max()) == 1:  # as the environment draws them
            return self.rewards(means, rng.random(None if is_one else counts.shape))
        return rng.binomial(counts, np.minimum(np.maximum(means, 0), 1)) / counts


@dataclass(frozen=True)
class EmpiricalRewards:
    """A pull's reward is the response of a random row of its arm."""

    pools: Pools

    def variates(self, rng: np.random.Generator, size: int | None = None) -> Any:
        return rng.random(size)

    def rewards(self, means: Any, variates: Any) -> Any:
        picked = self.pools.picked(means, np.asarray(variates))
        return picked if np.ndim(means) else float(picked)

    def averages(self, means: Any, counts: Any, rng: np.random.Generator) -> Any:
        if isinstance(counts, int) and counts == 1:
            return self.rewards(means, rng.random())
        found = self.pools.averages(np.ravel(means), np.ravel(counts), rng)
        return found.reshape(np.shape(means))[()]


def reward_model(problem: Problem) -> RewardModel:
    """How this problem's rewards are drawn."""
    if problem.rewards == "gaussian":
        return GaussianRewards(problem.noise)
    prior = problem.prior
    return EmpiricalRewards(prior.pools) if isinstance(prior, Relabelled) else BernoulliRewards()


def check_probabilities(means: Floats, whose: str) -> None:
    """Refuse means that a Bernoulli arm cannot have."""
    if len(outside := np.flatnonzero(np.abs(means - 0.5) > 0.5 + 1e-9)):
        raise CopycatError(
            f"Bernoulli rewards need means from 0 to 1, and {whose} gives arm "
            f"{outside[0] % means.shape[-1]} the mean {means.flat[outside[0]]:g}; "
            "scale it, or use Gaussian rewards"
        )
