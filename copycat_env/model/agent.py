"""The interface of a learner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator

import numpy as np

from ..inputs.arrays import Floats
from .problem import Problem
from .pulls import Pulls

Play = Generator[Pulls, Floats, int]


class Agent(ABC):
    """A learner, written as a generator that yields pulls and returns the recommended arm."""

    @abstractmethod
    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        """Play one episode: yield `Pulls`, and receive the mean reward of each action.

        Keep nothing from one episode to the next. If the problem cannot be played, raise
        `Unsuitable` with the budget or the rules that would do.

        Args:
            problem: the public part of the game: arms, budget, noise level, coding rule and prior.
            rng: the only source of randomness for this episode.

        Returns:
            A generator, whose return value is the index of the recommended arm.
        """


def name_of(plugin: object) -> str:
    """What messages and results call an agent or observer that was given no label."""
    return str(getattr(plugin, "_function_name", type(plugin).__name__))
