"""The reward model: the one place in which a pull's reward is drawn."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.arrays import Floats, Ints
from .problem import Problem


@dataclass(frozen=True)
class GaussianRewards:
    """A pull's reward is its mean, plus Gaussian noise with this standard deviation.

    A draw has two steps, so that a driver can take many pulls' randomness from an episode's stream
    at once, before it knows the actions: `variates`, and then `rewards`.
    """

    noise: float

    def variates(self, rng: np.random.Generator, size: int | None = None) -> Any:
        """The randomness of one draw, or an array of that of `size` draws."""
        return rng.standard_normal(size)

    def rewards(self, means: Any, variates: Any, counts: int | Ints = 1) -> Any:
        """The average reward of `counts` pulls of each action. Numbers or arrays, as given."""
        roots: float | Floats = math.sqrt(counts) if isinstance(counts, int) else np.sqrt(counts)
        return means + variates * self.noise / roots


def reward_model(problem: Problem) -> GaussianRewards:
    """How this problem's rewards are drawn."""
    return GaussianRewards(problem.noise)
