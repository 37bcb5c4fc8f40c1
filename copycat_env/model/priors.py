"""The public distributions from which θ is drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import Floats, finite
from ..inputs.errors import CopycatError, PluginFault
from .streams import stream
from .verdict import best_arms


@dataclass(frozen=True)
class Prior:
    """A distribution of θ. `scale` is the size of a typical arm's mean under it.

    To make your own, give `Instance` a function as its prior, or override `draw`.
    """

    dim: int
    scale: float

    def sample(self, rng: np.random.Generator, size: int | None = None) -> Floats:
        """One θ, or `size` of them as rows."""
        return self._draw(rng, (self.dim,) if size is None else (size, self.dim))

    def draw(self, rng: np.random.Generator) -> ArrayLike:
        """One θ, from `rng` alone."""
        if type(self)._draw is Prior._draw and type(self).sample is Prior.sample:
            raise CopycatError(f"{type(self).__name__} needs a method draw(rng) that returns a θ")
        return self.sample(rng)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        thetas = [_checked(self.draw, rng, self.dim) for _ in range(math.prod(shape[:-1]))]
        return np.reshape(thetas, shape)


def _checked(
    draw: Callable[[np.random.Generator], ArrayLike], rng: np.random.Generator, dim: int
) -> Floats:
    try:
        given = draw(rng)
    except CopycatError:
        raise
    except Exception as error:
        raise PluginFault.caught("the prior, given a generator,", error) from error
    theta = finite("the prior's θ", given)
    if theta.shape != (dim,):
        raise CopycatError(
            f"the prior must return {dim} numbers, as each arm has; got shape {theta.shape}"
        )
    return theta


@dataclass(frozen=True)
class FunctionPrior(Prior):
    """A user's function of a generator. Its `scale` is that of some fixed draws."""

    function: Callable[[np.random.Generator], ArrayLike] = field(hash=False)

    def draw(self, rng: np.random.Generator) -> ArrayLike:
        return self.function(rng)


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
class Shuffled(Prior):
    """These entries, at random places."""

    entries: tuple[float, ...] = field(repr=False)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.permuted(np.broadcast_to(self.entries, shape), axis=-1)


@dataclass(frozen=True)
class Sparse(Prior):
    """A unit vector with `sparsity` entries of equal size, at random places and of random signs."""

    sparsity: int

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        theta = np.zeros(shape)
        theta[..., : self.sparsity] = rng.choice([-1, 1], (*shape[:-1], self.sparsity))
        theta /= math.sqrt(self.sparsity)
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


def users_prior(given: object, arms: Floats) -> Prior:
    """A `Prior` as it is, or one for a function; either only if its draws fit and repeat."""
    dim = arms.shape[1]
    if isinstance(given, Prior):
        if given.dim != dim:
            raise CopycatError(f"the prior has dim {given.dim} and the arms {dim}; make them agree")
        if type(given).__module__ == __name__ and type(given) is not Prior:
            return given
        draw: Callable[[np.random.Generator], ArrayLike] = given.sample
    elif callable(given) and not isinstance(given, type):
        draw = given
    else:
        raise CopycatError(
            "prior must be a function that takes a generator and returns a θ, such as "
            f"lambda rng: rng.normal(size={dim}); got a {type(given).__name__}"
        )
    streams = (stream(0, "prior", 0, "scale") for _ in range(2))
    thetas, again = (np.array([_checked(draw, rng, dim) for _ in range(100)]) for rng in streams)
    if not np.array_equal(thetas, again):
        raise CopycatError(
            "the prior's draws do not repeat; take all its randomness from the generator that it "
            "is given, and keep no state"
        )
    if isinstance(given, Prior):
        return given
    return FunctionPrior(dim, float(np.sqrt(np.mean((thetas @ arms.T) ** 2))), draw)
