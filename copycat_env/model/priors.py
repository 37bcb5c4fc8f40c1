"""The public distributions from which θ is drawn."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ..inputs.arrays import Floats
from ..inputs.errors import CopycatError
from .verdict import best_arms


@dataclass(frozen=True)
class Prior(ABC):
    """A distribution of θ. `scale` is the size of a typical arm's mean under it."""

    dim: int
    scale: float

    def sample(self, rng: np.random.Generator, size: int | None = None) -> Floats:
        """One θ, or `size` of them as rows."""
        return self._draw(rng, (self.dim,) if size is None else (size, self.dim))

    @abstractmethod
    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats: ...


@dataclass(frozen=True)
class Duel(Prior):
    """Entries 1, 1 - gap and zeros, at random places."""

    gap: float

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        theta = np.zeros(shape)
        theta[..., 0] = 1.0
        theta[..., 1:2] = 1.0 - self.gap
        return rng.permuted(theta, axis=-1, out=theta)


@dataclass(frozen=True)
class Normal(Prior):
    """Independent standard normal entries."""

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_normal(shape)


@dataclass(frozen=True)
class Direction(Prior):
    """A random unit vector."""

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        theta = rng.standard_normal(shape)
        return np.asarray(theta / np.sqrt(np.vecdot(theta, theta))[..., None])


@dataclass(frozen=True)
class Spread(Prior):
    """A random direction, scaled until the arms' means have standard deviation `scale`."""

    arms: Floats = field(compare=False, repr=False)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        theta = rng.standard_normal(shape)
        return np.asarray(theta * (self.scale / (theta @ self.arms.T).std(axis=-1, keepdims=True)))


@dataclass(frozen=True)
class Logged(Prior):
    """All that a log tells of its prior: the arms that were best in some of its episodes."""

    winners: tuple[int, ...] = field(repr=False)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        raise CopycatError("this log has no prior to draw from; name an instance in its header")


def default_prior(arms: Floats, theta: Floats | None) -> Prior:
    """The prior of a user's arms. Of a true θ it keeps one number, the spread of the means."""
    dim = arms.shape[1]
    if theta is not None:
        means = arms @ theta
        if not best_arms(means).all() and means.std() > 0:
            return Spread(dim, float(means.std()), arms)
    return Direction(dim, float(np.sqrt(np.mean(arms**2))))
